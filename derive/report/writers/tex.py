"""A document as LaTeX: whole, or as a fragment for a paper to take in."""

import re
from dataclasses import dataclass, replace

from derive.language.escape import CYRILLIC, escape
from derive.report.document import (
    SHORT_TABLE,
    Block,
    Display,
    Document,
    Figure,
    Heading,
    Paragraph,
    Table,
    unbroken_runs,
)
from derive.report.prose import Link, Math, Text
from derive.report.style import COLUMN_WIDTH, Style
from derive.report.typesetting.metrics import width
from derive.report.writers.tikz import to_tikz

LETTER_WIDTH, COLUMN_GAP, GUTTER = 5.3, 12, 20
CYRILLIC_EXCESS = 0.6  # its letters are wider than Latin ones
NUMBER_ROOM = 24  # the least that an equation's number needs
FLOAT_LINES = 36  # a table that floats cannot go on to the next page, so a longer one is cut

_SCIENTIFIC = re.compile(r"[-\d.,{}]+ \\cdot 10\^\{-?\d+\}")
_PREAMBLE = r"""\documentclass[a4paper<COLUMNS>]{article}
\usepackage{cmap}
\usepackage[10pt]{type1ec}
<LANGUAGE>
\usepackage[<PAGE>, vmargin=25mm, footskip=46pt]{geometry}
\usepackage{amsmath, amssymb, array, booktabs, float, longtable, tikz}
\allowdisplaybreaks
\setlength{\emergencystretch}{6em}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.4\baselineskip minus 2pt}
\setlength{\LTcapwidth}{\linewidth}
\begin{document}
"""
_FRAGMENT = r"""% To \input this file, put in your preamble:
<LANGUAGE>
% \usepackage{amsmath, amssymb, array, booktabs, tikz}
\begingroup
\allowdisplaybreaks
\setlength{\emergencystretch}{6em}
"""
# Lets a short last section into the bottom margin, rather than alone onto a new page.
_SQUEEZE = "\\enlargethispage{2.5\\baselineskip}\n"


def to_tex(document: Document) -> str:
    blocks, style = document.blocks, document.style
    writer = _Writer(style)
    body = "".join(
        ("" if isinstance(each, Display) else "\n")
        + _SQUEEZE * (not writer.floats and _is_short_ending(blocks[i : i + 3]))
        + writer.block(each)
        + "\n"
        for i, each in enumerate(blocks)
    )
    packages = _language_packages(document, body)
    if style.fragment:
        return (
            _FRAGMENT.replace("<LANGUAGE>", "\n".join(f"% {each}" for each in packages))
            + body
            + "\n\\par\\endgroup\n"
        )
    is_double = style.columns == 2
    page = f"textwidth={writer.page_width:.0f}pt, columnsep={GUTTER}pt" if is_double else "textwidth=15cm"
    preamble = _PREAMBLE.replace("<COLUMNS>", ",twocolumn" * is_double).replace("<PAGE>", page)
    return preamble.replace("<LANGUAGE>", "\n".join(packages)) + body + "\n\\end{document}\n"


def _language_packages(document: Document, body: str) -> list[str]:
    encoding = "T1,T2A" if re.search(f"[{CYRILLIC}]", body) else "T1"
    packages = [rf"\usepackage[{encoding}]{{fontenc}}", r"\usepackage[utf8]{inputenc}"]
    if babel := document.language.tables["typography"]["babel"]:
        packages.append(rf"\usepackage[{babel}]{{babel}}")
        # A paper's class decides how its captions look.
        packages += [r"\usepackage[labelsep=period]{caption}"] * (not document.style.fragment)
    return packages


def _is_short_ending(blocks: tuple[Block, ...]) -> bool:
    """Whether a model's last section starts here, and is one paragraph."""
    match blocks:
        case (Heading(1), Paragraph()) | (Heading(1), Paragraph(), Heading(0)):
            return True
    return False


@dataclass(frozen=True)
class _Writer:
    style: Style

    @property
    def floats(self) -> bool:
        """longtable cannot be used in two columns, and a fragment cannot know that it is not in them."""
        return self.style.fragment or self.style.columns == 2

    @property
    def page_width(self) -> float:
        return 2 * COLUMN_WIDTH + GUTTER if self.style.columns == 2 else self.style.line_width

    def label(self, kind: str, number: int) -> str:
        return f"{{{self.style.prefix}{kind}:{number}}}"

    def block(self, block: Block) -> str:
        match block:
            case Heading(level, text) if self.style.fragment:
                return rf"\{'sub' * level}section{{{self.text(text)}}}"
            case Heading(level, text):
                return (
                    "\\clearpage\n" * (not level)
                    + rf"\{'sub' * level}section*{{\raggedright {self.text(text)}}}"
                )
            case Paragraph(text, item) if item:
                return rf"{{\leftskip=2em\noindent\llap{{{item}.\enspace}}{self.text(_unbroken(text))}\par}}"
            case Paragraph(text):
                return self.text(_unbroken(text))
            case Display():
                return self.display(block)
            case Table():
                return self.floating_table(block) if self.floats else self.long_table(block)
            case Figure(_, _, drawing):
                picture = to_tikz(drawing)
                if drawing.width > self.page_width:
                    picture = rf"\resizebox{{\linewidth}}{{!}}{{{picture}}}"
                return self.exhibit("figure", drawing.width, [picture, self.caption(block)])

    def text(self, text: Text) -> str:
        def spelled(part: str | Math | Link) -> str:
            if isinstance(part, Link):
                return rf"\{'eq' * (part.kind == 'eq')}ref{self.label(part.kind, part.number)}"
            return f"${part.latex}$" if isinstance(part, Math) else _words(part)

        return "".join(map(spelled, text))

    def caption(self, block: Figure | Table) -> str:
        kind = "fig" if isinstance(block, Figure) else "tab"
        return rf"\caption{{{self.text(block.caption)}}}\label{self.label(kind, block.number)}"

    def exhibit(self, kind: str, size: float, lines: list[str]) -> str:
        is_wide = self.style.columns == 2 and size > COLUMN_WIDTH
        # Beside a longtable nothing may float, since that miscounts the room on such a page.
        place = "tp" if is_wide else "htbp" if self.floats else "H"
        kind += "*" * is_wide
        return "\n".join([rf"\begin{{{kind}}}[{place}]", r"\centering", *lines, rf"\end{{{kind}}}"])

    def display(self, display: Display) -> str:
        room = self.style.line_width - NUMBER_ROOM - max(width(each.left) for each in display.formulas)
        rows = []
        for formula in display.formulas:
            fitted = replace(formula, lines=tuple(_fitted(line, room) for line in formula.lines))
            body = " \\notag \\\\\n  &".join(display.set_lines(fitted))
            tag = rf"\label{self.label('eq', formula.number)}" if formula.number else r"\notag"
            rows.append((formula.left, f"{body} {tag}"))
        if len(rows) == len(display.formulas[0].lines) == 1:
            # Unlike align, this closes up to a short line above it.
            return "\\begin{equation}\n" + " ".join(rows[0]) + "\n\\end{equation}"
        return "\\begin{align}\n" + " \\\\\n".join(map(" &".join, rows)) + "\n\\end{align}"

    def row(self, cells: tuple[Text, ...]) -> str:
        return " & ".join(map(self.text, cells)) + r" \\"

    def head(self, table: Table) -> str:
        return "\n".join([r"\toprule", self.row(table.header), r"\midrule"])

    def long_table(self, table: Table) -> str:
        return "\n".join(
            [
                rf"\begin{{longtable}}{_column_types(_columns(table, self.page_width))}",
                self.caption(table) + r" \\",
                *(
                    self.head(table),
                    r"\endfirsthead",
                    self.head(table),
                    r"\endhead",
                    r"\bottomrule",
                    r"\endfoot",
                ),
                *(self.row(each) + "*" * (len(table.rows) <= SHORT_TABLE) for each in table.rows[:-1]),
                self.row(table.rows[-1]),
                r"\end{longtable}",
            ]
        )

    def floating_table(self, table: Table) -> str:
        size = sum(_wishes(table)) + COLUMN_GAP * (len(table.header) - 1)
        if size < 1.8 * self.style.line_width and len(table.header) < 5:
            size = min(size, self.style.line_width)
        widths = _columns(table, self.page_width if size > self.style.line_width else self.style.line_width)
        parts: list[list[str]] = [[]]
        used = 0.0
        for row in table.rows:
            lines = max(
                1 + _cell_width(cell) // room if room else 1 for cell, room in zip(row, widths, strict=True)
            )
            if used and used + lines > FLOAT_LINES:
                parts, used = [*parts, []], 0
            parts[-1].append(self.row(row))
            used += lines
        opening = [rf"\begin{{tabular}}{_column_types(widths)}", self.head(table)]
        return "\n".join(
            self.exhibit(
                "table",
                size,
                [
                    *[self.caption(table) + r"\smallskip"] * (not i),
                    *opening,
                    *rows,
                    r"\bottomrule",
                    r"\end{tabular}",
                ],
            )
            for i, rows in enumerate(parts)
        )


def _words(text: str) -> str:
    """Plain text with its outer spaces."""
    body = r"\allowbreak{}".join(map(escape, unbroken_runs(text)))
    spaces = {" ": " ", "\u00a0": "~"}
    return spaces.get(text[:1], "") + body + (spaces.get(text[-1:], "") if body else "")


def _unbroken(text: Text) -> Text:
    """A line must not end between a number's digits and its power of ten."""
    return tuple(
        Math(f"{{{x.latex}}}") if isinstance(x, Math) and _SCIENTIFIC.fullmatch(x.latex) else x for x in text
    )


def _fitted(latex: str, room: float) -> str:
    """The last resort, for what cannot be broken."""
    return latex if width(latex) <= room else rf"\resizebox{{{room:.0f}pt}}{{!}}{{$\displaystyle {latex}$}}"


def _cell_width(cell: Text) -> float:
    return sum(
        width(p.latex) if isinstance(p, Math) else _words_width("(00)" if isinstance(p, Link) else p)
        for p in cell
    )


def _words_width(words: str) -> float:
    return LETTER_WIDTH * len(words) + CYRILLIC_EXCESS * len(re.findall(f"[{CYRILLIC}]", words))


def _wishes(table: Table) -> list[float]:
    return [max(map(_cell_width, column)) for column in zip(table.header, *table.rows, strict=True)]


def _columns(table: Table, line: float) -> list[float | None]:
    """A width for each column that must wrap. The narrow columns are served first."""
    wishes = _wishes(table)
    room = line - 4 - COLUMN_GAP * (len(wishes) - 1)
    widths: list[float | None] = [None] * len(wishes)
    for served, index in enumerate(sorted(range(len(wishes)), key=wishes.__getitem__)):
        share = room / (len(wishes) - served)
        if wishes[index] > 0.95 * share:
            widths[index] = share
        room -= min(share, wishes[index])
    return widths


def _column_types(widths: list[float | None]) -> str:
    # TeX hyphenates a cell's first word only after a space.
    types = "".join(
        rf">{{\raggedright\arraybackslash\hspace{{0pt}}}}p{{{int(w)}pt}}" if w else "l" for w in widths
    )
    return f"{{@{{}}{types}@{{}}}}"
