#import "numbers.typ": *

= Calibration of the default call

#let (replicates, length, level) = config.calibration
#let models = (poisson: [Poisson], volatility: [volatility])
#let outcome(sampler) = listed(rows("calibration", sampler: sampler).map(one => {
  strong(if one.passes [passes] else [fails])
  [ on the #models.at(one.model) model (least #box[$p$-value] #p-value(one.p))]
}))

Simulation-based calibration @talts2018 needs no exact answer. Draw parameters from the prior and a series from
the model, and fit it: if the draws follow the posterior, the truth's rank among them is uniform. We did so #replicates
times for each of two models, with $T = #length$, and dropped no replicate. The Poisson model has
$rho tilde "U"(-1, 1)$, $log sigma_h tilde cal(N)(-1, 0.5^2)$ and $alpha tilde cal(N)(1, 1)$. The stochastic volatility
model @kim1998 has $y_t tilde cal(N)(0, e^(h_t))$ and an AR(1) state with mean $mu tilde cal(N)(0, 10)$, autocorrelation $phi.alt$,
where $(phi.alt + 1) slash 2 tilde "Beta"(20, 1.5)$, and noise $sigma^2 tilde "InverseGamma"(2.5, 1)$.

We rank each parameter, the middle state and $log p(y | h)$ among #findings.ranked.draws evenly spaced draws. Kolmogorov
and Smirnov's test is applied to the scaled rank $u$, which finds a shifted posterior, and to the folded rank
$|2 u - 1|$, which finds one that is too wide or too narrow. A sampler fails if any $p$-value is below
#findings.calibration.first().threshold, so that an exact one fails with a chance below #percent(level).

The default call #outcome("default"). It raised a warning in #findings.warned of the #(2 * replicates) fits. As a control
we broke a sampler on purpose: the paper's variant with only #findings.ranked.broken.options.particles particles, far
fewer than the paper ever uses. It #outcome("broken").

#picture("uniformity")[The ranks' empirical distribution function, less the uniform one.]
