"""The spurious trip rate, against a chain of single channels, a simulation and the textbook forms."""

import random
from itertools import product

import numpy as np
import pytest

import derive
from derive.errors import Unsolvable

RATE, BETA, RESTORATION = 0.3, 0.15, 1.1


def trips(up, **components):
    return float(derive.Model(up=up, components=components).eval("spurious_trip_rate").approx)


def unit(**keys):
    return {"failure": 1, **keys}


def vote(k, n):
    return trips(f"x >= {k}", x=unit(count=n, safe=RATE, common_cause_safe=BETA, safe_repair=RESTORATION))


@pytest.mark.parametrize(("k", "n"), [(k, n) for n in range(1, 6) for k in range(1, n + 1)])
def test_against_a_chain_of_single_channels(k, n):
    states = [each for each in product((0, 1), repeat=n) if sum(each) < k]
    rates = BETA * RATE * np.eye(len(states))
    for (i, state), place in product(enumerate(states), range(n)):
        rate = RESTORATION if state[place] else (1 - BETA) * RATE
        rates[i, i] += rate
        if (after := (*state[:place], 1 - state[place], *state[place + 1 :])) in states:
            rates[i, states.index(after)] -= rate
    assert vote(k, n) == pytest.approx(1 / np.linalg.solve(rates, np.ones(len(states)))[0], rel=1e-10)


def test_against_a_simulation():
    draw, times = random.Random(1).expovariate, []
    for _ in range(10_000):
        common, failed, time = draw(BETA * RATE), [False] * 3, 0
        due = [draw((1 - BETA) * RATE) for _ in failed]
        while sum(failed) < 2:
            i = due.index(time := min(due))
            failed[i] = not failed[i]
            due[i] += draw(RESTORATION if failed[i] else (1 - BETA) * RATE)
        times.append(min(time, common))
    assert 1 / vote(2, 3) == pytest.approx(np.mean(times), abs=4 * np.std(times) / 100)


@pytest.mark.parametrize(
    ("k", "n", "expected"), [(1, 1, 1e-6), (1, 2, 2e-6), (2, 2, 16e-12), (2, 3, 48e-12), (3, 4, 12e-18 * 64)]
)
def test_the_textbook_forms(k, n, expected):
    found = trips(f"x >= {k}", x=unit(count=n, safe=1e-6, repair="1/8"))
    assert found == pytest.approx(expected, rel=2e-4, abs=0)


def test_any_vote_trips_the_plant():
    a, b, pair = unit(safe=1), unit(safe=2), unit(count=2, safe=1, repair=7)
    assert trips("a or b", a=a, b=b) == trips("a and b", a=a, b=b) == trips("a + b >= 1", a=a, b=b) == 3
    assert trips("(a and c) or (b and x = 2)", a=a, b=b, c=unit(), x=pair) == pytest.approx(3.2)
    assert trips("a + b >= 2", **dict.fromkeys("ab", unit(safe=1, repair=7))) == pytest.approx(0.2)
    assert trips("x", x=pair | {"common_cause": 0.1}) == pytest.approx(1.9)


def test_it_is_a_measure_in_a_file_that_declares_no_parameters():
    x = unit(count=3, safe="lambda", safe_repair="mu")
    model = derive.Model(up="x >= 2", components={"x": x}, measures={"S": "spurious_trip_rate"})
    assert model.solve("S").formula == "6*lambda^2/(5*lambda + mu)"


@pytest.mark.parametrize(
    ("up", "components", "reason"),
    [
        ("x", {"x": unit()}, "no component has safe"),
        ("x >= 2", {"x": unit(count=3, safe=1)}, "safe_repair"),
        ("x", {"x": unit(count=2, active=1, safe=1)}, "stand by"),
        ("a + b >= 2", {"a": unit(safe=1), "b": unit(safe=2)}, "differ in safe"),
    ],
)
def test_refusals(up, components, reason):
    with pytest.raises(Unsolvable, match=reason):
        trips(up, **components)
