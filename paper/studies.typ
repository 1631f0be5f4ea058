#import "numbers.typ": *

= Four further studies <studies>

Exact scores come from forward and backward recursions on a fine grid of states. Exact posteriors come from summing such
a likelihood over a lattice of the three parameters. The lattice grows until the density is negligible, and so follows
the heavy tail that $alpha$ has as $rho$ nears 1. On the simulated counts, doubling its spacing moves no mean by more
than #num(findings.quadrature_error, digits: 1, places: 6) posterior standard deviations (sds). In the Gaussian
model a Kalman filter gives the likelihood and integrates out the mean of $kappa$, which again leaves three parameters.

== Exactness <exactness>

#let level = percent(findings.rules.level)
#let detected(sampler, table: "exactness") = rows(table, sampler: sampler, detected: true)
#let error-in-words(one) = {
  let (symbol, size) = (symbols.at(one.parameter), num(calc.abs(one.error)))
  if one.statistic == "mean" {
    [the mean of #symbol is #size sds too #if one.error > 0 [high] else [low]]
  } else {
    [the exact 90% interval of #symbol holds #fixed(0.9 + one.error, 3) of the draws]
  }
  [ (standard error #num(one.standard_error, digits: 1))]
}
#let account(sampler, table: "exactness") = {
  let (found, plainest) = (detected(sampler, table: table), row("plainest", table: table, sampler: sampler))
  if found.len() == 0 [no error is detected.] else [
    errors are detected at $N$ = #listed(column(found, "particles").dedup()). The plainest is at
    $N = #plainest.particles$, where #error-in-words(plainest).
  ]
}
#let stuck = column(rows("exactness", parameter: "rho", statistic: "mean"), "stuck").sum()

We set the chains of figure 2#if config.studies.few_particles.len() > 0 [, and others with
  $N$ = #listed(config.studies.few_particles),] against the exact posterior. For each parameter we take the error of the
mean, and the share of draws in the exact central 90% interval. An error is _detected_ if it exceeds a margin within which
all of an exact sampler's errors would stay, but for a chance of #level (Student's $t$ over chains, with Bonferroni's
correction). #if stuck > 0 [Chains that never moved after burn-in are left out: #stuck in all.]

For the paper's sampler, #account(PAPER) For the exact sampler, #account(EXACT)
#if detected(EXACT).len() > 0 [Its limit is the posterior, so this shows chains that are too short for these settings.]
#let largest = calc.max(..column(findings.exactness, "particles"))
#let residue = column(rows("exactness", sampler: PAPER, particles: largest, statistic: "mean"), "error")
At $N = #largest$, the paper's sampler has each mean within #num(calc.max(..residue.map(calc.abs)), digits: 1) sds of
the exact one.

#picture("exactness")[Error against the exact posterior, by the number of particles.]

#let noisy = config.noisy
The error comes from the noise of the likelihood estimate, so it should grow with the noise of the counts. We repeat the
study on a second series, simulated with #listed(noisy.params.pairs().map(((name, value)) => [#symbols.at(name) = #value]))
and the paper's other values. Each setting has #noisy.chains.count chains of #whole(noisy.chains.iterations) iterations,
less #noisy.chains.burn_in, from exact posterior draws, so a slow drift away from them is understated. For the paper's sampler, #account(PAPER, table: "exactness_noisy")
For the exact sampler, #account(EXACT, table: "exactness_noisy") #judged("exact") In fairness, the paper advises more
particles than time steps, here #config.poisson.length, and enough of them to keep the likelihood's variance low.

#picture("exactness_noisy")[The same errors on the noisier series.]

== Growth of the score's error

#let scores = config.studies.scores
#let (few, many) = (calc.min(..scores.particles), calc.max(..scores.particles))
#let exponents(view, estimator) = column(rows("exponents", view: view, estimator: estimator), "value")
#let powers(view, estimator) = span(exponents(view, estimator), write: x => fixed(x, 2))

The paper cites a result of #cite(<poyiadjis2011>, form: "prose") that the $O(N)$ estimate's variance grows at least as $T^2$, and the $O(N^2)$ one's as $T$. We
simulated #scores.series Poisson series, and ran #scores.runs filters at the true parameters for each length and each
$N$. A third estimate is the $O(N)$ one with the shrinkage of #cite(<nemeth2016>, form: "prose"), which the paper suggests.

At $N = #many$ the fitted exponent of $T$ is #powers("many", "path") for the $O(N)$ estimate, by parameter, and
#powers("many", "fast") for the $O(N^2)$ one. #judged("quadratic") #judged("linear")
#let slack = 2 - numbers-of("quadratic").first().least
#let short = numbers-of("quadratic").filter(part => part.upper != none and part.upper < 2)
Both verdicts allow #slack in the exponent, which still keeps linear and quadratic growth well apart. The allowance is
needed because the cited result is about long series: a variance $a T + b T^2$ has a fitted exponent below 2 at any
finite length. #if short.len() > 0 [
  Without it, the interval for #listed(short.map(part => symbols.at(part.part))) would contradict the quadratic claim.]

#if mean(exponents("few", "path")) < mean(exponents("many", "path")) [
  At $N = #few$ the first exponent is lower, #powers("few", "path"). The cited result is a limit of many particles. With
  few, the paths merge into one, and the variance along a single path grows only as $T$.]
With shrinkage the exponent at $N = #many$ is #powers("many", "shrinkage"). Its price is a bias that more particles
cannot remove, since it forgets the distant past. A biased score slows the exact sampler, but leaves its target alone.

#let estimators = (path: [$O(N)$, path], shrinkage: [$O(N)$, shrinkage], fast: $O(N^2)$)
#let longest = calc.max(..scores.lengths)
#figure(
  ruled(
    6,
    ([Estimate], [], [Of $T$, at $N = #many$], [Of $T$, at $N = #few$], [Of $N$, at $T = #longest$], [Bias]),
    align: (left, left) + (right,) * 4,
    inset: (x: 6pt, y: 3pt),
    findings.biases.map(((estimator, parameter, bias)) => (
      if parameter == findings.biases.first().parameter { estimators.at(estimator) } else [],
      symbols.at(parameter),
      ..("many", "few", "particles").map(view => {
        estimate(row("exponents", view: view, estimator: estimator, parameter: parameter))
      }),
      num(bias),
    )),
  ),
  caption: [
    Exponents in the variance, with 95% intervals. The bias is the root mean square over series at $T = #longest$ and
    $N = #many$, net of Monte Carlo noise; 0 means that noise explains it all.],
)

#picture("growth", width: 96%)[Variance and bias of each score estimate, against the exact score.]

== Efficiency by dimension <efficiency>

#let sizes = config.dimension.d.map(d => d + 3).sorted()
#let run(settings, sampler, size) = row("efficiency", settings: settings, sampler: sampler, parameters: size)
#let fixed-runs = rows("efficiency", settings: "paper")

Acceptance says neither how far a move goes nor what it costs. We take the bulk effective sample size (ESS) of the worst
of $rho$, $sigma_h$, $sigma_y$ and the mean of $kappa$, over all chains together. Seconds include burn-in, tuning and
warm-up, but not compiling; filter runs are those of the kept iterations. Chains count as mixed if $hat(R)$ is at most
#findings.rules.mixed\; both measures are those of #cite(<vehtari2021>, form: "prose"). Unmixed chains overstate their ESS, so a comparison counts only if its winner has mixed.

At the paper's settings, #fixed-runs.filter(one => one.mixed).len() of the #fixed-runs.len() sets of chains have mixed.
Their ESS is #span(column(rows("efficiency", settings: "paper", sampler: "PHMC"), "ess")) for PHMC and
#span(column(rows("efficiency", settings: "paper", sampler: "PMMH"), "ess")) for PMMH, and that of the single element
$kappa_1$ is at most #num(calc.max(..column(fixed-runs, "ess_kappa_0"))).

#let ratio(first, second, size) = num(run("tuned", first, size).per_second / run("tuned", second, size).per_second)
We then let the library tune both samplers on the bootstrap filter: $N$, the step size and a dense mass matrix, on the
unconstrained scale, with PHMC in its exact variant. Each has #run("tuned", "PHMC", sizes.first()).chains chains. PHMC then gives #ratio("PHMC", "PMMH", sizes.first()) times PMMH's
effective draws a second with #sizes.first() parameters, and #ratio("PHMC", "PMMH", sizes.last()) times with
#sizes.last(). #judged("outperforms") The default call gives #span(sizes.map(size => (
  run("tuned", "default", size).per_second / run("tuned", "PHMC", size).per_second
))) times tuned PHMC's rate. This model flatters it, since a Gaussian model needs no particles.

#picture("efficiency")[
  Efficiency on the Gaussian model. A filter run differs between the samplers in its particles and in whether it gives a
  score. The default runs the Kalman filter and no particles, so it has no rate for each filter run.]

== Does the application's chain converge? <convergence>

#let runs(sampler, parameter) = rows("convergence", sampler: sampler, parameter: parameter)
#let names = ("sigma_h", "rho", "alpha")
#let count = runs(PAPER, "rho").len()
#let unmixed(sampler) = names.filter(name => {
  let value = runs(sampler, name).first().r_hat
  value == none or value > findings.rules.mixed
})
#let agreement(sampler) = if unmixed(sampler).len() == 0 [agree on every parameter] else [
  disagree on #listed(unmixed(sampler).map(name => symbols.at(name)))]
#let slowest = names.sorted(key: name => mean(column(runs(PAPER, name), "ess"))).first()
#let default = rows("convergence", sampler: "Default")

#if findings.stand_in [This study is on the stand-in data, and need not carry over to the Strava counts.]
The application's trajectories last #calc.round(config.application.step_size * config.application.steps, digits: 9)
units of time, so a move shifts a parameter by about that much. The exact 90% interval of #symbols.at(slowest) is
#num(runs("Quadrature", slowest).first().q95 - runs("Quadrature", slowest).first().q05) wide. We ran each variant
#count times from the mode. By the rule $hat(R) <= #findings.rules.mixed$, the runs of the paper's sampler
#agreement(PAPER), and those of the exact one #agreement(EXACT).
#if unmixed(PAPER).len() > 0 [So one such chain has not converged here.]
On average one run of the paper's sampler has an ESS of #num(mean(column(runs(PAPER, slowest), "ess"))) for
#symbols.at(slowest), and takes #num(mean(column(runs(PAPER, slowest), "cpu_seconds"))) CPU seconds. The default call
has at least #num(calc.min(..column(default, "ess"))) for each parameter in #num(default.first().cpu_seconds) CPU seconds,
and its means are within #num(calc.max(..column(default, "mean_error").map(calc.abs)), digits: 1) sds of the exact ones.

#let source = if findings.stand_in [Stand-in data.] else [#findings.data.]
#picture("convergence")[
  Each run's posterior beside the exact one. The first run of each variant is that of figures 5 to 9. #source]

#figure(
  ruled(
    7,
    ([], [Method], [Mean], [5% quantile], [95% quantile], [ESS], $hat(R)$),
    align: (left, left) + (right,) * 5,
    inset: (x: 6pt, y: 3pt),
    names.map(name => ("Quadrature", "Default", PAPER, EXACT).map(sampler => {
      let found = runs(sampler, name)
      let values = ("mean", "q05", "q95").map(key => span(column(found, key), write: x => fixed(x, 2)))
      let mixing = if sampler == "Quadrature" { ([], []) } else {
        (span(column(found, "ess")), fixed(found.first().r_hat, 2))
      }
      (if sampler == "Quadrature" { symbols.at(name) } else [], sampler, ..values, ..mixing)
    })),
  ),
  caption: [The application's posterior. A range is that over the #count runs. #source],
)
