# The runs that keep a verdict from resting on our own choices, at the paper's size. It is read before paper.yaml.

# Many short chains at every setting of figures 2 to 4, each from its own draw of the exact posterior.
stationarity:
  # A sampler that keeps its likelihood estimate is stationary only once that estimate is an accepted one.
  # It first runs this many iterations, which are left out.
  settle: 12
  # PMMH's iterations are far cheaper than PHMC's, so it gets this many times the `iterations` and `burn_in` below.
  walk: 8
  acceptance: {chains: 150, iterations: 12}
  heatmap: {chains: 150, iterations: 5}
  dimension: {chains: 300, iterations: 4}

# Figure 4 at its least and greatest d, under other readings of what the paper leaves open. Each changes one thing.
readings:
  stationary: {chains: 150, iterations: 4}
  started: {chains: 30, burn_in: 20, iterations: 15}  # for a reading with `starts`
  cases:
    # The prior of each element of kappa.
    - {name: standard, prior: [normal, 0, 1]}
    - {name: informed, prior: [normal, 0.5, 0.1]}
    - {name: bounded, prior: [uniform, 0, 1]}
    # The series: another one that serves every d, or a new one for each d. The name gives its seed.
    - {name: second, series: shared}
    - {name: third, series: shared}
    - {name: fourth, series: shared}
    - {name: separate, series: each}
    - {name: separate-again, series: each}
    # The starts. Only the mean of kappa enters the data, so its true values can matter only as a start.
    - {name: equal, starts: equal}  # the true values, with every element of kappa at its mean
    - {name: spread, starts: spread}  # the same, with kappa evenly spread from 0 to twice its mean
    - {name: kappa-prior, starts: kappa_prior}  # kappa from its prior, and the rest from the ranges in `starts`
    - {name: priors, starts: priors}  # everything from its prior, as the paper says

# The exactness study again, on a series with these changes to the Poisson model's values.
noisy:
  params: {sigma_h: 0.5}
  particles: [50, 100, 500]
  chains: {count: 10, iterations: 1000, burn_in: 200, thin: 2}
