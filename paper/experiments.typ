#import "numbers.typ": *

= The paper's experiments

Figures 1 to 9 have the paper's order. #let (rho: r, sigma_h: s, alpha: a) = config.poisson.params
The Poisson model is $y_t tilde "Poisson"(e^(h_t + alpha))$ with $h_t tilde cal(N)(rho h_(t-1), sigma_h^2)$, and its
series has $T = #config.poisson.length$, $rho = #r$, $sigma_h = #s$ and $alpha = #a$. Each setting of figures 2 to 4 has
#config.chains.count chains of #whole(config.chains.iterations) iterations, of which the first
#whole(config.chains.burn_in) are left out. They start from ranges that we chose, so the claims about
acceptance are not judged on them, but in @stationarity.

== Variance of the score

#let at = config.gradients.params
The score is taken at $rho = #at.rho$, $sigma_h = #at.sigma_h$ and $alpha = #at.alpha$. A variance from
#config.gradients.first_runs runs, as in the paper, is rough, so the claims are judged on #config.gradients.runs.
#judged("variance-falls") The $O(N)$ estimate's variance is
#span(column(numbers-of("variance-ratio"), "value")) times that of the $O(N^2)$ one, by parameter.
#judged("variance-ratio")

#picture("fig1")[Variance of the two score estimates against the number of particles. The dotted line marks 1.]

== Starting from the priors <starts>

#let arrived(origin) = row("arrivals", origin: origin, refresh: true)
#let prior = arrived("prior")
The paper starts its chains at draws from the priors. Taken literally, a Gamma(0.01, 0.01) precision gives enormous
scales: the median $sigma_h$ of our #prior.chains draws is #num(prior.sigma_h, digits: 1). We ran the samplers of figure 2 with
$N = #config.prior_starts.particles$ for #config.prior_starts.iterations iterations from each. A chain counts as having
found the posterior if it ends within the exact central #percent(findings.rules.found) interval of each parameter. With
the paper's sampler #prior.found of #prior.chains did, against #arrived("restricted").found from our restricted ranges
(@arrivals). #judged("starts") #if verdict("starts") == "does not hold" [
  The authors may well have drawn their starts in some narrower way that the text does not record.]

#figure(
  ruled(
    6,
    ([Starts], [Sampler], [Chains], [Never moved], [(zero density at the start)], [Found the posterior]),
    align: (left, left, right, right, right, right),
    findings.arrivals.map(one => (
      if one.origin == "prior" [The priors] else [Our ranges],
      if one.refresh { PAPER } else { EXACT },
      ..(one.chains, one.unmoved).map(str),
      [(#one.refused)],
      str(one.found),
    )),
  ),
  caption: [What becomes of chains, by where they start.],
) <arrivals>

== Acceptance against the number of particles

#let medians(figure, sampler) = column(rows(figure, sampler: sampler), "median")
#let course(figure, sampler) = {
  let (first, last) = (0, -1).map(end => fixed(medians(figure, sampler).at(end), 2))
  if first == last [begins and ends at #first] else [goes from #first to #last]
}
#let stuck(figure) = {
  let count = column(rows(figure), "stuck").sum()
  if count > 0 [Of the #(rows(figure).len() * config.chains.count) chains, #count accepted nothing after burn-in.]
}
As $N$ goes from #config.acceptance.particles.first() to #config.acceptance.particles.last(), the median rate
#course("fig2", PAPER) for the paper's sampler, and #course("fig2", EXACT) for the exact one.
#stuck("fig2")
#if medians("fig2", PAPER).zip(medians("fig2", EXACT)).all(((paper, exact)) => paper > exact) [
  The paper's sampler accepts more at every $N$, because it never stays on a lucky estimate of the likelihood. That is
  also why it is not exact.]

#picture("fig2", width: 68%)[
  Acceptance against the number of particles, with $epsilon = #config.acceptance.step_size$ and
  $L = #config.acceptance.steps$.]

== Step size and number of steps

#let best = rows("fig3").sorted(key: one => one.median).last()
The median rate ranges from #span(medians("fig3", PAPER), write: x => fixed(x, 2)), and is highest at
$epsilon = #best.step_size$ and $L = #best.steps$. #stuck("fig3")

#picture("fig3", width: 72%)[Median acceptance of the paper's sampler, with $N = #config.heatmap.particles$.]

== Acceptance against the number of parameters

The Gaussian model shifts an AR(1) state by the mean of $kappa_1, dots, kappa_d$, and observes it with noise. From the
least $d$ to the greatest, the median rate #course("fig4", PAPER) for PHMC, and #course("fig4", "PMMH") for PMMH.
#let sets = rows("efficiency", settings: "paper")
#let unmixed = sets.filter(one => not one.mixed).len()
#if unmixed > 0 [
  #if unmixed == sets.len() [None of the #sets.len() sets of chains has] else [
    Of the #sets.len() sets of chains, #unmixed have not] mixed (@efficiency), so these rates depend on the starting
  values, which are ours.] #stuck("fig4")

#picture("fig4", width: 68%)[
  Acceptance against the number of parameters, with $N = #config.dimension.particles$,
  $epsilon = #config.dimension.step_size d_theta^(-1 slash 4)$ and, for PHMC,
  $L = #config.dimension.steps d_theta^(1 slash 4)$.]

== The application#if findings.stand_in [, on stand-in data]

#let app = config.application
#let rate(sampler) = fixed(row("convergence", sampler: sampler, run: 0).acceptance, 3)
#let source = if findings.stand_in [Stand-in data, not the paper's counts.] else [#findings.data.]
The Poisson model is fitted with the paper's settings: $N = #app.particles$, $epsilon = #app.step_size$,
$L = #app.steps$ and #whole(app.iterations) iterations from the mode, less #whole(app.burn_in), thinned by #app.thin.
The paper's sampler accepts #rate(PAPER) of its proposals, and the exact one #rate(EXACT). The paper's rate of 0.532, and
what it says of its histograms, autocorrelations and states, belong to its own counts. Nothing here can confirm or
contradict them. @convergence asks whether these chains show the posterior.

#picture("fig5")[Traces. #source]
#picture("fig6")[Autocorrelations of the thinned draws. #source]
#picture("fig7")[Histograms of the draws. #source]
#picture("fig8")[The states' posterior means, with central 95% intervals. #source]
#picture("fig9")[The draws in parallel coordinates. #source]
