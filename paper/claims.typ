#import "numbers.typ": *

= The claims

Each claim rests on one or more numbers, given with 95% intervals, and on the range in which the claim puts them.
A number _supports_ the claim (#sym.checkmark) if its whole interval lies in that range, and _contradicts_ it
(#sym.times) if the interval lies wholly outside. Otherwise it decides nothing (?), nor does a number from other data than the
paper's, nor a comparison won by chains that have not mixed. A claim *holds* if all its numbers
support it, and *holds in part* if some do. It *does not hold* if none supports it and one contradicts it. Otherwise
it is *undecided* by our runs. A claim about data that are not public *cannot be checked*. The ranges are our reading of
the paper's words. The intervals come from the spread over independent chains, filter runs or series. Claims about
acceptance are judged at stationarity (@stationarity), and the _kindest reading_ is the one of @readings that most
favours the claim.

#let marks = (supports: sym.checkmark, contradicts: sym.times, undecided: [?])
#let claimed(part) = if part.least == none and part.most == none { none } else {
  let range = if part.least == part.most [#part.least] else if part.most == none [above #part.least] else if (
    part.least == none
  ) [below #part.most] else [#part.least to #part.most]
  [; #box[claimed: #range]]
}

#show figure: set block(breakable: true)
#figure(
  ruled(
    (auto, 1fr, 1.85fr, 7em),
    ([], [The claim, in our words], [Our numbers], [Verdict]),
    align: left,
    inset: (x: 4pt, y: 5pt),
    column-gutter: (0pt, 0pt, 6pt),
    claim-names
      .enumerate(start: 1)
      .map(((number, name)) => {
        let parts = numbers-of(name)
        let first = parts.first()
        let lines = parts.map(part => (with-symbols(part.part), estimate(part), marks.at(part.outcome)))
        let numbers = {
          text(size: 8.5pt, fill: luma(70))[#with-symbols(first.measure)#claimed(first)]
          v(-0.55em)
          grid(columns: (1fr, auto, 1.3em), row-gutter: 0.45em, align: (left, right, right), ..lines.flatten())
        }
        let cells = ([#number], with-symbols(first.statement), numbers, strong(first.verdict))
        (table.hline(stroke: 0.2pt + luma(160)), ..cells.map(table.cell.with(breakable: false)))
      }),
  ),
  caption: [
    The claims and their verdicts. "PHMC" is the sampler as printed, but for the rows marked "tuned".
    #if findings.stand_in [The last three rows' numbers come from the stand-in data.]
  ],
) <claims>
