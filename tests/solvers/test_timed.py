from fractions import Fraction
from random import Random

import mpmath
import pytest

import derive
from derive.derivation import derive_steps
from tests.reference import chain, pasted

STANDBY = {
    "down": ["2"],
    "transitions": {
        "0 -> 1": "2*lambda",
        "1 -> 2": "lambda",
        "1 -> 0": {"clock": "repair"},
        "2 -> 1": {"clock": "repair"},
    },
}
LOOPS = {
    "down": ["4"],
    "states": {str(i): {"sojourn": time} for i, time in enumerate([10, 2, 3, 4, 5])},
    "transitions": {
        f"{edge[0]} -> {edge[1]}": {"probability": edge[3:]}
        for edge in [
            "01:1/2",
            "02:1/2",
            "10:1/3",
            "12:1/3",
            "14:1/3",
            "22:1/5",
            "23:4/5",
            "32:1/2",
            "30:1/4",
            "34:1/4",
            "40:1",
        ]
    },
}
LAWS = [
    "Deterministic(0.7)",
    "Uniform(0.2, 1.3)",
    "Erlang(2, 3)",
    "Weibull(2, 1)",
    "Gamma(1.5, 2)",
    "Hyperexponential(0.3, 1, 4)",
]


def digits(model, measure, **values):
    return pytest.approx(model.eval(measure, **values).approx, rel=1e-11)


@pytest.mark.parametrize(
    ("model", "variant", "expected"),
    [
        (
            "maintenance",
            "printed",
            [0.0210214906491, 4.26624646255, 2.25533541529, 273.165797861, 483.01839014],
        ),
        ("maintenance", None, [0.016933957992, 3.43669436132, 1.81679576477, 329.290653916, 590.044962702]),
        ("race", None, [0.0428068986021, 8.48356165792, 4.9331690809, 156.376460911, 242.82461437]),
        ("clock", None, [0.0428903419557, 8.58712081998, 4.93118233439, 154.926954044, 242.909918898]),
    ],
)
def test_two_computers(model, variant, expected):
    system = derive.load(f"two-computer-{model}", variant=variant)
    assert [digits(system, each) for each in system.measures[:5]] == expected
    values = {"lambda": "1/48", "mu": 1, "nu": "1/16", "u": 24, "tau": 1}
    assert pasted(system.solve("U"), values).approx == pytest.approx(expected[0], rel=1e-11)
    assert system.compile("U")() == pytest.approx(expected[0], rel=1e-11)


def test_steps_are_not_hours():
    system = derive.load("two-computer-maintenance", variant="printed")
    assert digits(system, "embedded(down)") == 0.0467952726806
    assert digits(system, "steps(1, 9)") == 54.2262735224
    assert digits(system, "visits(1, 1, 9)") == 12.6418356807


def test_periodic_inspection():
    first, second, third = (derive.load(f"periodic-inspection-{i}") for i in (1, 2, 3))
    assert (first.solve("A").formula, first.solve("A").where) == (
        "(1 - exp(-rho))/rho",
        [("rho", "lambda*T")],
    )
    assert second.solve("A").formula == third.solve("A").formula == "1/(1 + rho)"
    measures = ["sojourn(1, 2)", "sojourn(2)", "regeneration(1, 4)", "visits(3, 1, 5)", "recurrence(5)"]
    assert [digits(first, each) for each in measures] == [
        11.4626479366,
        13.5373520634,
        0.393469340287,
        1.54149408254,
        63.5373520634,
    ]
    assert first.compile("U")(lambda_=1e-9, T=1) == pytest.approx(1e-9 / 2 - 1e-18 / 6, rel=1e-13)
    assert first.solve("leading(U, lambda)").formula == "rho/2"


def test_axle_counters():
    assert derive.load("axle-counter-1").solve("T").formula == "(mu + L - h)/(mu*h)"
    assert digits(derive.load("axle-counter-1"), "T", mu="1/24") == 4976609.66337
    assert digits(derive.load("axle-counter-2"), "T") == 41675138.5950


def test_mean_times_alone():
    model = derive.Model(**LOOPS)
    assert [model.eval(f"stationary({i})").exact * 143 for i in range(5)] == [60, 6, 30, 32, 15]
    assert [model.eval(each).exact for each in ("mttf", "mut", "mdt")] == [
        Fraction(128, 3),
        Fraction(128, 3),
        5,
    ]
    with pytest.raises(derive.Unsolvable, match="only its mean"):
        model.eval("ttf_variance")


def test_a_general_repair_law():
    model = derive.Model(clocks={"repair": "General(g, tau)"}, **STANDBY)
    assert model.solve("mttf").formula == "(3 - 2*g(lambda))/(2*lambda*(1 - g(lambda)))"
    assert model.solve("availability").formula == "(2 - g(lambda))/(2*lambda*tau + g(lambda))"
    assert model.solve("leading(mttf, lambda)").formula == "1/(2*lambda^2*tau)"
    assert "derivative(g, 1, lambda)" in model.solve("ttf_variance").formula


def test_a_law_can_be_replaced(run):
    model = 'up = ["a"]\n[laws]\nrepair = "General(g, tau)"\n[transitions]\n"a -> b" = "l"\n"b -> a" = { after = "repair" }'
    assert (
        run("eval", "model.toml", "-m", "mdt", "--set", "tau=3", "--set", "l=1", model=model).out
        == "mdt = 3\n"
    )
    assert (
        run("solve", "model.toml", "-m", "tau*g(1)", "--set", "repair=Exponential(l)").out
        == "tau*g(1) = 1/(1 + l)\n"
    )


def random_timed(rng, law, clock):
    """A connected model with one timer of this law; as a clock it outlives jumps, resets and self-loops included."""
    size = rng.randint(3, 4)
    order = rng.sample(range(size), size)
    transitions = {
        f"{i} -> {j}": [{"rate": rng.randint(1, 6) / 4}]
        for i, j in zip(order, order[1:] + order[:1], strict=True)
    }
    for _ in range(2):
        reset = {"reset": ["c"]} if clock and rng.random() < 0.4 else {}
        transitions.setdefault(f"{rng.randrange(size)} -> {rng.randrange(size)}", []).append(
            {"rate": rng.randint(1, 6) / 4, **reset}
        )
    timed = rng.sample(range(size), 2)
    for source in timed:
        for target, probability in zip(rng.sample(range(size), 2), (0.25, 0.75), strict=True):
            timer = {"clock": "c"} if clock else {"after": law}
            transitions.setdefault(f"{source} -> {target}", []).append({**timer, "probability": probability})
    clocks = {"c": {"law": law, "runs": sorted({*timed, rng.randrange(size)})}} if clock else {}
    return {
        "states": dict.fromkeys(map(str, range(size)), ""),
        "transitions": transitions,
        "clocks": clocks,
        "down": [size - 1],
    }


def with_phases(keys, rate):
    """The same model as a plain Markov chain, if its timer has two exponential stages."""
    clock, transitions = keys["clocks"].get("c"), {}
    fires = {int(edge[0]) for edge, each in keys["transitions"].items() if any("rate" not in x for x in each)}
    runs = set(clock["runs"]) if clock else fires
    for edge, entries in keys["transitions"].items():
        i, j = int(edge[0]), int(edge[-1])
        for entry in entries:
            kept = clock and j in runs and "reset" not in entry
            if "rate" not in entry:
                transitions.setdefault(f"b{i} -> a{j}", []).append(entry["probability"] * rate)
                continue
            transitions.setdefault(f"a{i} -> a{j}", []).append(entry["rate"])
            if i in runs:
                transitions.setdefault(f"b{i} -> {'b' if kept else 'a'}{j}", []).append(entry["rate"])
    for i in runs:
        transitions.setdefault(f"a{i} -> b{i}", []).append(rate)
        if i not in fires:
            transitions.setdefault(f"b{i} -> a{i}", []).append(rate)
    last = keys["down"][0]
    return derive.Model(
        transitions=transitions, initial="a0", down=[f"a{last}"] + [f"b{last}"] * (last in runs)
    )


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_an_erlang_timer_equals_its_phases(seed):
    """Gamma with a symbolic shape takes the route of any law, and Erlang that of phases."""
    rng = Random(seed)
    keys = random_timed(rng, "Gamma(k, 3)", clock=seed % 3 > 0)
    model, markov = derive.Model(parameters={"k": 2}, **keys), with_phases(keys, 3)
    for measure in (
        "availability",
        "mttf",
        "ttf_variance",
        "mdt",
        "at(laplace(down), s, 0.5)",
        "at(taboo_laplace(up, down), s, 2)",
    ):
        expected = markov.eval(measure).approx
        assert digits(model, measure) == expected, measure
        if measure in ("availability", "mttf"):
            assert pasted(model.solve(measure), {"k": 2}).approx == pytest.approx(expected, rel=1e-11), (
                measure
            )
    for measure in ("unreliability", "mean_availability"):
        assert digits(model, measure, t=0.8) == markov.eval(measure, t=0.8).approx


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_random_models_agree_with_simulation(seed):
    rng = Random(100 + seed)
    model = derive.Model(**random_timed(rng, LAWS[seed % 6], clock=seed % 4 > 0))
    measures = ["availability", "mttf", "mut", "embedded(1)", "sojourn(1)", "visits(0)", "recurrence(1)"]
    measures += [
        f"{kind}(1, {j})"
        for j in model.states
        for kind in ("jump", "sojourn")
        if model.eval(f"jump(1, {j})").approx > 0.15
    ]
    for measure, estimate in model.simulate(measures, seed=seed, precision=0.025, seconds=600).items():
        assert (
            abs(model.eval(measure, 8).approx - estimate.value) <= 1.1 * (estimate.high - estimate.low) + 1e-9
        ), measure


def test_the_transform_under_a_deterministic_clock():
    """The unit is new at each multiple of T, so its availability is a saw-tooth."""
    model = derive.load("periodic-inspection-1")
    saw = (1 - mpmath.exp(-(0.02 + 0.1) * 25)) / (0.02 + 0.1) / (1 - mpmath.exp(-0.1 * 25))
    assert digits(model, "laplace(1)", s=0.1) == float(saw)
    assert pasted(model.solve("laplace(1)"), {"lambda": 0.02, "T": 25, "s": 0.1}).approx == pytest.approx(
        float(saw)
    )
    assert model.compile("laplace(1)")(s=0.1) == pytest.approx(float(saw))


def test_an_offset_moves_the_first_firing_unless_the_measure_names_its_start():
    keys = {"down": ["b"], "transitions": {"a -> b": {"clock": "c"}, "a -> safe": "l"}}
    model = derive.Model(clocks={"c": {"law": "Deterministic(T)", "offset": "T/4"}}, **keys)
    assert model.solve("absorption(b)").formula == "exp(-3*l*T/4)"
    assert model.solve("passage(a, b, safe)").formula == "(1 - exp(-l*T))/l"


def test_a_discrete_time_chain():
    model = derive.Model(
        down=["b"],
        transitions={
            "a -> a": {"probability": "1 - p"},
            "a -> b": {"probability": "p"},
            "b -> a": {"probability": 1},
        },
    )
    assert [model.solve(each).formula for each in ("mttf", "availability", "at(reliability, t, 3)")] == [
        "1/p",
        "1/(1 + p)",
        "(1 - p)^3",
    ]
    assert model.solve("ttf_variance").formula == "(1 - p)/p^2"


def test_a_kernel_with_a_law_for_each_exit():
    exits = {
        "a -> b": {"probability": "p", "holding": "Deterministic(T)"},
        "a -> c": {"probability": "q", "holding": "Erlang(2, m)"},
    }
    model = derive.Model(transitions=exits, down=["b", "c"])
    assert [model.solve(f"sojourn(a, {each})").formula for each in "bc"] == ["T", "2/m"]
    assert "p + q = 1" in model.solve("mttf").conditions


def test_the_order_of_two_fixed_timers_is_a_condition():
    timers = {"a -> b": {"after": "Deterministic(x)"}, "a -> c": {"after": "Deterministic(y)"}}
    model = derive.Model(transitions=timers, assume=["y < x"])
    assert (model.solve("sojourn(a)").formula, model.solve("sojourn(a)").conditions) == ("y", ["x > y"])
    assert list(model.compile("sojourn(a)")(x=[1, 3], y=2)) == [1, 2]
    with pytest.raises(derive.InputError, match="same instant"):
        model.eval("sojourn(a)", x=2, y=2)


def test_overlapping_clocks_are_named():
    transitions = {**STANDBY["transitions"], "1 -> 2": {"after": "Weibull(2, 9)"}}
    model = derive.Model(clocks={"repair": "Uniform(1, 2)"}, down=["2"], transitions=transitions)
    with pytest.raises(derive.Unsolvable, match=r"state 1, the clock repair .* Weibull\(2, 9\).*simulate"):
        model.solve("availability")


@pytest.mark.parametrize(
    ("transitions", "message"),
    [
        ({"a -> b": {"probability": 0.9}, "a -> c": {"probability": 0.05}}, "from a to b, c sum to 0.95"),
        ({"a -> b": {"probability": 1}, "b -> a": 1}, "no time"),
        ({"a -> b": {"probability": 1, "holding": "Erlang(2, 1)"}, "a -> c": 1}, "kernel form"),
        ({"a -> b": {"after": "Weibul(2, 1)"}}, "Did you mean Weibull"),
        ({"a -> b": {"after": "Uniform(2, 1)"}}, "out of order"),
        ({"a -> b": {"clock": "period"}}, "not declared"),
        ({"a -> b": "Weibull(2, 1)"}, "after ="),
    ],
)
def test_bad_timers_are_refused(transitions, message):
    with pytest.raises(derive.InputError, match=message):
        derive.Model(transitions=transitions)


@pytest.mark.parametrize("method", [None, "topological"])
def test_derivations_pass_their_tests(method):
    models = [
        derive.Model(**LOOPS),
        derive.Model(clocks={"repair": "General(g, tau)"}, **STANDBY),
        chain("0>1: 2*a, 1>0: b, 1>F: a, F>1: b"),
    ]
    models += [
        derive.load("periodic-inspection-1"),
        derive.Model(**random_timed(Random(3), "Deterministic(T)", clock=False)),
    ]
    for model in models:
        measures = ["availability", "mttf", "mdt", "steps(1, down)", "absorption(down)", "embedded(1)"]
        kinds = {
            step.kind
            for section in derive_steps(model._spec, measures, method=method, is_full=True).sections
            for step in section.steps
        }
        assert {"tested", "paths" if method else "balance"} <= kinds


def test_a_clock_restarts_whichever_part_of_its_law_fires():
    """The same law, written once as the first of two times and once by its survival function."""
    repairs = {"1 -> 0": {"clock": "c"}, "2 -> 1": {"clock": "c"}}
    keys = {"transitions": {"0 -> 1": 2, "1 -> 2": 1, **repairs}, "down": [2]}
    law = "Min(Exponential(2), Erlang(2, 3))"
    parts = derive.Model(clocks={"c": law}, **keys)
    whole = derive.Model(clocks={"c": "Survival((1 + 3*x)*exp(-5*x), x)"}, **keys)
    for measure in ("availability", "mttf", "mdt", "at(laplace(2), s, 1)"):
        assert parts.solve(measure).value == pytest.approx(whole.solve(measure).value, rel=1e-10)
    with pytest.raises(derive.Unsolvable, match="exponential part"):
        derive.Model(clocks={"c": {"law": law, "runs": "always"}}, **keys).solve("availability")
