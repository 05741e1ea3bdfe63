// The page, and the parts of a report. It follows the LaTeX one: A4, in 10-point Computer Modern.

#let serif = "New Computer Modern"
#let skip = 7pt  // between paragraphs

#let report(lang: "en", title: "", width: 0pt, columns: 1, gutter: 0pt, margin: 0pt, extra: 0pt, body) = {
  set document(title: title, date: none)
  set page(
    paper: "a4",
    margin: (x: (210mm - width) / 2, top: margin - extra / 2, bottom: margin - extra / 2),
    columns: columns,
    numbering: "1",
    footer-descent: 16pt,
  )
  set std.columns(gutter: gutter)
  set text(font: serif, size: 10pt, lang: lang, top-edge: 0.75em, bottom-edge: -0.25em)
  set par(justify: true, leading: 2pt, spacing: skip)
  show math.equation: set text(weight: 400)
  show heading: set par(justify: false, leading: 4pt)
  show heading: set text(hyphenate: false)
  show heading.where(level: 1): set text(size: 14.4pt)
  show heading.where(level: 2): set text(size: 12pt)
  show heading: set block(above: 16pt, below: 8pt)
  show heading.where(level: 1): set block(above: 26pt)
  body
}

#let words(body, face) = text(
  font: serif,
  style: if face == "italic" { face } else { "normal" },
  weight: if face == "bold" { face } else { "regular" },
  math.upright(body),
)

// Tells pages.py where a point of the text has landed.
#let mark(..what) = context [#metadata((
  ..what.named(),
  page: here().page(),
  x: here().position().x.pt(),
  y: here().position().y.pt(),
)) <mark>]

#let item(number, body) = block(inset: (left: 2em), spacing: skip, {
  box(width: 0pt, move(dx: -3em, box(width: 2.5em, align(right, number))))
  body
})

#let shrunk(body, factor) = if factor < 1 { scale(factor * 100%, reflow: true, body) } else { body }

// A line has its left side, the whole of it, its number, and whether it stays with the next line.
#let equations(line-width, ..lines) = context {
  set par(justify: false, leading: 0pt)
  let lines = lines.pos().map(((left, whole, number, stays)) => (
    left: measure(left).width, size: measure(whole).width, whole: box(whole), number: number, stays: stays,
  ))
  let most(of) = calc.max(..lines.map(of))
  let axis = most(line => line.left)
  let room = line-width - most(line => measure(line.number).width) - 4pt
  let size = axis + most(line => line.size - line.left)
  let start = calc.max(0pt, calc.min((line-width - size) / 2, room - size))
  for (index, line) in lines.enumerate() {
    let indent = calc.max(0pt, calc.min(start + axis - line.left, room - line.size))
    let below = if index == lines.len() - 1 { skip } else { 4.5pt }
    block(width: 100%, above: if index == 0 { skip } else { 4.5pt }, below: below, breakable: false, sticky: line.stays, {
      box(width: indent)
      if line.size > room { box(shrunk(line.whole, room / line.size)) } else { line.whole }
      h(1fr)
      line.number
    })
  }
}

#let caption(body, sticky: false) = block(spacing: 6pt, sticky: sticky, align(left, body))

// Labels are (x, y, formula), from the top left corner.
#let picture(lines, width, height, room, ..labels) = block(spacing: 0pt, shrunk(
  box(width: width, height: height, {
    image(bytes(lines), format: "svg", width: width, height: height)
    for (x, y, label) in labels.pos() {
      set text(top-edge: "bounds", bottom-edge: "bounds")
      place(top + left, dx: x - 500pt, dy: y - 50pt, box(width: 1000pt, height: 100pt, align(center + horizon, label)))
    }
  }),
  room / width,
))

// The cells of a last, empty column hold the first two rows together, and the last two.
#let ruled(header, ..rows) = {
  set par(justify: false)
  set text(hyphenate: true, costs: (hyphenation: 1000%))
  let (rows, count) = (rows.pos(), header.len())
  let tie(index) = if rows.len() < 4 or index in range(2, rows.len() - 2) {
    ([],)
  } else if index in (0, rows.len() - 2) {
    (table.cell(rowspan: 2, breakable: false)[],)
  } else { () }
  let padded(row, ..inset) = row.map(cell => table.cell(breakable: false, inset: inset.named(), cell))
  table(
    columns: (auto,) * count + (0pt,),
    align: left + top,
    stroke: none,
    inset: (x, y) => (left: if x in (0, count) { 0pt } else { 12pt }, right: 0pt, y: 1.2pt),
    table.header(table.hline(stroke: 0.8pt), ..padded(header, y: 3.5pt), [], table.hline(stroke: 0.5pt)),
    ..rows.enumerate().map(((index, row)) => padded(row, top: if index == 0 { 3.5pt } else { 1.2pt }) + tie(index)).flatten(),
    table.footer(table.cell(colspan: count + 1, inset: 1pt)[], table.hline(stroke: 0.8pt)),
  )
}

// It is "fixed" or "breakable" in its place, "deferred" to the top of the next column, or "wide" across both.
#let exhibit(index, how, body) = {
  let body = block(width: 100%, spacing: 12pt, breakable: how == "breakable", {
    place(mark(landed: index))
    align(center, body)
  })
  place(mark(cited: index))
  if how == "wide" {
    place(bottom, float: true, scope: "parent", clearance: 14pt, body)
  } else if how == "deferred" {
    place(top, float: true, clearance: 14pt, body)
  } else { body }
}
