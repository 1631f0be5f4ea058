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
#let tally(word, plural) = [#count(word) #if count(word) == 1 { word } else { plural }]

Amri, Elvira and Wilson (_Particle Hamiltonian Monte Carlo_, arXiv:2504.09875) propose a sampler, PHMC, for the
parameters and states of a state-space model. It moves the parameters by Hamiltonian dynamics, on a gradient that a
particle filter estimates. We implemented it from their text, as the library `phmc`, reran their experiments, and
added four studies and a calibration. The method is theirs; any fault in this implementation is ours.

We take #claim-names.len() claims from the paper: #tally("holds", "hold"), #tally("holds in part", "hold in part"),
#tally("does not hold", "do not hold") and #count("cannot be checked") cannot be checked (@claims). Three things
matter most to someone who would use the method.

- *Keep the current likelihood estimate.* The printed algorithm estimates it anew at each iteration, which changes
  the chain's target. #if verdict("exact") == "does not hold" [We measure the error in @exactness.] else [
    Our runs are too short to show the error (@exactness).] Keeping the estimate is exact, and saves a filter run.
- *Judge by effective draws, not by acceptance.* #let (.., fewest, last) = numbers-of("outperforms")
  With both tuned and #(calc.max(..config.dimension.d) + 3) parameters, PHMC gives #num(last.value) times the
  effective draws a second of particle marginal Metropolis–Hastings (PMMH), with a 95% interval of #num(last.lower) to
  #num(last.upper)#if last.outcome == "undecided" [; our runs do not settle which is better] (@efficiency).
  #if config.dimension.d.len() > 1 [With #(calc.min(..config.dimension.d) + 3) parameters the ratio is #estimate(fewest).]
- *The $O(N^2)$ score need not cost $O(N^2)$.* For both of the paper's models it can be had in linear time
  (@method). Here the nine figures took #whole(row("run_times", figure: "all").cpu_seconds / 60) minutes of processor
  time.

Two limits apply throughout. Our simulated series are our own draws from the paper's models, one for each, so
a verdict is about these series and our reading of the text.
#if findings.stand_in [
  And the paper's Strava counts are not public, so *the application runs on stand-in data*: hourly casual rentals of
  Capital Bikeshare, Washington, on 27 and 28 September 2011 (Fanaee-T and Gama, UCI Machine Learning Repository,
  DOI 10.24432/C5W894, CC BY 4.0).
] else [
  And the application runs on the counts named in the config (#findings.data), which we do not take to be the paper's.
]

#include "claims.typ"
#include "method.typ"
#include "experiments.typ"
#include "studies.typ"
#include "calibration.typ"

= Cost and provenance

#let total = row("run_times", figure: "all")
#let minutes(one) = fixed(one.cpu_seconds / 60, 1)
#let parts = (
  ..(1, 2, 3, 4).map(n => ([Figure #n], minutes(row("run_times", figure: "fig" + str(n))))),
  ([Figures 5 to 9], minutes(row("run_times", figure: "fig5"))),
)
#let added = findings.costs.map(one => (upper(one.name.first()) + one.name.slice(1), minutes(one)))

@costs gives the processor time of the stored runs, start-up and compiling included. A study is not charged for the
paper's chains that it reuses. The processor was #total.processor, with
#listed(("python", "numpy", "numba").map(name => [#name #findings.versions.at(name)])). Every seed derives from
the seed #config.seed in the config. `make paper` rebuilds this report from the stored results, and
`snakemake --cores all --forceall` recomputes them first.

#let replays = findings.replays
#if replays.groups.len() > 0 [
  Of the #replays.of files of chains, #column(replays.groups, "count").sum() were computed by earlier code and
  _replayed_: #listed(replays.groups.map(one => [#one.count #one.history])). With the same settings, seeds, data and
  packages, the present code repeated the first #percent(replays.share) of each of their chains bit for bit. That
  cannot prove that it would repeat the rest, since a change might touch only what a chain meets later.
  `snakemake verify` recomputes a sample of them whole.
] else [
  Every chain was computed by the present code; none was carried over by a replay.
]

#figure(
  ruled(
    4,
    ([Experiment], [CPU minutes], [Addition], [CPU minutes]),
    parts.zip(added),
    align: (left, right) * 2,
    column-gutter: (0pt, 3em, 0pt),
  ),
  caption: [What each part cost.],
) <costs>
