#import "numbers.typ": *

= Acceptance at stationarity <stationarity>

#let short = config.stationarity
#let two(x) = fixed(x, 2)
#let course(figure, sampler) = {
  let rates = column(rows("stationarity", figure: figure, sampler: sampler), "acceptance")
  [from #two(rates.first()) to #two(rates.last())]
}

A long chain's rate depends on its start until the chain has mixed, and the starts of figures 2 to 4 are ours. So the
claims about acceptance are judged on chains that each begin at a draw of the exact posterior (@studies), and run for a
few iterations. Each setting of figure 2 has #short.acceptance.chains chains of #short.acceptance.iterations iterations,
each of figure 3 has #short.heatmap.chains of #short.heatmap.iterations, and each of figure 4 has
#short.dimension.chains of #short.dimension.iterations\; PMMH, which is cheaper, runs #short.walk times as many
iterations. We average the probability of acceptance. Every chain that has mixed tends to this one rate, and so does the
paper's median.

#let drifts = findings.stationarity.filter(one => one.drift_error > 0).map(one => calc.abs(one.drift / one.drift_error))
The exact sampler and PMMH keep a likelihood estimate, so they first run #short.settle further iterations to settle it.
The paper's sampler keeps none. Its own limit is not quite the posterior (@exactness), so its rate here is that at the
posterior. As a check we compare each chain's second half with its first: the difference exceeds two standard errors at
#drifts.filter(z => z > 2).len() of #drifts.len() settings, where chance alone gives one in twenty.

#picture("stationarity")[Acceptance from exact posterior draws, at every setting of figures 2 to 4.]

== At the paper's settings

*Particles.* As $N$ grows, the paper's sampler goes #course("fig2", PAPER). #judged("rises") #judged("levels")
#if "levels" in claim-names and verdict("levels") == "undecided" {
  let part = numbers-of("levels").first()
  let (.., before, last) = column(rows("fig2", sampler: PAPER), "median")
  [Over the last step in $N$ the rate changes by #estimate(part) here, and by #fixed(last - before, 3) in the long
    chains of figure 2. We read the paper's "minimal change" as less than #part.most, and cannot tell on which side of
    that line the change lies.]
}

*Trajectories.* Over the heat map's settings the rate ranges from
#span(column(rows("stationarity", figure: "fig3"), "acceptance"), write: two). #judged("trajectory") #judged("corner")
A high rate is not an aim in itself, since the shortest trajectories also move the least.

*Parameters.* From the fewest to the most, the rate goes #course("fig4", PAPER) for PHMC, and #course("fig4", "PMMH")
for PMMH.
#let sizes(outcome) = numbers-of("above-pmmh", outcome: outcome).filter(part => part.part.ends-with("parameters"))
#let named(parts) = [#listed(parts.map(part => part.part.split().first())) parameters]
#if sizes("supports").len() > 0 [PHMC accepts more, as the paper says, with #named(sizes("supports")).]
#if sizes("contradicts").len() > 0 [PMMH accepts more with #named(sizes("contradicts")).]
#judged("above-pmmh")
#if row("claims", claim: "falls", part: "PHMC").outcome == "contradicts" [
  The design suggests a reason for the rise. The likelihood depends on $kappa$ through its mean alone, so under our wide
  prior further parameters add only flat directions, while the paper's rule shrinks the step as $d_theta^(-1 slash 4)$.
  That rule is meant for targets in which every direction is equally hard @neal2011.]

== Under other readings of figure 4 <readings>

#let (stationary, started) = (config.readings.stationary, config.readings.started)
#let (fewest, most) = (calc.min(..config.dimension.d) + 3, calc.max(..config.dimension.d) + 3)

The paper leaves open the prior and the values of $kappa$, and we have neither its starting values nor its series. We
wrote #config.readings.cases.len() other readings into the config before running any, and @readings-table gives them all.
Each changes one thing, and is run with #fewest and #most parameters. Only the mean of $kappa$ enters the data, so its
values can matter only as a start. Claims #claim-number("above-pmmh") and #claim-number("falls") count the reading at
stationarity that is kindest to them, beside ours. Its interval holds for all the readings at once (Bonferroni's rule),
so that trying many cannot by itself find a trend.

#let in-words(names) = listed(names.map(name => emph(name)))
#let only(sampler) = reading-names.filter(below(sampler)).filter(name => name not in falling)
#if falling.len() == 0 [No reading shows both rates falling, as the paper has them.] else [
  Both rates fall, as the paper has them, under #in-words(falling).]
#for sampler in ("PHMC", "PMMH") { if only(sampler).len() > 0 [#sampler's alone falls under #in-words(only(sampler)). ] }
#if rising.len() > 0 [Both rise under #rising.len() of the #reading-names.len() readings.]
#if falling.len() > 0 {
  if as-the-paper.len() > 0 [Under #in-words(as-the-paper), PHMC also accepts more at both ends: the paper's whole picture.]
  else [No reading gives the paper's whole picture, in which both rates fall and PHMC's is the higher at both ends.]
}
#if config.readings.cases.any(case => case.name in falling and case.at("prior", default: (none,)).first() == "uniform") [
  Under a uniform prior a move is rejected if any element of $kappa$ leaves its range, which grows likelier with $d$,
  and is likelier for a trajectory than for one short step.]
#judged("falls")
#let leads(end) = [#reading-names.filter(above(end)).len() and PMMH under #reading-names.filter(below(end)).len()]
As for claim #claim-number("above-pmmh"), with #fewest parameters PHMC accepts more under #leads("fewest") of the
readings; with #most, PHMC under #leads("most").

#let describe(case) = if "prior" in case [$kappa_j tilde$ #law(case.prior)] else if "series" in case {
  (shared: [Another series, for every $d$], each: [A new series for each $d$]).at(case.series)
} else {
  (
    equal: [From the truth, all $kappa_j$ equal],
    spread: [From the truth, $kappa_j$ spread],
    kappa_prior: [$kappa$ from its prior, else our ranges],
    priors: [All from the priors],
  ).at(case.starts)
}
#let ours = (name: "ours", prior: ("normal", 0, config.dimension.kappa_prior_sd))
#let cells(name, label, sampler) = {
  let change = row("contrasts", reading: name, contrast: label)
  let rates = (fewest, most).map(size => two(row("readings", reading: name, sampler: sampler, parameters: size).acceptance))
  (..rates, (if change.upper < 0 { strong } else { x => x })[#two(change.value) ± #two(change.upper - change.value)])
}

#figure(
  ruled(
    8,
    ([Reading], [], ..([PHMC], [PMMH]).map(name => ([#name, #fewest], [#most], [Change])).flatten()),
    align: (left, left) + (right,) * 6,
    inset: (x: 4pt, y: 3pt),
    (ours, ..config.readings.cases).map(case => (
      [#emph(case.name)#if "starts" in case [ †]],
      describe(case),
      ..cells(case.name, "PHMC", PAPER),
      ..cells(case.name, "PMMH", "PMMH"),
    )),
  ),
  caption: [
    Mean acceptance with #fewest and #most parameters, and its change with a simultaneous 95% interval; a fall is in
    bold. Another reading at stationarity has #stationary.chains chains of #stationary.iterations iterations. † Not at
    stationarity, so no verdict rests on it: #started.chains chains of #(started.burn_in + started.iterations)
    iterations, less the first #started.burn_in, which is far short of the paper's burn-in. PMMH runs #short.walk times
    as long.],
) <readings-table>

#picture("readings")[The ends of figure 4 under each reading.]
