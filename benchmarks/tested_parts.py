"""PFDavg of tested parts, beside SciPy's expm under Gauss quadrature: python -m benchmarks.tested_parts

The peer is a script that an engineer would write for this one kind of system. A disagreement stops the run.
"""

import resource
from functools import partial
from itertools import pairwise

import numpy as np
from scipy.linalg import expm

import derive
from benchmarks.timing import heading, timed

REPAIR, YEAR = 0.125, 8760
NODES, WEIGHTS = np.polynomial.legendre.leggauss(10)


def by_derive(rates: list[float], periods: list[int], end: int) -> float:
    components = {
        f"c{i}": {"hidden": rate, "failure": 2 * rate, "repair": REPAIR, "test": period}
        for i, (rate, period) in enumerate(zip(rates, periods, strict=True))
    }
    up = " and ".join(f"(c{i} or c{i + 1})" for i in range(0, len(rates), 2))
    return derive.Model(up=up, components=components).eval(f"pfd({end})").approx


def by_scipy(rates: list[float], periods: list[int], end: int) -> float:
    """The states are sound, failed and hidden. Matrices are kept for each length of a gap between tests."""
    generators = np.array([[[-3 * x, 2 * x, x], [REPAIR, -REPAIR, 0], [0, 0, 0]] for x in rates])
    masses, total, kept = np.eye(3)[[0] * len(rates)], 0.0, {}
    for start, stop in pairwise(sorted({end, *(x for each in set(periods) for x in range(0, end, each))})):
        if (gap := stop - start) not in kept:
            edges = np.append(0, gap / 2.0 ** np.arange(int(np.log2(1 + gap * REPAIR)), -1, -1))
            halves = np.diff(edges)[:, None] / 2
            times = np.append(edges[:-1, None] + halves * (NODES + 1), gap)
            kept[gap] = expm(generators * times[:, None, None, None]), (halves * WEIGHTS).ravel()
        matrices, weights = kept[gap]
        states = np.einsum("pi,tpij->tpj", masses, matrices)
        pairs = states[:-1, :, 1:].sum(axis=2).reshape(len(weights), -1, 2).prod(axis=2)
        total -= weights @ np.expm1(np.log1p(-pairs).sum(axis=1))
        masses, tested = states[-1], stop % np.array(periods) == 0
        masses[tested] = masses[tested] @ np.eye(3)[[0, 1, 1]]
    return total / end


def main() -> None:
    heading("parts", "intervals", "years", "derive", "script", "ratio", "peak memory")
    by_derive([1e-6] * 6, [YEAR] * 6, YEAR)  # imports
    for count, intervals, years in ((12, 1, 1), (100, 1, 1), (100, 4, 20), (100, 100, 1), (100, 100, 5)):
        rates = [(1 + i % 9) / 1e6 for i in range(count)]
        periods = [YEAR // (1 + i % intervals) if intervals < 5 else 4000 + 37 * i for i in range(count)]
        (ours, found), (theirs, wanted) = (
            timed(partial(each, rates, periods, years * YEAR)) for each in (by_derive, by_scipy)
        )
        assert abs(found / wanted - 1) < 1e-9, (found, wanted)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        print(
            f"| {count} | {intervals} | {years} | {ours:.2f} s | {theirs:.2f} s | {ours / theirs:.1f} | {peak} MB |"
        )


if __name__ == "__main__":
    main()
