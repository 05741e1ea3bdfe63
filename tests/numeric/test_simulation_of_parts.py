"""Simulating independent parts without their joint graph, against formulas and against the exact solvers."""

import math

import pytest
from scipy.integrate import quad

import derive
from derive.errors import TooCostly
from derive.numeric.simulation import simulate


def by_parts(model, *measures, precision=0.06):
    assert model._spec.parts
    return simulate(model._spec, measures, {}, 1, precision, 60, by_parts=True)


def covers(model, expected):
    for measure, found in by_parts(model, *expected).items():
        slack = (found.high - found.low) / 2  # so that a sound run fails once in 10,000
        assert found.low - slack <= expected[measure] <= found.high + slack, (measure, found)
        assert found.relative_width <= 0.06


def tree(top, **events):
    return derive.Model(top="g", gates={"g": top}, events=events)


def mean(curve, end):
    return quad(curve, 0, end, points=range(math.ceil(end)), limit=200)[0] / end


def test_tested_parts_stay_in_step():
    model = tree("a and b", a={"hidden": 0.5, "test": 1}, b={"hidden": 0.8, "test": 1})

    def down(t):
        return math.expm1(-0.5 * (t % 1)) * math.expm1(-0.8 * (t % 1))

    lost = down(1 - 1e-12)
    expected = {"unavailability": mean(down, 1), "pfd(2.5)": mean(down, 2.5), "failure_frequency": lost}
    expected |= {
        "mttf": (1 - mean(down, 1)) / lost,
        "at(reliability, t, 2.5)": (1 - lost) ** 2 * (1 - down(0.5)),
    }
    covers(model, expected | {"mdt": mean(down, 1) / lost, "at(point_unavailability, t, 1.9)": down(0.9)})


def test_tests_that_fall_together_are_one_jump():
    """From both failed to both sound, one after the other, the system would go down in between."""
    model = tree("xor(a, b)", a={"hidden": 20, "test": 0.1}, b={"hidden": 20, "test": 0.3, "test_offset": 0})
    alike = tree("xor(a, b)", a={"hidden": 2, "test": 1}, b={"hidden": 2, "test": 1})
    covers(alike, {"failure_frequency": 1 - math.exp(-4), "pfh(2)": 1 - math.exp(-4)})
    # In each third of b's period the first failure counts, if b is sound; otherwise, a's test does.
    sound = [1, math.exp(-2), math.exp(-4)]
    tests = [(1 - math.exp(-2)) * (1 - each) for each in sound[1:]]
    covers(model, {"failure_frequency": (sum(sound) * (1 - math.exp(-4)) + sum(tests)) / 0.3})


def test_imperfect_tests_and_overhauls():
    keys = {"hidden": 0.3, "test": 1, "test_coverage": 0.6}

    def down(t):
        passes = 1 + 0.4 * math.expm1(-0.3)  # the chance of being sound after one more test
        return (1 - passes ** int(t % 3) * math.exp(-0.3 * (t % 1))) ** 2

    overhauled = tree("a and b", a=keys | {"overhaul": 3}, b=keys | {"overhaul": 3})
    covers(overhauled, {"unavailability": mean(down, 3), "pfd(4)": mean(down, 4)})
    covers(tree("a and b", a=keys, b=keys), {"unavailability": 1})


def test_slow_parts_and_slow_beats_settle():
    slow = {"failure": 1e-6, "repair": 1e-6}
    covers(tree("a and b", a=slow, b={"failure": 1, "repair": 1}), {"unavailability": 0.25})
    beating = tree("a and b", a={"hidden": 1, "test": 1}, b={"hidden": 1, "test": 1.02})
    apart = (1 + math.expm1(-1)) * (1 + math.expm1(-1.02) / 1.02)
    covers(beating, {"unavailability": apart})


@pytest.mark.slow
def test_units_modules_and_counts_against_the_solver():
    model = tree(
        "atleast(2, a, b, q, pand(c, d))",
        a={"failure": 0.5, "repair": 1, "count": 2},
        b={"failure": 0.3, "repair": 2},
        q={"probability": 0.2},
        c={"failure": 1},
        d={"failure": 1},
    )
    measures = ["unavailability", "failure_frequency", "mttf", "birnbaum(b)"]
    measures += ["frequency(a, b)", "time_before(q, down)"]
    covers(model, {each: model.eval(each).approx for each in measures})


def test_a_system_that_may_never_fail():
    model = tree("a and q", a={"failure": "Weibull(2, 1)"}, q={"probability": 0.5})
    assert by_parts(model, "mttf")["mttf"].value == math.inf
    covers(model, {"at(unreliability, t, 1)": (1 - math.exp(-1)) / 2})


def test_an_event_that_is_never_seen_leaves_the_interval_wide():
    model = tree("a and b", a={"hidden": 1e-6, "test": 1}, b={"hidden": 1e-6, "test": 1})
    found = simulate(model._spec, ["pfd(1)"], {}, 0, 0.01, 0.3, by_parts=True)["pfd(1)"]
    assert found.low <= 1e-12 / 3 < found.high and found.note


def test_many_parts_need_no_graph():
    model = tree(
        " or ".join(f"e{i}" for i in range(30)), **{f"e{i}": {"hidden": 0.02, "test": 1} for i in range(30)}
    )
    found = model.simulate(["pfd(1)"], precision=0.05, seconds=60)["pfd(1)"]
    assert found.value == pytest.approx(1 + math.expm1(-0.6) / 0.6, rel=0.1)
    with pytest.raises(TooCostly, match="not simulated part by part"):
        model.simulate(["at(laplace(down), s, 1)"])


def test_jumps_are_counted_on_a_graph_too():
    model = tree("a or b", a={"failure": 1, "repair": 1}, b={"failure": 1})
    found = model.simulate(["pfh(2)"], precision=0.03, seconds=60)["pfh(2)"]
    assert found.value == pytest.approx(mean(lambda t: (1 + math.exp(-2 * t)) * math.exp(-t), 2), rel=0.06)
