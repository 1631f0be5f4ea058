# The paper's sizes: the default config. workflow/schemas/config.yaml says what each entry may hold.
size: paper
results: results/paper
seed: 1

# The simulated series.
poisson:
  length: 100
  params: {rho: 0.8, sigma_h: 0.2, alpha: 0.5}
gaussian:
  length: 100
  params: {kappa: 0.5, sigma_y: 0.25, sigma_h: 0.2, rho: 0.8}  # kappa: the mean of its elements

# Each setting of figures 2 to 4 gets these chains, started from these ranges.
chains: {count: 10, iterations: 5000, burn_in: 1000, thin: 10}
starts:
  rho: [uniform, -1, 1]
  sigma_h: [uniform, 0.1, 1]
  sigma_y: [uniform, 0.1, 1]
  alpha: [normal, 0, 1]
  kappa: [normal, 0, 1]

# Figure 1. The paper takes 10 runs; the rest show how far a variance from 10 can be trusted.
gradients:
  params: {rho: 0, sigma_h: 0.8, alpha: 1}
  particles: [100, 250, 500, 1000, 2000]
  first_runs: 10
  runs: 200

# Figure 2.
acceptance:
  particles: [50, 100, 500, 1000]
  step_size: 0.05
  steps: 5

# Figure 2's samplers started from the priors, as in the paper, and from the ranges above.
prior_starts: {chains: 50, iterations: 200, particles: 100}

# Figure 3. The paper gives only the ends of each range.
heatmap:
  step_sizes: [0.005, 0.0133, 0.0354, 0.094, 0.25]
  steps: [1, 2, 4, 8, 15]
  particles: 400

# Figure 4. With p = d + 3 parameters, the step is step_size / p^(1/4), taken steps * p^(1/4) times.
dimension:
  d: [5, 25, 50, 75, 100]
  step_size: 0.025
  steps: 5
  particles: 500
  kappa_prior_sd: 10

# Figures 5 to 9.
application: {iterations: 10000, burn_in: 1000, thin: 10, step_size: 0.0015, steps: 10, particles: 100}

# The paper's Strava counts are not public, so the application reads the stand-in in data/.
# To use a file of your own, give this entry; `read` holds the options of phmc.read_series.
# counts: {file: my-counts.csv, label: "Broomielaw, September 2013", read: {column: total_trip_count}}

# Studies that the paper lacks; fairness.yaml holds the others.
studies:
  # Exactness: figure 2's chains, and the same with these numbers of particles.
  few_particles: [10, 25]
  # Growth: on each of several Poisson series, `runs` filters at every length and number of particles.
  scores: {lengths: [25, 50, 100, 200, 400, 800], particles: [50, 200, 1000, 4000], series: 16, runs: 30}
  # Efficiency: figure 4's chains, the default call, and tuned PHMC and PMMH of these sizes.
  # A few chains are not enough: one of PMMH's that has not mixed then decides the standard error.
  efficiency:
    phmc: {chains: 16, warmup: 600, draws: 500, thin: 3}
    pmmh: {chains: 16, warmup: 8000, draws: 500, thin: 80}
  # Convergence: the application's chain, run again this many times.
  repeats: 7

# Simulation-based calibration. An exact sampler fails its test with a chance below `level`.
calibration: {replicates: 200, length: 100, level: 0.01}
