"""The papers whose models are formulas over laws. The figures were worked out apart from the engine."""

import pytest

import derive
from derive.check.judge import check
from derive.errors import DeriveError
from derive.language.parser import parse
from derive.model.claims import Cell, Claim
from derive.model.readers.catalogue import load_spec

AVAILABILITY, COST, OVERHAUL = "age-replacement-availability", "age-replacement-cost", "periodic-overhaul"
WEIBULL, ERLANG_2, ERLANG_3 = "Weibull(2, 1000)", "Erlang(2, 0.002)", "Erlang(3, 0.003)"
EXPONENTIAL = "Exponential(0.001)"
ERLANGS = {"life1": ERLANG_2, "life2": ERLANG_3}
ROOT_OF_6 = (
    "root(T2/(T1 + x) - 1 + 1/(sf(life, v) + hazard(life, v)*integral(sf(life, u), u, 0, v)), v, 100, 900)"
)
ROOT_OF_18 = "root(at(hazard(life, theta) - C/((c1 + c2)*I), theta, v), v, 100, 900)"


def value(model, formula, variant=None, **settings):
    return derive.load(model, variant, **settings).eval(formula, digits=12).approx


def close(figure):
    return pytest.approx(figure, rel=2e-11, abs=0)


def line(verdicts, label):
    [found] = [each for each in verdicts if each.label == label]
    return found


def test_the_sign_in_18_is_found_and_mended(verdicts_of):
    found = line(verdicts_of(COST), "(18)")
    assert found.repair == "hazard(life, theta) = C/((c1 - c2)*I)"
    assert found.counterexample.keys() == {"theta", "c1", "c2", "life"}
    assert value(COST, "hazard(life, theta)*I/C*(c1 + c2)", **found.counterexample) == pytest.approx(1)
    assert abs(value(COST, "diff(c, theta)", **found.counterexample)) > 1e-3


def test_the_differential_in_1_is_mended(verdicts_of):
    assert (
        line(verdicts_of(AVAILABILITY), "(1)").repair == "integral(sf(plan, t)*sf(life, t + x), t, 0, inf)/M"
    )


@pytest.mark.parametrize(
    ("left", "keys", "verdict"),
    [
        ("T2/(T1 + x)", {"at": {"x": parse("0"), "life": parse("General")}}, "holds"),
        ("T2/(T1 + x)", {}, "wrong"),
        ("T2/(2*T1 + x)", {"small": (parse("x"),)}, "wrong"),
    ],
)
@pytest.mark.slow
def test_6_is_exact_only_without_a_mission(left, keys, verdict):
    printed = parse(f"{left} = 1 - 1/(sf(life, tau) + hazard(life, tau)*integral(sf(life, t), t, 0, tau))")
    keys = {"at": {"life": parse("General")}, "condition": parse("diff(k, tau) = 0"), "over": "tau"} | keys
    [found] = check(load_spec(AVAILABILITY), [Claim(label="(6)", cells=(Cell(printed=printed),), **keys)])
    assert found.verdict == verdict


@pytest.mark.parametrize(
    ("life", "x", "root", "there"),
    [
        (WEIBULL, 10, 397.331802069, 0.979591885665),
        (WEIBULL, 0, 510.655224295, 0.983921766705),
        (WEIBULL, 100, 186.230632304, 0.948524200510),
        (ERLANG_3, 10, 385.989933998, 0.981709189075),
    ],
)
def test_the_age_that_6_gives(life, x, root, there):
    assert value(AVAILABILITY, ROOT_OF_6, life=life, x=x) == close(root)
    assert value(AVAILABILITY, "k", life=life, x=x, tau=root) == close(there)


@pytest.mark.parametrize(
    ("settings", "figure"),
    [
        ({}, 0.966896076651),
        ({"x": 0}, 0.977930472558),
        ({"x": 100}, 0.867949559951),
        ({"life": ERLANG_3}, 0.970588246127),
        ({"life": ERLANG_2, "T2": 16}, 0.970588882392),
        ({"life": EXPONENTIAL}, 0.970637091911),
    ],
)
def test_availability_with_no_planned_replacement(settings, figure):
    assert value(AVAILABILITY, "k", tau=40000, **settings) == close(figure)


def test_a_random_planned_age():
    assert value(AVAILABILITY, "k", "random_age", life=WEIBULL, plan="Exponential(1/400)") == close(
        0.973464403955
    )


@pytest.mark.parametrize(
    ("settings", "root", "there", "never"),
    [
        ({}, 279.699132755, 0.00615338092060, 0.0112837916710),
        ({"life": ERLANG_3}, 282.072291416, 0.00536024706270, 0.01),
        ({"life": ERLANG_2, "c1": 3, "c2": 2}, 504.503393869, 0.00502241602117, 0.003),
        ({"life": EXPONENTIAL}, 693.147180560, 0.011, 0.01),
    ],
)
def test_the_age_that_the_printed_18_gives(settings, root, there, never):
    assert value(COST, ROOT_OF_18, **settings) == close(root)
    assert value(COST, "c", theta=root, **settings) == close(there)
    assert value(COST, "c", theta=40000, **settings) == close(never)


@pytest.mark.parametrize(
    ("settings", "formula", "figure"),
    [
        ({}, "renewal(life1, 500)", 0.230793893610),
        ({}, "renewal(life1, 1000)", 0.753691277537),
        ({}, "renewal(life2, 500)", 0.0364275714189),
        ({}, "renewal(life2, 1000)", 0.260541002892),
        ({"tau": 407.815811211}, "K", 0.981352759621),
        ({"tau": 266.967248150}, "c", 1.39708514215),
        ({"tau": 338.392267996}, "R", 0.977382390362),
        (ERLANGS, "renewal(life1, 500)", 0.283833820809),
        (ERLANGS, "renewal(life1, 1000)", 0.754578909722),
        (ERLANGS, "renewal(life2, 500)", 0.195636954381),
        (ERLANGS, "renewal(life2, 1000)", 0.664602913564),
        (ERLANGS | {"tau": 287.952522957}, "K", 0.972775233194),
        (ERLANGS | {"tau": 161.612495068}, "c", 2.25745546758),
        (ERLANGS | {"tau": 237.182211418}, "R", 0.967230519123),
    ],
)
@pytest.mark.slow
def test_overhaul(settings, formula, figure):
    assert value(OVERHAUL, formula, **settings) == close(figure)


@pytest.mark.parametrize(
    ("mu", "nu", "t", "failures", "flow"),
    [
        (162618, 0.804, 259360, 1.40953543242, 6.21312038979e-6),
        (734176, 0.99, 259360, 0.222876024419, 1.5333604522e-6),
        (783493, 1.02, 259360, 0.210797792128, 1.46085116356e-6),
        (862618, 0.62, 259360, 0.0316845301656, 5.45414836712e-7),
        (2112880, 1.085, 259360, 0.0190982053018, 2.82303997384e-7),
        (1718610, 0.69, 259360, 0.001354725564, 3.80106810945e-8),
        (1, 0.804, 0.25, 0.0517341582154, 0.697095990697),
        (1, 0.804, 1, 0.805142909622, 1.02344072079),
        (1, 0.804, 5, 4.82298222281, 1.00022192276),
    ],
)
def test_parts_of_the_board(mu, nu, t, failures, flow):
    found = [value("avionics-board", each, n=1, mu=mu, nu=nu, t=t) for each in ("Omega", "omega")]
    assert found == close([failures, flow])


@pytest.mark.parametrize(
    ("model", "settings", "formula", "figure"),
    [
        ("avionics-board", {}, "root(at(omega, t, u) - 1e-9, u, 5000, 10000)", 7660.70847781),
        (
            "avionics-board",
            {"variant": "first_failure"},
            "root(hazard(life, u) - 1e-9, u, 1000, 4000)",
            1894.58454479,
        ),
        ("avionics-board", {"variant": "first_failure"}, "hazard(life, 2000)", 2.07084504087e-9),
        ("avionics-board", {"variant": "first_failure"}, "cdf(life, 2000)", 2.75827009072e-7),
        ("avionics-board", {"mu": 259170, "nu": 0.326}, "quantile(life, 0.1)", 163682.824021),
        ("avionics-board", {"mu": 259170, "nu": 0.326}, "quantile(life, 0.01)", 118832.406753),
        ("gear-wear", {}, "lambda", 1.59576912161),
        ("gear-wear", {}, "T_r", 0.547544940727),
        ("gear-wear", {}, "T_g", 0.532436949729),
        ("gear-wear", {"nu": 0.3}, "cv", 0.302799374781),
        ("gear-wear", {}, "cv", 0.509175077217),
        ("gear-wear", {"nu": 0.8}, "cv", 0.813115628182),
        ("gear-wear", {"nu": 1.3}, "cv", 1.24308739261),
        ("gear-wear", {"nu": "sqrt(2/5)"}, "(cv/nu)^2", 25 / 24),
        ("pipeline-wear", {}, "P", 0.991463669453),
        ("pipeline-wear", {"m": 1.2}, "P", 0.521272991520),
        ("pipeline-wear", {"sD": 0}, "P", 0.996169619432),
        ("pipeline-wear", {}, "tr", 2.01352441978),
        ("pipeline-wear", {"sD": 0}, "tr", 2.25885027466),
        ("pipeline-wear", {}, "sf(life, 1e20)", 3.16712418331e-5),
    ],
)
def test_reference_values(model, settings, formula, figure):
    assert value(model, formula, **settings) == close(figure)


def test_a_pipe_that_may_never_fail_is_given_no_mean_life():
    with pytest.raises(DeriveError, match="may never end"):
        value("pipeline-wear", "mean(life)")


def test_a_sum_of_numbers_gets_neither_a_point_nor_a_guessed_repair(verdicts_of):
    found = line(verdicts_of("gear-wear"), "Table 3")
    assert not found.counterexample
    assert not found.repair


def test_the_appendix_states_each_definition_of_a_ratio_once(tmp_path):
    derive.load(COST).report(tmp_path / "a.tex")
    notation, _, result = (tmp_path / "a.tex").read_text("utf-8").partition("Result for")
    assert notation.count(r"\int_") == notation.count(r"\exp") == 1
    assert r"c = \frac{C}{I}" in result and r"\int" not in result
