# `--config size=quick`: the same workflow, small. Entries left out are those of paper.yaml.
size: quick
results: results/quick

chains: {count: 4, iterations: 300, burn_in: 100, thin: 10}
gradients: {runs: 20}
acceptance: {particles: [50, 100, 250]}
prior_starts: {chains: 10, iterations: 50}
heatmap: {step_sizes: [0.005, 0.0354, 0.25], steps: [1, 4, 15], particles: 100}
dimension: {d: [5, 25, 100], particles: 100}
application: {iterations: 2000, burn_in: 200}
studies:
  few_particles: []
  scores: {lengths: [25, 50, 100], particles: [50, 500], series: 4, runs: 20}
  efficiency:
    phmc: {chains: 3, warmup: 100, draws: 200, thin: 1}
    pmmh: {chains: 3, warmup: 500, draws: 200, thin: 5}
  repeats: 2
calibration: {replicates: 16, length: 50}
stationarity:
  settle: 4
  walk: 2
  acceptance: {chains: 10, iterations: 4}
  heatmap: {chains: 10, iterations: 2}
  dimension: {chains: 10, iterations: 2}
readings:
  stationary: {chains: 10, iterations: 2}
  started: {chains: 4, burn_in: 2, iterations: 4}
  cases: [{name: second, series: shared}, {name: priors, starts: priors}]
noisy:
  particles: [50]
  chains: {count: 4, iterations: 300, burn_in: 100}
