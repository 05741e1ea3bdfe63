r"""LaTeX to expressions, driven by the symbols that are known.

All of the input is consumed, and what can be read two ways is refused: in a checker a misreading
is a false accusation. The result is unresolved, as the text parser would give it.

    symbols = Symbols().with_symbol(r"\lambda", "lambda").with_symbol("g", "g", arguments=1)
    parse_latex(r"\lambda(1 - g(\lambda))", symbols)     # lambda*(1 - g(lambda))

`derive.report.notation.legend.symbols_of` gives the symbols of a model.

A paper needs no model: `open_reading.readings` reads it in the symbols of its own `Lexicon`, and gives
each way that a formula can be read. Besides the formula language, those readings may call `row`, `matrix`,
`dots`, `transposed`, `undefined` (where no case applies), `much` (of ≪), `prime`, `small_o` and `big_o`.
"""

from derive.language.latex_in.parser import parse_latex
from derive.language.latex_in.symbols import Meaning, Rank, Symbols, UnknownSymbol

__all__ = [
    "Meaning",
    "Rank",
    "Symbols",
    "UnknownSymbol",
    "parse_latex",
]
