// Built by `snakemake report`, which puts the findings and the figures beside these files.
#import "numbers.typ": *

#let title = [Particle Hamiltonian Monte Carlo: a reproduction]
#set document(title: title, date: none)
#set page(paper: "a4", margin: (x: 2.2cm, y: 2.2cm), numbering: "1")
#set text(size: 10.5pt, lang: "en", region: "GB")
#set par(justify: true)
#set heading(numbering: "1.1")
#show heading: set block(above: 1.4em, below: 0.8em)
#show figure: set block(above: 1.3em, below: 1.3em)
#show figure.caption: set text(size: 9.5pt)
#show figure.where(kind: table): set figure.caption(position: top)
#show figure.where(kind: table): it => {
  show figure.caption: set block(sticky: true)
  it
}
#show table: set text(size: 9pt)
#show table: set par(justify: false)

#align(center, text(size: 17pt, strong(title)))

#if config.size != "paper" {
  block(stroke: 0.8pt + red, inset: 8pt, width: 100%)[
    *This is the #config.size size.* Its runs are far shorter than the paper's. They show that the workflow works,
    and its verdicts say nothing about the paper.
  ]
}

#let count(word) = claim-names.filter(name => verdict(name) == word).len()
#let tally(word, one, several) = [#count(word) #if count(word) == 1 { one } else { several }]

#cite(<amri2025>, form: "prose") propose a sampler, PHMC, for the parameters and states of a state-space model. It moves
the parameters by Hamiltonian dynamics, on a gradient that a particle filter estimates. We implemented it from their
text, as the library `phmc`, reran their experiments, and added further studies and a calibration. The method is theirs;
any fault in this implementation is ours.

We take #claim-names.len() claims from the paper: #tally("holds", "holds", "hold"),
#tally("holds in part", "holds in part", "hold in part"), #tally("does not hold", "does not hold", "do not hold"),
#tally("undecided", "is undecided", "are undecided") by our runs, and #count("cannot be checked") cannot be checked
without the paper's data (@claims). Four things matter most to someone who would use the method.

#let off(table, particles) = {
  let one = largest-error(table, particles)
  [#box[#fixed(calc.abs(one.error), 2) ± #fixed(one.standard_error, 2)] (for #symbols.at(one.parameter))]
}
#let fewest = calc.min(..config.acceptance.particles)
#let (few, many) = (calc.min(..config.noisy.particles), calc.max(..config.noisy.particles))
- *Keep the current likelihood estimate.* The printed algorithm estimates it anew at each iteration, which changes
  the chain's target. How much depends on the data. On our series at the paper's values, with $N = #fewest$ particles,
  the largest error of a mean, in posterior standard deviations and with its standard error, is
  #off("exactness", fewest). On a series of noisier counts it is #off("exactness_noisy", few) with $N = #few$#if many > few [, and
    #off("exactness_noisy", many) with $N = #many$] (@exactness).
  #if verdict("exact") != "does not hold" [Our runs are too short to tell these from 0.]
  Keeping the estimate is exact, and saves a filter run.
- *Mind what the paper leaves open in its comparison by dimension.*
  #let lead = numbers-of("above-pmmh").filter(part => part.part.ends-with("parameters"))
  At stationarity PHMC accepts more than particle marginal Metropolis–Hastings (PMMH) at
  #lead.filter(part => part.outcome == "supports").len() of the #lead.len() sizes. The paper has both rates falling as
  the parameters grow in number. They do so under #falling.len() of our #reading-names.len() readings of that experiment,
  and both rise under #rising.len() (@readings).
- *Judge by effective draws, not by acceptance.* #let (.., fewest, last) = numbers-of("outperforms")
  With both tuned and #(calc.max(..config.dimension.d) + 3) parameters, PHMC gives #num(last.value) times the
  effective draws a second of PMMH, with a 95% interval of #num(last.lower) to
  #num(last.upper)#if last.outcome == "undecided" [; our runs do not settle which is better] (@efficiency).
  #let rival = row("efficiency", settings: "tuned", sampler: "PMMH", parameters: calc.max(..config.dimension.d) + 3)
  #if not rival.mixed [PMMH has not mixed there, so that figure is rough.]
  #if config.dimension.d.len() > 1 [With #(calc.min(..config.dimension.d) + 3) parameters the ratio is #estimate(fewest).]
- *The $O(N^2)$ score need not cost $O(N^2)$.* For both of the paper's models it can be had in linear time
  (@method). Here the nine figures took #whole(row("run_times", figure: "all").cpu_seconds / 60) minutes of processor
  time.

Two limits apply throughout. Our simulated series are our own draws from the paper's models, so a verdict is about these
series and our readings of the text.
#if findings.stand_in [
  And the paper's Strava counts are not public, so *the application runs on stand-in data*: hourly casual rentals of
  Capital Bikeshare, Washington, on 27 and 28 September 2011 @fanaee2013, which Fanaee-T and Gama
  published under CC BY 4.0.
] else [
  And the application runs on the counts named in the config (#findings.data), which we do not take to be the paper's.
]

#include "claims.typ"
#include "method.typ"
#include "experiments.typ"
#include "stationarity.typ"
#include "studies.typ"
#include "calibration.typ"

= Cost and provenance

#let total = row("run_times", figure: "all")
#let minutes(one) = fixed(one.cpu_seconds / 60, 1)
#let parts = (
  ..(1, 2, 3, 4).map(n => ([Figure #n], minutes(row("run_times", figure: "fig" + str(n))))),
  ([Figures 5 to 9], minutes(row("run_times", figure: "fig5"))),
)
#let titles = (exactness_noisy: "Exactness, noisier series", readings: "Other readings")
#let added = findings.costs.map(one => (
  titles.at(one.name, default: upper(one.name.first()) + one.name.slice(1)),
  minutes(one),
))

@costs gives the processor time of the stored runs, start-up and compiling included. A study is not charged for the
results that it reuses. The processor was #total.processor, with
#listed(("python", "numpy", "numba").map(name => [#name #findings.versions.at(name)])). Every seed derives from
the seed #config.seed in the config. `make paper` rebuilds this report from the stored results, and
`snakemake --cores all --forceall` recomputes them first.

#let replays = findings.replays
#let kinds = (
  acceptance: [figure 2],
  heatmap: [figure 3],
  dimension: [figure 4],
  application: [figures 5 to 9],
  repeats: [the further chains for exactness and convergence],
  noisy: [the chains on the noisier series],
  stationary: [the short chains at stationarity],
  reread: [the other readings],
)
#let kind(one) = kinds.at(one.rule, default: raw(one.rule))
#let (carried, fresh) = (true, false).map(side => replays.rules.filter(one => (one.replayed > 0) == side))
#if carried.len() > 0 [
  #let total = column(carried, "replayed").sum()
  #if total == replays.of [All #total files of chains] else [Of the #replays.of files of chains, #total] were computed by earlier code and _replayed_:
  #listed(carried.map(one => [#one.replayed of #one.files for #kind(one)])).
  Of these, #listed(replays.groups.map(one => [#one.count #if one.count == 1 [was] else [were] #one.history])). With the same settings, seeds, data and
  packages, the present code repeated the first #percent(replays.share) of each long chain, and that share of each set of
  short chains, bit for bit. That cannot prove that it would repeat the rest, since a change might touch only what a chain
  meets later. `snakemake verify` recomputes a sample of the long chains whole.
  #if findings.mode_replayed [The application's starting mode was kept too, as the present code finds the same one.]
  Everything else was computed by the present code#if fresh.len() > 0 [, including #listed(fresh.map(kind))].
] else [
  Every chain was computed by the present code; none was carried over by a replay.
]

#figure(
  ruled(
    4,
    ([Experiment], [CPU minutes], [Addition], [CPU minutes]),
    (parts + (([], []),) * (added.len() - parts.len())).zip(added),
    align: (left, right) * 2,
    column-gutter: (0pt, 3em, 0pt),
  ),
  caption: [What each part cost.],
) <costs>

#show bibliography: set text(size: 9.5pt)
#bibliography("references.bib", title: [References], style: "apa")
