from itertools import combinations, permutations, product
from random import Random

import numpy as np
import pytest

from derive.report.drawing.layout import draw


def both_ways(pairs):
    return [way for a, b in pairs for way in ((a, b), (b, a))]


def lattice(side):
    cells = enumerate(product(range(side), repeat=2))
    return both_ways(
        (a, b) for (a, p), (b, q) in combinations(cells, 2) if np.abs(np.subtract(p, q)).sum() == 1
    )


def scattered(seed):
    random = Random(seed)
    count = random.randint(2, 12)
    tree = [(random.randrange(i), i) for i in range(1, count)]
    return sorted({*tree, *((random.randrange(count), random.randrange(count)) for _ in range(count))})


GRAPHS = {
    "complete": (list(permutations(range(4), 2)), 225),
    "chain of 12": (both_ways((i, i + 1) for i in range(11)), 225),
    "chain of 30": (both_ways((i, i + 1) for i in range(29)), 225),
    "wide chain": (both_ways((i, i + 1) for i in range(29)), 426),
    "renewal": ([(i, i + 1) for i in range(29)] + [(i, 0) for i in range(1, 30)], 426),
    "lattice of 16": (lattice(4), 225),
    "lattice of 36": (lattice(6), 426),
    "cube": ([(a, a ^ bit) for a in range(8) for bit in (1, 2, 4)], 426),
    "loop": ([(0, 0)], 225),
    **{f"random {seed}": (scattered(seed), 426) for seed in range(12)},
}


def drawn(pairs, room):
    states = [f"S_{{{i}}}" for i in range(1 + max(map(max, pairs)))]
    return draw(states, {pair: f"a_{{{i}}}" for i, pair in enumerate(pairs)}, {len(states) - 1}, [0], room)


def gap(label, points):
    offsets = points - label.centre
    across, up = abs(offsets.real) - label.size.real / 2, abs(offsets.imag) - label.size.imag / 2
    return np.hypot(across.clip(0), up.clip(0)).min()


@pytest.mark.parametrize(("pairs", "room"), GRAPHS.values(), ids=GRAPHS)
@pytest.mark.slow
def test_each_rate_is_nearest_to_its_own_arrow_and_nothing_overlaps(pairs, room):
    drawing = drawn(pairs, room)
    centres = np.array([node.centre for node in drawing.nodes])
    curves = [arrow.point(np.linspace(0, 1, 400)) for arrow in drawing.arrows]
    assert drawing.width <= room
    assert np.ptp(np.concatenate(curves).imag) <= 560
    assert all(abs(a - b) > 2 * drawing.radius for a, b in combinations(centres, 2))
    assert all(abs(curve[:, None] - centres).min() > drawing.radius - 0.01 for curve in curves)
    assert all(a.distance(b.centre, b.size) > 0 for a, b in combinations(drawing.labels, 2))
    for i, (pair, label) in enumerate(zip(pairs, drawing.labels, strict=True)):
        gaps = [gap(label, curve) for curve in curves]
        assert label.latex == f"a_{{{i}}}"
        assert 0 < gaps[i] == min(gaps)
        assert gap(label, centres) > drawing.radius
        assert tuple(abs(centres - curves[i][end]).argmin() for end in (0, -1)) == pair


def test_a_lattice_is_found_however_its_states_are_numbered():
    names = Random(1).sample(range(25), 25)
    nodes = drawn([(names[a], names[b]) for a, b in lattice(5)], 426).nodes
    assert len({node.centre.real for node in nodes}) == len({node.centre.imag for node in nodes}) == 5


def test_a_graph_that_would_be_illegible_is_not_drawn():
    assert drawn(list(permutations(range(9), 2)), 426) is None
