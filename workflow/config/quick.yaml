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
