$schema: "https://json-schema.org/draft/2020-12/schema"
description: The workflow's config; paper.yaml and fairness.yaml in workflow/config/ explain each entry.
type: object
additionalProperties: false

$defs:
  count: &count {type: integer, minimum: 1}
  several: &several {type: integer, minimum: 2}
  burn_in: &burn_in {type: integer, minimum: 0}
  positive: &positive {type: number, exclusiveMinimum: 0}
  rho: &rho {type: number, exclusiveMinimum: -1, exclusiveMaximum: 1}
  list: &list {type: array, minItems: 1, uniqueItems: true}
  section: &section {type: object, additionalProperties: false}
  law: &law
    type: array
    prefixItems: [{enum: [uniform, normal]}, {type: number}, {type: number}]
    minItems: 3
    maxItems: 3
  poisson_params: &poisson_params
    <<: *section
    properties: {rho: *rho, sigma_h: *positive, alpha: {type: number}}

# fairness.yaml and paper.yaml are always read first, so only what they lack needs to be `required`.
properties:
  size: {enum: [paper, quick]}
  results: {type: string, pattern: "^[^{}]+$"}
  seed: {type: integer, minimum: 0}
  poisson:
    <<: *section
    properties: {length: *several, params: *poisson_params}
  gaussian:
    <<: *section
    properties:
      length: *several
      params:
        <<: *section
        properties: {kappa: {type: number}, sigma_y: *positive, sigma_h: *positive, rho: *rho}
  chains: &chains
    <<: *section
    properties: {count: *several, iterations: *count, burn_in: *burn_in, thin: *count}
  starts:
    <<: *section
    properties: {rho: *law, sigma_h: *law, sigma_y: *law, alpha: *law, kappa: *law}
  gradients:
    <<: *section
    properties:
      params: *poisson_params
      particles: {<<: *list, items: *several}
      first_runs: *several
      runs: *several
  acceptance:
    <<: *section
    properties: {particles: {<<: *list, items: *several}, step_size: *positive, steps: *count}
  prior_starts:
    <<: *section
    properties: {chains: *count, iterations: *count, particles: *several}
  heatmap:
    <<: *section
    properties:
      step_sizes: {<<: *list, items: *positive}
      steps: {<<: *list, items: *count}
      particles: *several
  dimension:
    <<: *section
    properties:
      d: {<<: *list, items: *count}
      step_size: *positive
      steps: *count
      particles: *several
      kappa_prior_sd: *positive
  application:
    <<: *section
    properties:
      iterations: *count
      burn_in: *burn_in
      thin: *count
      step_size: *positive
      steps: *count
      particles: *several
  counts:
    <<: *section
    required: [file, read]
    properties: {file: {type: string}, label: {type: string}, read: {type: object}}
  studies:
    <<: *section
    properties:
      few_particles: {type: array, uniqueItems: true, items: *several}
      scores:
        <<: *section
        properties:
          lengths: {<<: *list, minItems: 2, items: *several}
          particles: {<<: *list, minItems: 2, items: *several}
          series: *several
          runs: *several
      efficiency:
        <<: *section
        properties:
          phmc: &sizes
            <<: *section
            properties: {chains: *several, warmup: *burn_in, draws: {type: integer, minimum: 10}, thin: *count}
          pmmh: *sizes
      repeats: *count
  calibration:
    <<: *section
    properties: {replicates: *several, length: *several, level: {<<: *positive, exclusiveMaximum: 1}}
  stationarity:
    <<: *section
    properties:
      settle: *burn_in
      walk: *count
      acceptance: &short
        <<: *section
        properties: {chains: *several, iterations: *several, burn_in: *burn_in}
      heatmap: *short
      dimension: *short
  readings:
    <<: *section
    properties:
      stationary: *short
      started: *short
      cases:
        type: array
        items:
          <<: *section
          required: [name]
          minProperties: 2
          maxProperties: 2
          properties:
            name: {type: string, pattern: "^[a-z0-9-]+$", not: {const: ours}}
            prior: *law
            series: {enum: [shared, each]}
            starts: {enum: [equal, spread, kappa_prior, priors]}
  noisy:
    <<: *section
    properties: {params: *poisson_params, particles: {<<: *list, items: *several}, chains: *chains}
