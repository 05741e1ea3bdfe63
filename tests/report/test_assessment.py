"""The appendix of a safety function, and the chapters of sub-models."""

import math
import re
import zipfile
from statistics import NormalDist

import pytest

import derive
from derive.derivation.steps import Phrase
from derive.model.annex_b import DIFFERENCES, UNCHECKED
from derive.model.readers.keys import LANGUAGES
from derive.model.readers.reader import read_table
from derive.numeric.routes import Route
from derive.report import write_report
from derive.report.drawing.bars import tornado
from derive.report.prose import load_language
from derive.report.style import Style
from derive.solvers.results.numbers import evaluate
from derive.study.appendix import chapters

A, B, T = 2e-6, 5e-7, 8760


def function(up="valve and logic", measures=("pfd(T)",), **components):
    parameters = {"a": A, "b": B, "T": T} | components.pop("parameters", {})
    components = components or {"valve": {"hidden": "a", "test": "T"}, "logic": {"hidden": "b", "test": "T"}}
    table = {"time_unit": "h", "up": up, "parameters": parameters, "components": components}
    return chapters(read_table(table), measures)[0]


def said(derivation, kind):
    """The values of a section's steps, by their kinds."""
    sections = (*derivation.preface, *derivation.assessment.findings)
    return {step.kind: step.values for each in sections if each.kind == kind for step in each.steps}


def pfd(rate, time=T):
    return 1 + math.expm1(-rate * time) / (rate * time)


def near(value):
    return pytest.approx(value, rel=6e-4)


@pytest.fixture(scope="module")
def series():
    return function(parameters={"a": {"value": A, "error_factor": 3}})


def test_the_result_and_the_shares_are_those_of_a_series(series):
    verdict = said(series, "verdict")
    assert float(verdict["pfd"]["value"].text) == near(pfd(A + B))
    assert verdict["band"]["band"] == Phrase("sil", {"level": 1})
    rows = said(series, "shares")["table"]["table"].rows
    assert [float(row[1].text) for row in rows] == near([pfd(A), pfd(B), pfd(A) + pfd(B), pfd(A + B)])
    assert rows[0][2].text == f"{100 * pfd(A) / (pfd(A) + pfd(B)):.1f}"
    rows = said(series, "annex_b")["table"]["table"].rows
    assert [float(row[3].text) for row in rows[:3]] == near([A * T / 2, B * T / 2, (A + B) * T / 2])


def test_the_saw_tooth_drops_upright(series):
    plot = said(series, "sawtooth")["figure"]["plot"]
    for test in (T, 2 * T):
        before, after = (y for x, y in zip(plot.points, plot.curves[0][1], strict=True) if x == test)
        assert (before, after) == pytest.approx((-math.expm1(-(A + B) * T), 0), abs=1e-8)
    assert [each.value for each in plot.levels] == near([pfd(A + B), 1e-2, 1e-3])


def test_the_saw_tooth_is_that_of_the_exact_solver():
    pair = {"count": 2, "hidden": "a", "repair": 0.01, "test": "T", "stagger": True, "common_cause": 0.1}
    derivation = function(
        "pair and logic", pair=pair, logic={"failure": "b", "repair": 0.1, "probability": 1e-4}
    )
    plot = said(derivation, "sawtooth")["figure"]["plot"]
    points = [(x, y) for x, y in zip(plot.points, plot.curves[0][1], strict=True) if x % (T / 2)]
    for x, y in points[::29]:
        assert evaluate(derivation.spec, f"at(point_unavailability, t, {x!r})", digits=8).approx == near(y)


def test_the_chance_of_a_band_is_that_of_the_lognormal_law(series):
    border = 0.0201342 / T - B  # the rate of the valve at which the PFD is 0.01
    assert pfd(border + B) == near(0.01)
    sigma = math.log(3) / NormalDist().inv_cdf(0.95)
    chance = NormalDist(math.log(A) - sigma**2 / 2, sigma).cdf(math.log(border))
    [row] = (x for x in said(series, "uncertainty")["tables"]["bands"].rows if x[0].values == {"level": 2})
    assert float(row[2].text) == pytest.approx(100 * chance, abs=3)


@pytest.mark.parametrize(("suffix", "code"), [("md", "en"), ("html", "ru"), ("tex", "uk"), ("docx", "en")])
def test_the_sections_come_in_order(series, suffix, code, tmp_path):
    write_report([series], path := tmp_path / f"a.{suffix}", Style(lang=code))
    if suffix == "docx":
        path = zipfile.Path(path, "word/document.xml")
    text, tables = re.sub("<[^>]*>", "", path.read_text("utf-8")), load_language(code).tables
    kinds = ("verdict", "assumptions", "shares", "sawtooth", "annex_b", "uncertainty", "not_judged")
    titles = [tables["sections"][kind]["title"].partition("~")[0] for kind in kinds]
    assert re.search(".*".join(titles), text, re.S)
    assert tables["captions"]["states"] not in text


@pytest.mark.parametrize("code", LANGUAGES)
def test_every_reason_of_annex_b_has_words(code):
    keys = {
        key for key in load_language(code).tables["sections"]["annex_b"] if re.match("differs|unchecked", key)
    }
    assert keys == {*(f"differs_{x}" for x in DIFFERENCES), *(f"unchecked_{x}" for x in UNCHECKED)}


@pytest.mark.parametrize(
    ("keys", "true", "untrue"),
    [
        ({}, {"perfect", "instant", "no_beta", "together", "no_safe"}, {"detected", "exponential", "beta"}),
        ({"test_coverage": 0.9}, {"never_found"}, {"perfect", "overhauled"}),
        ({"test_coverage": 1, "common_cause": 0}, {"perfect", "no_beta"}, {"never_found", "beta"}),
        ({"stagger": True, "common_cause": 0.1}, {"staggered", "beta"}, {"together", "no_beta"}),
    ],
)
def test_the_assumptions_are_those_of_the_model(keys, true, untrue):
    pair = {"count": 2, "hidden": "a", "test": "T", **keys}
    kinds = said(function("pair and logic", pair=pair, logic={"probability": 1e-4}), "assumptions").keys()
    assert true <= kinds
    assert not untrue & kinds


def test_a_mission_that_ends_before_the_overhaul_is_pointed_out():
    valve = {"hidden": "a", "test": "T", "test_coverage": 0, "overhaul": "4*T"}
    warning = said(function("valve", valve=valve), "verdict")["short_mission"]
    assert float(warning["value"].text) == near(pfd(A, 4 * T))
    assert warning["band"] == Phrase("sil", {"level": 1})


def test_a_pfh_that_annex_b_puts_in_another_band_says_so_first():
    logic = {"hidden": "b/100", "failure": "b", "repair": 0.125, "test": "T"}
    verdict = said(function("logic", ["sil_high(pfh(T))"], logic=logic), "verdict")
    assert "detected" in verdict
    assert [verdict[key]["band"].values["level"] for key in ("band", "other_band")] == [2, 4]


def test_rounding_does_not_cross_a_limit_and_annex_b_may_not_apply():
    derivation = function("a1 and a2", a1={"probability": 9.99996e-4}, a2={"probability": 0})
    assert said(derivation, "verdict")["pfd"]["value"].text == "9.99996e-04"
    assert "probability" in said(derivation, "annex_b")["refused"]["reason"]


def test_without_values_the_report_is_a_derivation():
    table = {"up": "valve", "components": {"valve": {"hidden": "a", "test": "T"}}}
    [derivation] = chapters(read_table(table), ["pfd(T)"])
    assert derivation.assessment is None
    assert "result" in [each.kind for each in derivation.sections]


def test_a_tornado_shades_the_side_of_the_high_end():
    strokes = tornado("U", 2, [("a", 3, 0)], 300, ".").strokes
    centre = strokes[-1].points[0].real
    level = [each for each in strokes if len(each.points) == 2 and each.points[0].imag == each.points[1].imag]
    assert {tuple(point.real for point in each.points) for each in level} == {(centre, 0)}


def test_a_sub_model_gets_one_chapter_with_the_values_of_the_whole(tmp_path):
    (tmp_path / "unit.toml").write_text(
        'title = "Unit"\nup = ["ok"]\n[parameters]\nl = 1\nm = 3\n[transitions]\n"ok -> bad" = "l"\n"bad -> ok" = "m"\n'
        '[measures]\nU = "unavailability"\n'
    )
    (tmp_path / "whole.toml").write_text(
        'up = "x or y"\n[parameters]\nk = 0.5\n[components]\nx = { model = "unit.toml", set = { l = "4*k" } }\n'
        'y = { model = "unit.toml", set = { l = "4*k" } }\n'
    )
    derive.load(tmp_path / "whole.toml").report(tmp_path / "a.md", ["unavailability"])
    whole, unit = (tmp_path / "a.md").read_text("utf-8").split("\n# Unit\n")
    assert "is $`0.16`$" in whole
    assert "is $`0.4`$" in unit


@pytest.mark.parametrize(
    ("measures", "expected"),
    [
        (["pfd(T)", "sil_low(pfd(T) + 0.1)"], pfd(A + B) + 0.1),
        (["sil_low(pfd(T))", "sil_low(2*pfd(T))"], 2 * pfd(A + B)),
        (["sil_low(at(pfd(T), a, 1e-4))"], pfd(1e-4 + B)),
        (["at(sil_low(pfd(T)), a, 1e-4)"], pfd(1e-4 + B)),
        (["pfd(T)", "sil_low(pfd_iec)"], (A + B) * T / 2),
        (["pfd(T) + 0.1"], pfd(A + B) + 0.1),
        (["at(pfd(T), a, 1e-4)"], pfd(1e-4 + B)),
    ],
)
def test_the_headline_is_the_figure_that_the_model_rates(measures, expected):
    derivation = function(measures=measures)
    verdict = said(derivation, "verdict")
    assert float(verdict["own_pfd"]["value"].text) == near(expected)
    assert float(verdict["plain"]["value"].text) == near(pfd(A + B))
    assert all("about_plain" in said(derivation, kind) for kind in ("shares", "sawtooth", "annex_b"))


def test_a_risk_a_share_or_a_variation_is_not_rated():
    measures = ["pfd(T)", "0.1*pfd(T)", "share(pfd(T), valve)", "at(pfd(T), a, 1e-4)"]
    assert float(said(function(measures=measures), "verdict")["pfd"]["value"].text) == near(pfd(A + B))


def test_a_rate_that_depends_on_the_state_is_among_the_assumptions():
    logic = {"failure": "if(valve = 1, b, 100*b)", "repair": 0.1}
    kinds = said(function(valve={"hidden": "a", "test": "T"}, logic=logic), "assumptions")
    assert [each.value for each in kinds["by_state"]["parts"]] == ["logic"]
    assert "apart" not in kinds


def test_failures_that_nothing_reveals_are_pointed_out(series):
    verdict = said(function("valve", valve={"hidden": "a", "test": "T", "test_coverage": 0}), "verdict")
    assert {"never_revealed", "idle_coverage"} <= verdict.keys()
    assert float(verdict["longer_mission"]["value"].text) == near(pfd(A, 10 * T))
    assert "never_revealed" not in said(series, "verdict")


def test_the_uncertainty_speaks_only_of_what_is_there(series):
    law = {"value": A, "uncertainty": f"Normal({A}, {A})"}
    kinds = said(function(parameters={"a": law}), "uncertainty").keys()
    assert "no_tornado" in kinds
    assert not {"error_factor", "unranked"} & kinds
    assert "error_factor" in said(series, "uncertainty")


def test_a_fault_tree_says_what_is_not_judged():
    events = {"x": {"hidden": A, "test": T}, "y": {"probability": 1e-4}}
    spec = read_table({"top": "g", "gates": {"g": "x or y"}, "events": events})
    assert chapters(spec, [f"pfd({T})"])[0].sections[-1].kind == "not_judged"
    assert chapters(spec, ["unavailability"])[0].sections[-1].kind != "not_judged"


def test_a_tested_sub_model_is_described_and_not_derived(tmp_path):
    (tmp_path / "unit.toml").write_text(
        'up = "v"\n[components]\nv = { hidden = 1e-6, test = 1000, test_coverage = 0.8 }\n'
    )
    (tmp_path / "whole.toml").write_text('up = "x"\n[components]\nx = { model = "unit.toml" }\n')
    whole, unit = chapters(derive.load(tmp_path / "whole.toml")._spec, ["pfd(1000)"])
    assert not unit.sections
    assert "never_revealed" in said(whole, "verdict")


def test_unrelated_test_intervals_are_sampled_together(monkeypatch):
    monkeypatch.setattr(Route, "exactly", lambda *_: pytest.fail("a sample was solved alone"))
    parameters = {"a": {"value": A, "error_factor": 3}, "T2": 2 * T}
    parts = {"valve": {"hidden": "a", "test": "T"}, "logic": {"hidden": "b", "test": "T2"}}
    high = said(function(parameters=parameters, **parts), "uncertainty")["tables"]["high"]
    sigma = math.log(3) / NormalDist().inv_cdf(0.95)
    assert float(high.text) == pytest.approx(pfd(3 * A * math.exp(-(sigma**2) / 2) + B), rel=0.08)
