// The findings, and how their numbers are written. No other file of the report reads a result.

#let findings = json("findings.json")
#assert.eq(findings.format, 1, message: "findings.json has a format that this report does not know")
#let config = findings.config

#let whole(x) = {
  let digits = str(calc.abs(int(calc.round(x))))
  (if x <= -0.5 { "−" }) + digits.rev().replace(regex("\d{3}\B"), m => m.text + ",").rev()
}

// To `digits` significant figures, but no further than `places` decimals. Trailing zeros stay.
#let num(x, digits: 2, places: 3) = {
  if x == none { return "–" }
  if x == 0 { return "0" }
  let power = int(calc.floor(calc.log(calc.abs(x))))
  if power >= 6 {
    return [#num(x / calc.pow(10.0, power), digits: digits) × 10#super(typographic: false, str(power))]
  }
  let decimals = calc.min(digits - 1 - power, places)
  if decimals <= 0 { return whole(calc.round(x, digits: decimals)) }
  let text = str(int(calc.round(calc.abs(x) * calc.pow(10, decimals))))
  let sign = if x < 0 and text != "0" { "−" }
  text = "0" * calc.max(0, decimals + 1 - text.len()) + text
  sign + text.slice(0, -decimals) + "." + text.slice(-decimals)
}

#let fixed(x, places) = if x == 0 and places > 0 { "0." + "0" * places } else { num(x, digits: 15, places: places) }
#let p-value(x) = if x < 1e-6 [below 10#super(typographic: false)[−6]] else { num(x, places: 7) }
#let percent(x) = str(calc.round(100 * x, digits: 6)) + "%"

// A value with its interval, all to the decimal place of the interval's second figure.
#let estimate(row) = if row.lower == none or row.upper == none { num(row.value) } else if row.lower > 0 and row.upper > 2 * row.lower {
  box[#num(row.value) (#num(row.lower), #num(row.upper))]
} else {
  let width = calc.max(row.upper - row.lower, 0.01)
  let places = calc.clamp(int(calc.ceil(-calc.log(width / 2))), 0, 3) + int(width > 0.1 and width < 20)
  places += int(calc.min(calc.abs(row.lower), calc.abs(row.upper)) < 0.5 * calc.pow(10.0, -places)) // Keep an end's sign.
  box[#fixed(row.value, places) (#fixed(row.lower, places), #fixed(row.upper, places))]
}

#let listed(items) = items.map(x => if type(x) in (int, float) { str(x) } else { x }).join(", ", last: " and ")
#let column(rows, name) = rows.map(row => row.at(name))
#let mean(values) = values.sum() / values.len()
#let span(values, write: num) = {
  let (low, high) = (write(calc.min(..values)), write(calc.max(..values)))
  if low == high { low } else [#low to #high]
}

// The rows of a table of the findings that have these values.
#let rows(name, ..values) = {
  findings.at(name).filter(row => values.named().pairs().all(((key, value)) => row.at(key) == value))
}
#let row(name, ..values) = rows(name, ..values).first()

#let symbols = (rho: $rho$, sigma_h: $sigma_h$, alpha: $alpha$, mu: $mu$, phi: $phi.alt$, sigma: $sigma$)
#let with-symbols(words) = {
  show regex("\b(rho|sigma_h|alpha)\b"): it => symbols.at(it.text)
  show regex("\b[NT]\b"): emph
  show "'": sym.quote.r.single
  words
}

#let claim-names = column(findings.claims, "claim").dedup()
#let verdict(name) = row("claims", claim: name).verdict
#let numbers-of(name, ..values) = rows("claims", claim: name, ..values)

#let claim-number(name) = claim-names.position(other => other == name) + 1

// Such as "Claim 3 holds". It is not used for the claims about data that we lack.
#let judged(name) = if name in claim-names [
  Claim~#claim-number(name) #if verdict(name) == "undecided" [is ]*#verdict(name)*.]

// The readings of figure 4 under which both rates rise; both fall; and both fall with PHMC's the higher at both ends.
#let reading-names = column(findings.contrasts, "reading").dedup()
#let above(..contrasts) = name => contrasts.pos().all(one => row("contrasts", reading: name, contrast: one).lower > 0)
#let below(..contrasts) = name => contrasts.pos().all(one => row("contrasts", reading: name, contrast: one).upper < 0)
#let rising = reading-names.filter(above("PHMC", "PMMH"))
#let falling = reading-names.filter(below("PHMC", "PMMH"))
#let as-the-paper = falling.filter(above("fewest", "most"))

// The paper's sampler's largest error of a mean, in a table of the exactness study.
#let largest-error(table, particles) = {
  let means = rows(table, sampler: "PHMC (paper)", particles: particles, statistic: "mean")
  means.filter(one => one.error != none).sorted(key: one => calc.abs(one.error)).last()
}

#let law((kind, a, b)) = if kind == "uniform" { $"U"(#a, #b)$ } else { $cal(N)(#a, #b^2)$ }
#let picture(name, width: 100%, caption) = figure(image(name + ".pdf", width: width), caption: caption)
#let ruled(columns, header, body, ..options) = table(
  columns: columns,
  stroke: none,
  ..options,
  table.hline(stroke: 0.7pt),
  table.header(..header.map(strong), table.hline(stroke: 0.4pt)),
  ..body.flatten(),
  table.hline(stroke: 0.7pt),
)
#let PAPER = "PHMC (paper)"
#let EXACT = "PHMC (exact)"
