"""Transients of chains too large for balls, in floating point. The errors are generous estimates."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from scipy import sparse

from derive.algebra.linear.banded import ADVICE, EPSILON, Array
from derive.algebra.linear.elimination import OUT
from derive.algebra.linear.floating import Estimate
from derive.errors import TooCostly
from derive.progress import progress

MOST_JUMP_WORK, LARGEST_SQUARED = 3 * 10**11, 2_500
LARGEST, NEGLIGIBLE = 1e140, 1e-150  # below the first, what underflows stays below the second
TAIL = 1e-13  # of the result: the most that the ticks which are left out can add


def propagate(
    size: int,
    flows: Mapping[tuple[int, int], float],
    start: Mapping[int, float],
    weights: Mapping[int, float],
    time: float,
    cumulative: bool,
) -> Estimate:
    sources, targets = zip(*((i, size if j == OUT else j) for i, j in flows), strict=True)
    rates = sparse.csr_array((list(flows.values()), (sources, targets)), shape=(size + 1, size + 1))
    mass, worth = (np.array([each.get(i, 0.0) for i in range(size + 1)]) for each in (start, weights))
    return at_time(rates, mass, worth, time, cumulative)


def at_time(rates: sparse.csr_array, mass: Array, worth: Array, time: float, cumulative: bool) -> Estimate:
    """The chain jumps at the ticks of one Poisson process, at times to where it is."""
    size, exits = len(mass) - 1, rates.sum(axis=1)
    pace = 1.05 * exits.max() or 1 / time
    step = rates / pace + sparse.diags_array(1 - exits / pace)
    ticks = pace * time
    if not ticks < LARGEST:
        raise TooCostly("its time is too long for a chain of this size.")
    sparse_work, dense_work = ticks * (step.nnz + 8_000), size**3 * (20 + math.log2(1 + ticks)) / 20
    if size <= LARGEST_SQUARED and dense_work < sparse_work:
        value, lost = _by_squaring(step.toarray(), mass, worth, ticks, cumulative)
        roundings = 16 * size * math.log2(2 + ticks)
    elif sparse_work <= MOST_JUMP_WORK:
        value, lost = _by_ticks(step, mass, worth, _poisson(ticks, cumulative))
        roundings = 8 * ticks + 1000
    else:
        raise TooCostly(f"its {size:,} states would have to be followed through {ticks:.0e} jumps. {ADVICE}")
    scale = float(1 / pace if cumulative else 1)
    return scale * value, scale * (roundings * EPSILON * value + (NEGLIGIBLE + lost) * float(worth.max()))


def _poisson(mean: float, cumulative: bool, spare: int = 200) -> Array:
    """The probability of k ticks, or of more than k, until it is negligible."""
    mode, k = int(mean), np.arange(1.0, mean + 30 * math.sqrt(mean) + spare)
    with np.errstate(under="ignore"):
        shape = np.concatenate([np.cumprod(k[:mode][::-1] / mean)[::-1], [1.0], np.cumprod(mean / k[mode:])])
        shape /= shape.sum()
    return np.cumsum(shape[::-1])[-2::-1] if cumulative else shape


def _by_ticks(step: sparse.csr_array, mass: Array, worth: Array, chances: Array) -> Estimate:
    """The sum over k of `chances[k]` times the mean worth after k steps, and what it leaves out per unit of worth."""
    inflows, counted = step.T.tocsr(), np.flatnonzero(worth)
    ahead = np.append(np.cumsum(chances[::-1])[-2::-1], 0.0).tolist()
    value, lost, worth, most = 0.0, 0.0, worth[counted], float(worth.max())
    with progress("Following the chain") as show:
        for k, chance in enumerate(chances.tolist()):
            if chance:
                value += chance * float((mass[counted] * worth).sum())
            if ahead[k] * most <= TAIL * value:
                return value, lost + ahead[k]
            mass = inflows @ mass
            if not k % 8:
                tiny = mass < 1e-250  # subnormal numbers are slow
                lost += ahead[k] * float(mass.sum(where=tiny))
                mass[tiny] = 0
                show(k / len(chances))
    return value, lost


def after_steps(
    chances: sparse.csr_array, mass: Array, worth: Array, steps: int, cumulative: bool
) -> Estimate:
    """Of a discrete-time chain. A state with no way out stays."""
    if steps * chances.nnz > MOST_JUMP_WORK:
        raise TooCostly(
            f"its {len(mass):,} states would have to be followed through {steps:,} steps. {ADVICE}"
        )
    step = chances + sparse.diags_array((np.diff(chances.indptr) == 0).astype(float))
    value, lost = _by_ticks(
        step, mass, worth, np.append(np.full(steps, float(cumulative)), float(not cumulative))
    )
    floor = NEGLIGIBLE * (steps * math.log10(chances.data.min(initial=1.0)) < -250)  # it may have underflowed
    return value, (8 * steps + 100) * EPSILON * value + (lost + floor) * float(worth.max())


def _by_squaring(step: Array, mass: Array, worth: Array, ticks: float, cumulative: bool) -> Estimate:
    """For stiff chains. The first step is so short that no likely path has many jumps within it.

    The error is that of dropping tiny probabilities, per unit of worth. Each squaring may double it.
    """
    halvings = max(0, math.ceil(math.log2(ticks))) + 10
    short, lost = ticks / 2**halvings, 0.0
    power, grown, earned = np.eye(len(step)), np.zeros_like(step), np.zeros_like(worth)
    for chance, more in zip(_poisson(short, False, 12), _poisson(short, True, 12), strict=False):
        grown, earned, power = grown + chance * power, earned + more * (power @ worth), power @ step
    with progress("Following the chain") as show, np.errstate(under="ignore"):
        for done in range(halvings):
            tiny = grown < NEGLIGIBLE**1.02  # subnormal numbers are slow
            lost = 2 * (lost + float(grown.sum(axis=1, where=tiny).max()))
            grown[tiny] = 0
            grown /= grown.sum(axis=1, keepdims=True)
            earned, grown = earned + grown @ earned, grown @ grown
            show(done / halvings)
    return float(mass @ (earned if cumulative else grown @ worth)), lost * (ticks if cumulative else 1)
