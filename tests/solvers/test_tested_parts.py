"""Tested components, each on its own graph, against one dense chain of all the units that the test builds itself."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm

import derive

SOUND, FAILED, PARTIAL, HIDDEN, LATENT = range(5)
FOUND = {"partial_test": {PARTIAL}, "test": {PARTIAL, HIDDEN}, "overhaul": {PARTIAL, HIDDEN, LATENT}}


def unit_chain(part):
    """The generator of a component's units, each told apart, and each test's period and matrix."""
    count, beta = part.get("count", 1), part.get("common_cause", 0)
    partial, full = part.get("partial_coverage", 0), part.get("test_coverage", 1)
    shares = {PARTIAL: partial, HIDDEN: full - partial, LATENT: 1 - full}
    rates = {FAILED: part.get("failure", 0), **{x: part["hidden"] * share for x, share in shares.items()}}
    kinds = [SOUND, *(x for x, rate in rates.items() if rate)]
    states = list(itertools.product(kinds, repeat=count))
    flows = np.zeros((len(states), len(states)))
    for i, state in enumerate(states):
        for k, kind in itertools.product(range(count), kinds[1:]):
            if state[k] == SOUND:
                flows[i, states.index((*state[:k], kind, *state[k + 1 :]))] += (1 - beta) * rates[kind]
            elif state[k] == kind == FAILED:
                flows[i, states.index((*state[:k], SOUND, *state[k + 1 :]))] += part["repair"]
        for kind in kinds[1:]:
            flows[i, states.index(tuple(x or kind for x in state))] += beta * rates[kind]
    after = FAILED if "repair" in part else SOUND
    tests = [
        (
            part[key],
            np.eye(len(states))[[states.index(tuple(after if x in found else x for x in s)) for s in states]],
        )
        for key, found in FOUND.items()
        if key in part
    ]
    return flows - np.diag(flows.sum(axis=1)), tests, [state.count(SOUND) for state in states]


class Whole:
    def __init__(self, parts, is_up):
        chains = [unit_chain(each) for each in parts.values()]
        sizes = [len(each[0]) for each in chains]

        def widened(i, matrix):
            return np.kron(np.kron(np.eye(math.prod(sizes[:i])), matrix), np.eye(math.prod(sizes[i + 1 :])))

        self.generator = sum(widened(i, each[0]) for i, each in enumerate(chains))
        self.tests = [(period, widened(i, x)) for i, each in enumerate(chains) for period, x in each[1]]
        self.up = np.array([is_up(*working) for working in itertools.product(*(each[2] for each in chains))])
        self.failing = self.up * (self.generator @ ~self.up)
        self.cycle = math.lcm(*(period for period, _ in self.tests))

    def run(self, end, is_stopped=False):
        """From each state: where it is at the end, and the time in each state until then."""
        generator, size = self.generator * (self.up[:, None] if is_stopped else 1), len(self.up)
        block = np.block([[generator, np.eye(size)], [np.zeros((size, 2 * size))]])
        instants = sorted({0, end, *(x for period, _ in self.tests for x in range(0, end, period))})
        there, spent, steps = np.eye(size), np.zeros((size, size)), {}
        for before, after in itertools.pairwise(instants):
            if after - before not in steps:
                steps[after - before] = expm(block * (after - before))[:size]
            step = steps[after - before]
            there, spent = there @ step[:, :size], spent + there @ step[:, size:]
            for period, test in self.tests:
                if after % period == 0:
                    there = there @ (np.where(self.up[:, None], test, np.eye(size)) if is_stopped else test)
        return there, spent

    def measures(self, end):
        spent, (there, in_cycle) = self.run(end)[1][0], self.run(self.cycle)
        settled = np.linalg.matrix_power(there, 2**14)[0] @ in_cycle / self.cycle
        kept, lived = (x[self.up][:, self.up] for x in self.run(self.cycle, True))
        return {
            f"pfd({end})": spent @ ~self.up / end,
            f"pfh({end})": spent @ self.failing / end,
            "unavailability": settled @ ~self.up,
            "failure_frequency": settled @ self.failing,
            f"at(unreliability, t, {end})": self.run(end, True)[0][0] @ ~self.up,
            "mttf": np.linalg.solve(np.eye(len(kept)) - kept, lived.sum(axis=1))[0],
        }


def random_part(rng, count, kinds):
    part = {"count": count, "hidden": rng.randint(1, 90) / 1e6, "test": rng.choice([720, 1440, 2160])}
    part |= {"common_cause": rng.choice([0.02, 0.1])} if count > 1 else {}
    extras = [
        {"failure": rng.randint(1, 90) / 1e6, "repair": rng.choice([0.125, 0.02])},
        {"partial_test": part["test"] // 2, "partial_coverage": 0.6},
        {"test_coverage": 0.9, "overhaul": 4320},
    ]
    for extra in rng.sample(extras, kinds):
        part |= extra
    return part


STRUCTURES = [
    ("a >= 1 and b and c", lambda a, b, c: a >= 1 and b > 0 and c > 0),
    ("(a >= 2 or b) and c", lambda a, b, c: (a >= 2 or b > 0) and c > 0),
    ("a + b + c >= 3", lambda a, b, c: a + b + c >= 3),
]


@pytest.mark.parametrize("seed", [0, 4, 5, *(pytest.param(x, marks=pytest.mark.slow) for x in (1, 2))])
def test_measures_agree_with_one_chain_of_all_units(seed):
    rng = random.Random(seed)
    parts = {"a": random_part(rng, 2, 1), "b": random_part(rng, 1, 2 + seed % 2), "c": random_part(rng, 1, 1)}
    up, is_up = STRUCTURES[seed % 3]
    model = derive.Model(up=up, components=parts)
    for measure, value in Whole(parts, is_up).measures(rng.choice([500, 4320, 10000])).items():
        assert model.eval(measure).approx == pytest.approx(value, rel=1e-8), measure


@pytest.mark.parametrize("up", ["a", "a and b"])
def test_a_small_model_whose_tests_seldom_repeat(up):
    parts = {"a": {"hidden": 2e-5, "test": 409, "partial_test": 7, "partial_coverage": 0.6}}
    parts |= {"b": {"hidden": 1e-5, "test": 409}} if "b" in up else {}
    model = derive.Model(up=up, components=parts)
    wanted = Whole(parts, lambda *working: all(working)).measures(1000)
    wanted["mdt"] = wanted["unavailability"] / wanted["failure_frequency"]
    for measure, value in wanted.items():
        assert model.eval(measure).approx == pytest.approx(value, rel=1e-8), measure


PLANT = {
    "up": "(a or b) and c >= 2 and d",
    "parameters": {"la": 2e-5, "lb": 3e-5, "lc": 1e-5, "mu": 0.125, "T": 1000},
    "components": {
        "a": {"hidden": "la", "test": "T"},
        "b": {"hidden": "lb", "test": "2*T", "test_offset": "T/2"},
        "c": {"count": 3, "hidden": "lc", "test": "T", "common_cause": 0.1},
        "d": {"failure": "la", "repair": "mu"},
    },
}


@pytest.mark.parametrize("measure", ["pfd(2.7*T)", "unavailability", "pfh(T)", "mttf"])
def test_floats_are_within_their_stated_error_of_thirty_digits(measure):
    model = derive.Model(**PLANT)
    quick, exact = model.eval(measure), model.eval(measure, digits=30)
    assert quick.error < 1e-12 * quick.approx
    assert abs(Fraction(quick.approx) - Fraction(exact.text)) <= quick.error
    assert exact.error is None


def test_an_evaluator_takes_rates_and_periods_as_arrays():
    model = derive.Model(**PLANT)
    la, period = np.array([1e-7, 2e-5, 3e-3, 0]), np.array([1000, 333.3, 8760, 1000])
    for measure in ("pfd(5000)", "mttf"):
        wanted = [
            model.eval(measure, la=x, T=y).approx for x, y in zip(la.tolist(), period.tolist(), strict=True)
        ]
        assert model.compile(measure)(la=la, T=period) == pytest.approx(wanted, rel=1e-10)


def test_the_saw_tooth_in_an_evaluator_is_the_exact_one_at_and_between_tests():
    model, times = (
        derive.Model(**PLANT),
        [0, 1e-3, 999.999, 1000, 1000.001, 1500, 2345.6, 3500, 41000, 41000.1],
    )
    wanted = [model.eval("point_unavailability", t=each).approx for each in times]
    assert model.compile("point_unavailability")(t=np.array(times)) == pytest.approx(wanted, rel=1e-10)


def test_a_tree_of_tested_events_has_the_measures_of_its_components():
    events = {"a": {"hidden": 2e-5, "test": 1000}, "b": {"hidden": 3e-5, "test": 1500}}
    events |= {f"c{i}": {"hidden": 1e-5 * i, "test": 500} for i in (1, 2, 3)}
    tree = derive.Model(
        top="g", gates={"g": "pair or atleast(2, c1, c2, c3)", "pair": "a and b"}, events=events
    )
    parts = derive.Model(up="(a or b) and c1 + c2 + c3 >= 2", components=events)
    for measure in ("pfh(4000)", "mttf", "subsystem(mttf, a)", "share(failure_frequency, c1)"):
        assert tree.eval(measure).approx == pytest.approx(parts.eval(measure).approx, rel=1e-11)


@pytest.mark.parametrize("measure", ["pfd(2*T)", "unavailability", "pfh(T)"])
def test_the_closed_form_of_many_tested_parts_is_an_integral_with_their_value(measure):
    values = {"T": 1000, **{f"l{i}": (1 + i) / 1e5 for i in range(8)}}
    model = derive.Model(
        up=" and ".join(f"(c{i} or c{i + 1})" for i in range(0, 8, 2)),
        parameters=values,
        components={f"c{i}": {"hidden": f"l{i}", "test": "T" if i else "2*T"} for i in range(8)},
    )
    result = model.solve(measure)
    pasted = derive.Model(parameters=values, definitions=dict(result.where), measures={"m": result.formula})
    assert len(str(result)) < 1500
    assert pasted.eval("m").approx == pytest.approx(model.eval(measure).approx, rel=1e-11)


@pytest.mark.parametrize(
    "target", ["sil_low(pfd(8000)) >= 2", "sil_low(pfd(8000)) = 2", "floor(100*pfd(8000)) = 0"]
)
def test_the_border_of_a_band_is_where_the_value_meets_its_limit(target):
    model = derive.Model(**PLANT)
    [(low, high)] = model.find(target, "lc=2e-5:1e-3").intervals
    assert low == 2e-5
    assert model.eval("pfd(8000)", lc=high).approx == pytest.approx(0.01, rel=1e-8)


def test_a_hundred_tested_parts():
    rates, periods = [1e-6 * (1 + i % 9) for i in range(100)], [730 * (1 + i % 4) for i in range(100)]
    model = derive.Model(
        up=" and ".join(f"(c{i} or c{i + 1})" for i in range(0, 100, 2)),
        components={f"c{i}": {"hidden": rates[i], "test": periods[i]} for i in range(100)},
    )

    def both_failed(time):
        return (-np.expm1(-np.array(rates) * (time % np.array(periods)))).reshape(50, 2).prod(axis=1)

    def mean(curve):
        return sum(quad(curve, start, start + 730, epsabs=0)[0] for start in range(0, 8760, 730)) / 8760

    down = mean(lambda time: -np.expm1(np.log1p(-both_failed(time)).sum()))
    assert model.eval("pfd(8760)").approx == pytest.approx(down, rel=1e-11)
    assert model.eval("unavailability").approx == pytest.approx(down, rel=1e-11)
    share = mean(lambda time: both_failed(time)[3]) / mean(lambda time: both_failed(time).sum())
    assert model.eval("share(pfd(8760), c7)").approx == pytest.approx(share, rel=1e-11)


def test_a_subsystem_is_the_model_of_its_components_alone():
    model = derive.Model(**PLANT)
    own = {word: PLANT["components"][word] for word in "ab"}
    alone = derive.Model(**PLANT | {"up": "a or b", "components": own})
    for measure in ("pfd(3*T)", "pfh(T)", "rrf(T)", "mdt", "mttf", "at(reliability, t, 1500)"):
        assert model.eval(f"subsystem({measure}, b)").approx == pytest.approx(
            alone.eval(measure).approx, rel=1e-12
        )
    with pytest.raises(derive.DeriveError, match="subsystem of e, which is in none"):
        model.eval("share(pfd(T), e)")


@pytest.mark.parametrize(
    ("up", "formula"),
    [
        ("(a or b) and c >= 2 and d", "lc*T/20 + la/mu*(1 - (1 - exp(-mu*T))/(mu*T))"),
        ("a or b or c >= 2", "la*lb*lc*T^3/40"),
        ("(a or c) and (b or c >= 2)", "(la + lb)*lc*T^2/30"),
    ],
)
def test_leading_terms_need_no_joint_graph(up, formula):
    components = PLANT["components"] | {"b": {"hidden": "lb", "test": "2*T"}}
    components["c"] = components["c"] | {"partial_test": "T/2", "partial_coverage": 0}
    model = derive.Model(**PLANT | {"up": up, "components": components})
    found = model.eval("leading(pfd(T), la, lb, lc)").approx
    assert found == pytest.approx(model.eval(formula).approx, rel=1e-13)


def test_without_an_overhaul_what_the_test_misses_stays():
    model = derive.Model(up="a", components={"a": {"hidden": 1e-6, "test": 8760, "test_coverage": 0.9}})
    assert model.eval("unavailability").approx == 1
    assert model.eval("pfd(87600)").approx == pytest.approx(1e-6 * (0.9 * 8760 + 0.1 * 87600) / 2, rel=0.02)


def test_an_old_file_keeps_functions_whose_names_are_now_built_in():
    model = derive.Model(
        definitions={"jumps(x)": "2*x", "share(x, y)": "x/y"}, measures={"m": "jumps(p) + share(p, q)"}
    )
    assert model.eval("m", p=3, q=2).approx == 7.5


def test_subsystems_that_may_each_never_fail_have_no_mean_time():
    parts = {f"a{i}": {"count": 2, "hidden": 1e-3, "test": 100 * i} for i in (1, 2, 3)}
    parts |= {f"p{i}": {"probability": 0.5} for i in (1, 2, 3)}
    model = derive.Model(up="(a1 or p1) and (a2 or p2) and (a3 or p3)", components=parts)
    assert model.eval("mttf").approx == math.inf
