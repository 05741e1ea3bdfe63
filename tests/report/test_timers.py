from dataclasses import replace

import pytest

import derive
from derive.derivation import derive_steps
from derive.derivation.finishing.verification import verify
from derive.derivation.steps import Section, Step
from derive.errors import Unsolvable
from derive.language.parser import parse
from derive.model.readers.catalogue import catalogue, load_spec
from derive.model.readers.reader import read_table
from derive.report.notation.symbols import Notation
from tests.report.test_writing import assert_clean, needs_tex, tex

CREW = {
    "down": ["2"],
    "clocks": {"repair": "General(g, tau)"},
    "transitions": {
        "0 -> 1": "2*lambda",
        "1 -> 2": "lambda",
        "1 -> 0": {"clock": "repair"},
        "2 -> 1": {"clock": "repair"},
    },
}
PROOF = {
    "down": ["2", "3"],
    "clocks": {"proof": {"law": "Deterministic(T)", "runs": ["0", "1", "2"], "offset": "T/2"}},
    "parameters": {"p": {"range": [0, 1]}, "T": 2, "a": 1, "b": 3, "c": 2},
    "states": {"0": "", "1": "", "2": "", "3": {"sojourn": 0}},
    "transitions": {
        "0 -> 1": "a",
        "1 -> 0": {"rate": "b", "reset": ["proof"]},
        "1 -> 2": "c",
        "2 -> 3": {"clock": "proof", "probability": "p"},
        "2 -> 2": {"clock": "proof", "probability": "1 - p"},
        "3 -> 0": {"probability": 1},
    },
}
KERNEL = {
    "down": ["2"],
    "transitions": {
        "0 -> 1": {"probability": "1/3", "holding": "Erlang(2, mu)"},
        "0 -> 2": {"probability": "2/3", "holding": "Min(Uniform(1, 2), Exponential(nu))"},
        "1 -> 0": {"after": "Gamma(k, mu)"},
        "1 -> 2": "nu",
        "2 -> 0": {"after": "Lognormal(1, 1/2)"},
    },
}
DISCRETE = {
    "down": ["1"],
    "transitions": {
        "0 -> 0": {"probability": "3/4"},
        "0 -> 1": {"probability": "1/4"},
        "1 -> 0": {"probability": 1},
    },
}


def report(table, measures, folder, method=None):
    return tex([derive_steps(read_table(table), measures, method=method)], folder)


@needs_tex
@pytest.mark.slow
def test_every_kind_of_timer_compiles_cleanly(tmp_path):
    specs = [read_table(each) for each in (CREW, PROOF, KERNEL, DISCRETE)]
    methods = (None, "topological")
    derivations = [
        derive_steps(spec, ["availability", "mttf"], method=each) for spec in specs for each in methods
    ]
    assert_clean(tex(derivations, tmp_path))


def test_the_overview_says_how_a_clock_runs(tmp_path):
    source = report(PROOF, ["availability"], tmp_path)
    assert (
        r"runs in $S_{0}$, $S_{1}$ and $S_{2}$, reset by $S_{1} \to S_{0}$. Its age at time~0 is $T/2$"
        in source
    )
    assert r"{$X \,[p]$}" in source
    assert source.count("dashed, very thick") == 2
    assert source.count("densely dashed") == 1
    assert "thin dashed" not in source


def test_values_follow_their_integrals_and_unused_ones_are_left_out(tmp_path):
    source = report(CREW, ["mttf", "leading(mttf, lambda)"], tmp_path)
    assert r"K'_{10} &= \int_{0}^{\infty} e^{-\lambda x} f(x)\,d x = g(\lambda)" in source
    assert "K'_{12}" not in source
    assert "near its limit" in source
    assert "each general law was replaced" in source


def test_a_wrong_integral_fails_its_test():
    spec = read_table(CREW)
    steps = [step for section in derive_steps(spec, ["mttf"]).sections for step in section.steps]
    equation = next(each for step in steps for each in step.equations if each.via)
    with pytest.raises(Unsolvable, match="failed its test"):
        verify(spec, [Section("embedded", (Step("race", (replace(equation, via=2 * equation.via),)),))])


def test_an_estimate_is_printed_with_its_error(tmp_path):
    table = {**CREW, "clocks": {"repair": "Deterministic(1)"}, "parameters": {"lambda": 0.3}}
    source = report(table, ["at(reliability, t, 5/2)"], tmp_path)
    assert "is a numerical estimate" in source
    assert r" \pm " in source


def test_functions_of_laws_share_no_symbol():
    laws = {"life": "Weibull(2, 3)", "repair": "General(g, tau)"}
    notation = Notation(
        read_table({"laws": laws, "parameters": {"F_life": 1, "Phi": 1, "tau": 1}, "measures": {"y": "Phi"}})
    )
    shown = {
        "sf(life, t)": r"\bar{F}_{\mathrm{life}}(t)",
        "cdf(life, t)": r"\tilde{F_{\mathrm{life}}}(t)",
        "hazard(repair, t)": r"r_{\mathrm{repair}}(t)",
        "transform(repair, s)": "g(s)",
        "derivative(repair, 1, s)": "g'(s)",
        "derivative(g, 3, s)": "g^{(3)}(s)",
        "moment(life, 2)": r"\mathbb{E}[X_{\mathrm{life}}^{2}]",
        "norminv(t)": r"\tilde{\Phi}^{-1}(t)",
    }
    assert {text: notation.latex(parse(text)) for text in shown} == shown


@needs_tex
def test_formulas_of_laws_compile_cleanly(tmp_path):
    formulas = [
        "quantile(life, 1/3) + mean(life) + hazard(life, 1)",
        "root(exp(-x) - x, x, 0, 1) + gammap(2, 1/2) + gammaq(3/2, 1) + normcdf(1) + normpdf(1) + norminv(1/3)",
        "sf(InverseGaussian(2, 1), 1) + pdf(Hyperexponential(1/2, 1, 2), 1) + cdf(Survival(exp(-u^2), u), 1)",
    ]
    table = {
        "laws": {"life": "Weibull(2, 3)"},
        "measures": {f"y{i}": each for i, each in enumerate(formulas)},
    }
    assert_clean(report(table, list(table["measures"]), tmp_path))


# The safety architectures have only measures in time, which the method does not cover.
@pytest.mark.parametrize(
    "model", [each for each in catalogue() if load_spec(each).states and not each.startswith("safety-")]
)
@pytest.mark.slow
def test_the_catalogue_derives_by_paths_and_loops(model, tmp_path):
    spec = load_spec(model)
    measures = list(spec.measures)[:1] or ["availability"]
    assert "determinant" in tex([derive_steps(spec, measures, method="topological")], tmp_path)


def test_paths_and_loops_are_refused_where_they_are_too_many():
    spec = load_spec("two-computer-maintenance")
    with pytest.raises(Unsolvable, match="more than 40 loops"):
        derive_steps(spec, ["stationary(1)"], method="topological")  # one computer is told from the other


def test_a_stay_with_one_law_comes_from_that_law(tmp_path):
    table = {
        "down": ["1"],
        "states": {
            "0": {"holding": "Min(Exponential(a), Deterministic(T))"},
            "1": {"holding": "Uniform(0, T)"},
        },
        "transitions": {
            "0 -> 0": {"probability": "exp(-a*T)"},
            "0 -> 1": {"probability": "1 - exp(-a*T)"},
            "1 -> 0": {"probability": 1},
        },
    }
    source = report(table, ["availability"], tmp_path)
    assert r"\tau_{0} &= \int_{0}^{T} e^{-a x}" in source
    assert r"\tau_{1} &= \mathbb{E}[X_{2}]" in source
    assert "one exponential, with rate $a$, and one always equal to $T$" in source
    assert "provided" not in source


def test_only_conditions_that_always_hold_are_dropped(tmp_path):
    transitions = {"0 -> 1": "1 - exp(-a)", "1 -> 0": "1 - 2*exp(-b)"}
    source = report({"down": ["1"], "transitions": transitions}, ["availability"], tmp_path)
    assert "provided that $2 e^{-b} < 1$." in source


def test_states_without_weight_are_explained(tmp_path):
    for method in ("embedded", "topological"):
        assert "no cycle starts in $S_{2}$" in report(CREW, ["availability"], tmp_path, method)


def test_the_clocks_of_components_have_short_symbols(tmp_path):
    parts = {word: {"failure": "a", "repair": f"Deterministic(tau_{word[0]})"} for word in ("pump", "valve")}
    model = derive.Model(up="pump and valve", components=parts, repair={"crews": 1, "preemptive": False})
    model.report(tmp_path / "a.tex", ["unavailability"])
    text = (tmp_path / "a.tex").read_text("utf-8")
    assert r"repair time: $X_{\mathrm{prt}}$" in text and r"repair\_time" not in text
