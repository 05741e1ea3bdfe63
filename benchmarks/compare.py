"""Closed forms beside Storm and plain sympy, and the largest that derive is held to.

Every answer is compared with the peer's, and a disagreement stops the run.
"""

import argparse
import gc
import multiprocessing
import resource
import time
from collections.abc import Callable
from fractions import Fraction
from importlib.util import find_spec
from itertools import product
from statistics import geometric_mean
from typing import TypeVar

import sympy
from flint import arb, ctx
from sympy.polys.matrices import DomainMatrix

from benchmarks.families import Chain, complete, grid, ladder, priority, repairman, ring
from benchmarks.storm import best_of_storm
from benchmarks.timing import heading
from derive.algebra.balls.field import PointField
from derive.language.expression import number, substitute
from derive.language.parser import parse

T = TypeVar("T")
RUNS = 3
# Only `availability` and `unavailability` themselves take the short cut to the nested form.
WAYS = {
    "tidied": ("auto", "availability"),
    "nested": ("nested", "availability"),
    "nested, no short cut": ("nested", "stationary(up)"),
}


def sympy_availability(chain: Chain) -> sympy.Expr:
    """The balance equations, solved without fractions on a DomainMatrix and put in lowest terms."""
    balance = sympy.zeros(chain.size)
    for (i, j), (multiple, parameter) in chain.rates.items():
        balance[j, i] += multiple * sympy.Symbol(parameter)
        balance[i, i] -= multiple * sympy.Symbol(parameter)
    matrix = DomainMatrix.from_Matrix(balance[1:, :])
    weights = matrix.nullspace().to_list()[0]
    up = sum(weight for state, weight in enumerate(weights) if state not in chain.down)
    top, bottom = up.cancel(sum(weights))
    return top.as_expr() / bottom.as_expr()


def probe(chain: Chain) -> dict[str, Fraction]:
    return {parameter: Fraction(3 + i * i, 7 + i) for i, parameter in enumerate(chain.parameters)}


def afresh(work: Callable[..., T], *args: object) -> T:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(work, args)


def _first_call(chain: Chain, form: str, measure: str) -> tuple[float, Fraction]:
    """Processor time from a loaded model to the text of the formula and its definitions, and its value at a point."""
    model = chain.model()
    gc.collect()  # what the imports left behind
    start = time.process_time()
    result = model.solve(measure, form)
    texts = [*result.where, ("", result.formula)]
    seconds = time.process_time() - start
    if result.form != ("nested" if form == "nested" else "lowest"):
        raise ValueError(f"{chain.title} came in {result.form} form")
    values = {word: number(value) for word, value in probe(chain).items()}
    for word, text in texts:
        values[word] = substitute(parse(text), values)
    return seconds, values[""].value


def by_derive(chain: Chain, form: str, measure: str) -> tuple[float, Fraction]:
    """The median of some first calls, each in a process of its own."""
    return sorted(afresh(_first_call, chain, form, measure) for _ in range(RUNS))[RUNS // 2]


def by_sympy(chain: Chain) -> tuple[float, Fraction]:
    start = time.process_time()
    formula = sympy_availability(chain)
    seconds = time.process_time() - start
    value = formula.xreplace(
        {sympy.Symbol(word): sympy.Rational(each) for word, each in probe(chain).items()}
    )
    return seconds, Fraction(value.p, value.q)


def beside(
    peer: str, chains: list[Chain], solve: Callable[[Chain], tuple[float, Fraction] | None], ways: list[str]
) -> None:
    heading("closed form", peer, *(word for way in ways for word in (way, "ratio")))
    ratios: dict[str, list[float]] = {way: [] for way in ways}
    for chain in chains:
        found = solve(chain)
        cells = [chain.title, f"{found[0]:.2f} s" if found else "did not finish"]
        for way in ways:
            seconds, value = by_derive(chain, *WAYS[way])
            if found and found[1] != value:
                raise SystemExit(f"{chain.title}: the closed forms disagree")
            ratios[way] += [found[0] / seconds] if found else []
            cells += [f"{seconds * 1e3:.2f} ms", f"{ratios[way][-1]:,.0f}" if found else ""]
        print(f"| {' | '.join(cells)} |", flush=True)
    print("| geometric mean | |", *(f"| {geometric_mean(each):,.0f} |" for each in ratios.values()))


def _reached(chain: Chain, form: str) -> str:
    model, start = chain.model(), time.process_time()
    result = model.solve("availability", form)
    length = len(result.formula) + sum(len(text) for _, text in result.where)
    seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    point = probe(chain)
    with ctx.workprec(200):
        field = PointField(
            local={word: arb(each.numerator) / each.denominator for word, each in point.items()}
        )
        error = abs(
            field.of(result._closed.written_out()) / arb(model.eval("availability", **point).text) - 1
        )
    if not error < 1e-14:
        raise SystemExit(f"{chain.title}: the closed form disagrees with the numerical solution")
    return f"| {chain.title} | {chain.size:,} | {form} | {result.form} | {seconds:.2f} s | {peak:,.0f} MB | {length:,} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["storm", "sympy", "reach"], help="storm, sympy or reach")
    parts = parser.parse_args().parts
    if "storm" in parts and not find_spec("stormpy"):
        print("Storm is left out: pip install stormpy")
    elif "storm" in parts:
        chains = [repairman(27), ladder(9), complete(5), priority(3), grid(3), ring(45)]
        beside("Storm", chains, lambda chain: best_of_storm(chain, probe(chain), 10), list(WAYS))
    if "sympy" in parts:
        beside(
            "sympy",
            [repairman(25), ladder(12), complete(4), priority(3), grid(2), ring(25)],
            by_sympy,
            ["tidied"],
        )
    if "reach" in parts:
        heading("reach", "states", "asked for", "form", "time", "memory", "characters")
        for chain in (grid(8), complete(7), priority(4), repairman(1000)):
            print(afresh(_reached, chain, "lowest"), flush=True)
        for chain, form in product((priority(8), grid(12), complete(20)), ("nested", "auto")):
            print(afresh(_reached, chain, form), flush=True)


if __name__ == "__main__":
    main()
