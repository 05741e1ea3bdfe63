"""Gauss-Seidel iteration for the long run of a closed chain, from two starts at once.

A sweep only adds and multiplies positive numbers, so each share keeps its relative accuracy, however small. A small
change from one sweep to the next proves nothing, for in a stiff chain the slow parts hardly move. So two starts that
are far apart in every part of the chain are taken through the same sweeps, and a result is given only once they agree
in every state. The rate at which they came together tells how far both may still be from the limit.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from derive.algebra.compiled.kernel import Floats, Ints, Kernel
from derive.algebra.linear.banded import EPSILON, Array, Shares

TOLERANCE = 1e-10  # of the estimated relative error of each share
SAFETY = 10
SMALLEST, FLOOR = (
    1e-280,
    1e-250,
)  # shares below the first are dropped, and those below the second are not compared
KEPT = 0.02  # the part of its old value that a share keeps, so that sweeps cannot go round in a cycle
_SECONDS_AN_EDGE, _SLOWER_IN_PYTHON = 2e-9, 200


def sweep(starts: Ints, sources: Ints, chances: Floats, shares: Floats, size: int, step: int) -> int:
    """Through the states upwards or downwards. `shares` has two numbers for each."""
    state = (size - 1) * (step < 0)
    while state >= 0 and state < size:
        one, other = 0.0, 0.0
        for edge in range(starts[state], starts[state + 1]):
            chance, source = chances[edge], 2 * sources[edge]
            one += chance * shares[source]
            other += chance * shares[source + 1]
        one = (1.0 - KEPT) * one + KEPT * shares[2 * state]
        other = (1.0 - KEPT) * other + KEPT * shares[2 * state + 1]
        if one + other < SMALLEST:
            one, other = 0.0, 0.0
        shares[2 * state], shares[2 * state + 1] = one, other
        state += step
    return 0


_SWEEP = Kernel(sweep)


class Iteration:
    def __init__(self, chances: sparse.csr_array) -> None:
        inflows, self.size = chances.tocsc(), chances.shape[0]
        self._inflows = (
            *(x.astype(np.int32, copy=False) for x in (inflows.indptr, inflows.indices)),
            inflows.data,
        )
        self._shares = np.ones((self.size, 2))
        # With so heavy a tail, no two parts of the chain get their mass in the same ratio as in the even start.
        self._shares[:, 1] = (1 - np.random.default_rng(0).random(self.size)) ** -2
        is_native = _SWEEP.is_native(100 * inflows.nnz)
        self._cost = (inflows.nnz + 2 * self.size) * _SECONDS_AN_EDGE * (
            1 if is_native else _SLOWER_IN_PYTHON
        ) + 2e-5
        self._steps, self.sweeps = (1, -1), 0
        self._gap, self._decay = math.inf, 0.0  # between the two, and its fall in one sweep, as a logarithm

    @property
    def seconds(self) -> float:
        """About how long it has taken. It is counted and not timed, so that every run gives the same digits."""
        return self.sweeps * self._cost

    @property
    def seconds_left(self) -> float:
        return self._sweeps_left * self._cost

    @property
    def _sweeps_left(self) -> float:
        return (
            max(1.0, math.log(self._gap * 2 * SAFETY / TOLERANCE) / self._decay)
            if self._decay > 0
            else math.inf
        )

    def advance(self) -> Shares | None:
        """Some more sweeps, and the result if they were enough."""
        count = 2 * math.ceil(min(10 + self.sweeps / 3, 1 + self._sweeps_left, 1 + 1 / self._cost) / 2)
        before = self._shares[:, 0].copy()
        for i in range(count):
            _SWEEP(0, *self._inflows, self._shares.reshape(-1), self.size, self._steps[i % 2])
        self.sweeps += count
        one, other = self._shares.T
        with np.errstate(all="ignore"):
            one /= one.sum()
            other /= other.sum()
            gap, change = _distance(one, other), _distance(one, before)
        self._decay = math.log(self._gap / max(gap, EPSILON)) / count if self._gap < math.inf > gap else 0.0
        self._gap = max(gap, EPSILON)
        if self.sweeps == count:
            self._choose_direction()
        # What is left of a geometric series of changes. Once the two are one, rounding hides their rate.
        ahead = (
            change / math.expm1(min(self._decay * count, 50)) if self._decay > 0 and gap > 1e-14 else change
        )
        error = SAFETY * (gap + ahead)
        return Shares(one.copy(), error + 16 * self.sweeps * EPSILON, FLOOR) if error <= TOLERANCE else None

    def _choose_direction(self) -> None:
        """A sweep carries mass any distance its own way, but only one step the other way."""
        starts, sources, chances = self._inflows
        upwards = sources < np.repeat(np.arange(self.size, dtype=np.int32), np.diff(starts))
        share = chances.sum(where=upwards) / self.size
        import os

        self._steps = {"f": (1, 1), "b": (-1, -1), "s": (1, -1)}[os.environ.get("DIR", "s")]
        if os.environ.get("DBG"):
            print("up", share)


def _distance(one: Array, other: Array) -> float:
    """The largest relative difference."""
    return float((np.abs(one - other) / (np.minimum(one, other) + FLOOR)).max())
