"""The verdicts on the published papers. The figures were worked out apart from the engine."""

import tomllib
from fractions import Fraction
from math import perm

import mpmath
import pytest

import derive
from derive.language.text import to_text
from derive.model.readers.catalogue import catalogue

NEW, INHERITED = "wrong", "inherited"
# For each model: how many lines it has, and in order those that do not hold.
EXPECTED = {
    "unreliable-queue": (
        26,
        [
            ("(9)", "approximation"),
            ("(10)", "approximation"),
            ("(10), fit", NEW),
            ("(11)", "approximation"),
            ("(12)", "approximation"),
            ("(13)", NEW),
            ("(13), fit", NEW),
            ("nomogram", "approximation"),
            ("text, more requests", NEW),
            ("text, more breakdowns", NEW),
            ("text, terms in μ", "approximation"),
        ],
    ),
    "age-replacement-availability": (6, [("(1)", NEW), ("(6)", "approximation")]),
    "age-replacement-cost": (5, [("(18)", NEW)]),
    "periodic-overhaul": (4, []),
    "avionics-board": (9, [("(7)", "approximation"), ("text at Fig. 1", "approximation")]),
    "gear-wear": (7, [("text, ν < 1", NEW), ("text, estimates", "approximation"), ("Table 3", NEW)]),
    "pipeline-wear": (4, []),
    "multi-channel-queue": (1, []),
    "vdl2-message-loss": (
        17,
        [
            ("(6)", "approximation"),
            ("(7)", "approximation"),
            ("text, blocks in a frame", NEW),
            ("Table 2, bit error", NEW),
            ("text, radius of 83 km", NEW),
            ("text, radius of 167 km", NEW),
        ],
    ),
    "binomial-estimators": (
        11,
        [
            (f"Table 3, {row}", "approximation")
            for row in [(2, 94), (2, 20), (2, 3), (8, 4), (1, 1), "shifted"]
        ],
    ),
    "weibull-censored": (
        6,
        [
            ("Table 1, Bayes", "approximation"),
            ("Tables 2 to 4, spread", "approximation"),
            ("Table 3, Bayes above likelihood", NEW),
            ("closing remarks", NEW),
        ],
    ),
    "ups-spares": (21, [("(9)", "approximation"), ("(13)", "approximation"), ("(18)", NEW)]),
    "two-type-spares": (15, [("Table 1, numerator", NEW)]),
    "periodic-inspection-1": (
        23,
        [("(9)", NEW)] * 2 + [("(10)", INHERITED)] * 3 + [("(12)", INHERITED)] * 4 + [("Table 2", INHERITED)],
    ),
    "periodic-inspection-2": (
        29,
        [("before (19)", NEW), ("(19)", NEW), ("within (20)", NEW)]
        + [("(20)", INHERITED)] * 3
        + [("(22)", INHERITED)] * 4
        + [("Table 2", INHERITED)],
    ),
    "periodic-inspection-3": (12, []),
    "axle-counter-1": (
        31,
        [("(6)", NEW)] * 3
        + [("(7)", INHERITED), ("(8)", INHERITED)]
        + [(label, "approximation") for label in ("(9)", "(10)", "(11)", "(14)")]
        + [("example 1, SIL 3", NEW)],
    ),
    "axle-counter-2": (11, [("(19)", "approximation")]),
    "two-computer-maintenance": (
        46,
        [
            (label, NEW)
            for label in ["first-passage system", *["(10)"] * 2, *["displayed P"] * 3, *["(12)"] * 3]
        ]
        + [(f"listing, {item}", NEW) for item in ("π", "π of the sets", "R", "A", "π(Z − Π)", "F9", "m7")]
        + [(f"listing, {item}", INHERITED) for item in ("m", "L", "Pt")]
        + [(f"listing, {item}", kind) for item in ("total failures", "outages") for kind in (NEW, INHERITED)]
        + [("listing, time down", INHERITED), ("listing, T9", NEW)]
        + [(f"Table 1, {item}", NEW) for item in ("outages", "total failures", "time down", "T9", "Pt9")]
        + [("text, shares of time", NEW)],
    ),
}


def lines(verdicts, label):
    return [each for each in verdicts if each.label == label]


def value(model, formula, **values):
    return derive.load(model).eval(formula, **values).approx


def test_every_paper_is_pinned():
    files = {word: tomllib.loads(path.read_text("utf-8")) for word, path in catalogue().items()}
    papers = {word: file for word, file in files.items() if "claims" in file}
    assert papers.keys() == EXPECTED.keys()
    assert all(file["source"] and file["caveat"] for file in papers.values())


@pytest.mark.parametrize("model", EXPECTED)
def test_verdicts(verdicts_of, model):
    verdicts = verdicts_of(model)
    notable = [
        (each.label, INHERITED if each.inherited else each.verdict)
        for each in verdicts
        if each.verdict != "holds"
    ]
    assert (len(verdicts), notable) == EXPECTED[model]


def test_constant_period_first_fails_at_9_and_its_errors_cancel_in_11(verdicts_of):
    model = "periodic-inspection-1"
    verdicts = verdicts_of(model)
    assert verdicts.first_wrong == "(9)"
    assert [each.verdict for each in lines(verdicts, "(11)")] == ["holds"]
    up, down = lines(verdicts, "(9)")
    assert value(model, up.repair) == pytest.approx(11.4626479366)
    assert value(model, down.repair) == pytest.approx(13.5373520634)
    # The printed unavailability is the true one times the chance of a failure in a period.
    assert value(model, to_text(lines(verdicts, "(12)")[-1].worst.ratio)) == pytest.approx(0.393469340287)
    assert all(each.worst.optimistic for each in verdicts if each.verdict == "wrong")


@pytest.mark.parametrize(
    ("model", "column"),
    [
        ("periodic-inspection-1", [0.367879441, 4.83741804e-2, 4.98337492e-3, 4.99833375e-4, 4.99983334e-5]),
        ("periodic-inspection-2", [1 / 2, 1 / 11, 1 / 101, 1 / 1001, 1 / 10001]),
    ],
)
def test_every_cell_of_table_2_is_inherited(verdicts_of, model, column):
    [table] = lines(verdicts_of(model), "Table 2")
    assert [float(each.true_value) for each in table.findings] == pytest.approx(column, rel=1e-3)
    assert all(each.inherited and each.optimistic for each in table.findings)


def test_the_queues_linear_regression_has_a_wrong_sign(verdicts_of):
    [line] = lines(verdicts_of("unreliable-queue"), "(13)")
    assert line.worst.edit.startswith("change the sign of 0.6377")
    assert float(line.worst.printed_value) == pytest.approx(-0.9923)
    assert value("unreliable-queue", line.repair) == pytest.approx(0.8525)


def test_two_of_the_queues_coefficients_were_rounded_twice(verdicts_of):
    slips = [lines(verdicts_of("unreliable-queue"), f"({i}), fit")[0].worst for i in (10, 13)]
    assert all(each.slip for each in slips)
    assert [float(each.true_value) for each in slips] == pytest.approx([0.00504809, -0.00624692], rel=1e-5)


def test_the_queues_grid_gives_least_squares():
    model = derive.load("unreliable-queue", variant="grid", lambda_=10)
    found = [
        model.eval(each).approx for each in ("c_0", "c_gamma", "c_gamma2", "c_mu", "c_mu2", "R2", "sigma")
    ]
    terms = [0.509778130486, 0.0257920337593, -0.00127520646455, 0.00363334200639, -1.20017058134e-5]
    assert found == pytest.approx([*terms, 0.983896762756, 0.00818529873349], rel=1e-10, abs=0)


def test_m7_has_mu_for_nu(verdicts_of):
    [m7] = lines(verdicts_of("two-computer-maintenance"), "listing, m7")
    assert m7.worst.edit == "write nu for mu throughout"
    assert m7.repair == "(1 - exp(-(lambda + nu)*u))/(lambda + nu)"
    assert value("two-computer-maintenance", m7.repair) == pytest.approx(10.3759766012)


def test_entries_of_the_listing(verdicts_of):
    def wrong(label):
        findings = lines(verdicts_of("two-computer-maintenance"), label)[-1].findings
        return {i: float(each.true_value) for i, each in enumerate(findings) if each.verdict == "wrong"}

    assert wrong("listing, π") == pytest.approx({1: 0.154408449, 4: 0.020393184}, rel=1e-4)
    assert wrong("listing, R") == pytest.approx({4: 49.0359905}, rel=1e-4)  # 75.7 is 75.75 cut
    assert wrong("listing, L")[4] == pytest.approx(523.015823, rel=1e-4)
    assert wrong("listing, time down") == pytest.approx({0: 16.933958}, rel=1e-4)
    assert wrong("listing, outages") == pytest.approx({0: 3.43669436}, rel=1e-4)


def test_only_the_first_row_of_table_1_follows_from_the_listing(verdicts_of):
    for column in ("outages", "total failures", "time down", "Pt9"):
        [table] = lines(verdicts_of("two-computer-maintenance"), f"Table 1, {column}")
        assert [each.inherited for each in table.findings] == [True, False, False, False], column


def test_an_equation_gives_its_sides_in_order(verdicts_of):
    line = lines(verdicts_of("two-computer-maintenance"), "(12)")[0]
    at = {word: str(x) for word, x in line.counterexample.items()}
    model = derive.load("two-computer-maintenance", **at)
    sides = [float(line.worst.printed_value), float(line.worst.true_value)]
    assert sides == pytest.approx([model.eval(f"sojourn({i})").approx for i in (1, 2)], rel=1e-5)


def test_counting_self_loops_is_never_called_optimistic(verdicts_of):
    for label in ("listing, total failures", "listing, outages"):
        assert not any(
            each.worst.optimistic for each in lines(verdicts_of("two-computer-maintenance"), label)
        )


def test_the_factors_of_the_axle_counters_paths_are_1(verdicts_of):
    verdicts = verdicts_of("axle-counter-1")
    assert [to_text(each.worst.correct) for each in lines(verdicts, "(6)")[2:]] == ["1"] * 3
    [eighth] = lines(verdicts, "(8)")
    assert value("axle-counter-1", to_text(eighth.worst.correct)) == pytest.approx(4951583.15842)
    assert eighth.worst.optimistic is False
    assert "first order" in lines(verdicts, "(9)")[0].reason
    assert Fraction(lines(verdicts, "example 1, SIL 3")[0].worst.printed_value) == Fraction("2.02e-7")


def test_the_ups_availability_is_a_sum_of_cut_terms(verdicts_of):
    [line] = lines(verdicts_of("ups-spares"), "(18)")
    ratio = Fraction("1.85216578e-5") / Fraction("0.006")
    weights = [perm(8, i) * ratio**i for i in range(9)]
    up = [each / sum(weights) * 10**20 for each in weights[:3]]
    assert Fraction(line.worst.printed_value) * 10**20 == sum(map(int, up)) == int(sum(up)) - 2


def test_the_spares_table_slips_only_in_one_last_digit(verdicts_of):
    [line] = lines(verdicts_of("two-type-spares"), "Table 1, numerator")
    assert [each.verdict for each in line.findings] == ["holds"] * 3 + ["wrong"]
    assert line.worst.slip
    assert float(line.worst.true_value) == pytest.approx(8.34324034661e-5, rel=1e-5)


CREWS = {"crews": 8, "mu": 0.004}
BUSY = {"lambda": 40, "mu": 40, "gamma": 2, "nu": 5, "nu_idle": 1}


@pytest.mark.parametrize(
    ("model", "settings", "measure", "expected"),
    [
        ("ups-spares", CREWS, "K", 0.999994610943),
        ("ups-spares", CREWS, "T_0", 15553186.0833),
        ("ups-spares", CREWS, "T_B", 83.8174590422),
        ("ups-spares", {}, "T_0", 17287994.4198),
        ("ups-spares", {}, "T_B", 169.271179178),
        ("ups-spares", {}, "stationary(failed = 4)", 1.48798479596e-7),
        ("ups-spares", {}, "stationary(5)", 1.83732968015e-9),
        ("ups-spares", {}, "stationary(6)", 1.70151958008e-11),
        ("ups-spares", {}, "delay", 166.510750389),
        ("ups-spares", {"T_p": 2863.68594401}, "delay", 166.583333333),
        ("ups-spares", {"T_p": 3587.22074381}, "delay", 249.916666667),
        ("ups-spares", {"mu": 0.00595780307453}, "unavailability", 1e-5),
        ("two-type-spares", {"k": 0}, "shortage", 0.174602231367),
        ("two-type-spares", {"k": 1}, "shortage", 0.0181325611595),
        ("two-type-spares", {"k": 2}, "shortage", 0.00127693700935),
        ("two-type-spares", {"k": 3}, "shortage", 6.75253206518e-5),
        ("two-type-spares", {"k": 3, "r_1": 1, "r_2": 1}, "shortage", 1.28874746303e-3),
        ("two-type-spares", {"k": 4, "r_1": 1, "r_2": 1}, "shortage", 2.53927809083e-4),
        ("two-type-spares", {"k": 2, "r_1": 2, "r_2": 2}, "shortage", 1.79255453645e-3),
        ("two-type-spares", {"k": 3, "r_1": 2, "r_2": 2}, "shortage", 1.76675477766e-4),
        ("multi-channel-queue", {"n": 2}, "Q", 0.971398577371),
        ("multi-channel-queue", {"n": 3}, "Q", 0.991683053482),
        ("multi-channel-queue", {"n": 2, **BUSY}, "Q", 7792 / 21547),
        ("multi-channel-queue", {"n": 3, **BUSY}, "Q", 0.503865859235),
        ("multi-channel-queue", {"n": 4, **BUSY}, "Q", 0.618458551422),
        ("multi-channel-queue", {"n": 5, **BUSY}, "Q", 0.706405556736),
    ],
)
def test_generated_models(model, settings, measure, expected):
    assert derive.load(model, **settings).eval(measure).approx == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("k", [0, 2, 3])
def test_the_ups_shortage_is_the_time_average_of_a_poisson_tail(k):
    model = derive.load("ups-spares", k=k)
    tail = mpmath.quad(lambda a: mpmath.gammainc(k + 1, 0, a, regularized=True), [0, 0.424220050251])
    assert model.eval("shortage").approx == pytest.approx(float(tail) / 0.424220050251, rel=1e-10)
