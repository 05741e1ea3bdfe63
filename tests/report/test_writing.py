import shutil
from pathlib import Path

import pytest

from derive.derivation import derive_steps
from derive.derivation.steps import Derivation, Equation, Grid, Plot, Quantity, Section, Step
from derive.errors import InputError, Unsolvable
from derive.language.parser import parse
from derive.model.readers.catalogue import load_spec
from derive.report import write_report
from derive.report.writers.pdflatex import compile_tex
from tests.report.samples import TABLES, chain, sample

needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def tex(derivations, folder):
    write_report(derivations, folder / "report.tex")
    return (folder / "report.tex").read_text("utf-8")


def assert_clean(source):
    pdf, log = compile_tex(source)
    assert pdf.startswith(b"%PDF")
    assert [line for line in log.splitlines() if "Overfull" in line or "LaTeX Warning" in line] == []
    assert r"\resizebox" not in source


@needs_tex
@pytest.mark.slow
def test_catalogue_compiles_cleanly():
    """Another test holds that this file is what derive writes today."""
    assert_clean((Path(__file__).parents[2] / "reports" / "appendix.tex").read_text("utf-8"))


@needs_tex
@pytest.mark.slow
def test_awkward_models_compile_cleanly(tmp_path):
    specs = [*map(sample, TABLES), chain(30)]
    source = tex([derive_steps(spec, ["availability", "mttf"]) for spec in specs], tmp_path)
    assert r"\input" not in source
    assert_clean(source)


@needs_tex
def test_long_equations_stay_on_the_page(tmp_path):
    long = " + ".join(f"a{i}*mu^2*(lambda + W{i})" for i in range(25))
    sides = [(long, "1"), ("x", f"({long})/(1 + {long})^2"), ("y", f"sqrt({long})*exp({long})")]
    step = Step("kolmogorov", tuple(Equation(parse(left), parse(right)) for left, right in sides))
    assert_clean(tex([Derivation(chain(2), (Section("equations", (step,)),))], tmp_path))


@needs_tex
def test_cases_roots_and_plots_stay_on_the_page(tmp_path):
    long = " + ".join(f"a{i}*mu^2*(lambda + W{i})" for i in range(8))
    decays = " + ".join(f"a{i}/(mu - W{i})*exp(-(lambda + W{i})*t)" for i in range(9))
    cubic = f"r^3 + ({long})*r + 1"
    cases = f"if({long} > 0, {decays}, if(discriminant({cubic}, r) = 0, t, cos(({long})*t)))"
    sides = [
        cases,
        f"1 - 2*{cases}",
        "if(a > b, 1/a, 1/b)",
        f"1 + rootsum(({long})*exp(r*t)/(r + {long}), r, {cubic})",
    ]
    equations = tuple(Equation(parse("reliability"), parse(each), "~") for each in sides)
    curves = (
        (parse("unreliability"), (0, 1e-9, 3e-9)),
        (parse("leading(unreliability, mu)"), (0, 2e-9, 4e-9)),
    )
    step = Step("kolmogorov", equations, {"figure": Plot(parse("t"), (0, 1e6, 2e6), curves, "h %")})
    source = tex([Derivation(chain(2), (Section("equations", (step,)),))], tmp_path)
    assert "D(r) &= r^{3}" in source
    assert source.index("label{fig:1}") < source.index("label{fig:2}")
    assert_clean(source)


def test_a_grid_becomes_a_table(tmp_path):
    grid = Grid("states", ("symbol", parse("reliability")), ((parse("mu"), Quantity("1.5e-9")),))
    source = tex(
        [
            Derivation(
                chain(2), (Section("equations", (Step("summary", (), {"states": grid, "transitions": 2}),)),)
            )
        ],
        tmp_path,
    )
    assert r"has \ref{tab:1} states" in source
    assert r"Symbol & $R(t)$" in source
    assert r"$\mu$ & $1.5 \cdot 10^{-9}$" in source


@needs_tex
def test_pdf_is_the_same_each_time(tmp_path):
    for each in ("a.pdf", "b.pdf"):
        write_report([derive_steps(load_spec("unreliable-queue"), ["Q"])], tmp_path / each)
    assert (tmp_path / "a.pdf").read_bytes() == (tmp_path / "b.pdf").read_bytes()


def test_missing_tex_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("DERIVE_PDF_ENGINE", "pdflatex")
    with pytest.raises(Unsolvable, match=r"texlive-latex-recommended.*=typst"):
        write_report([Derivation(chain(2), ())], tmp_path / "report.pdf")
    assert not list(tmp_path.iterdir())


def test_unknown_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.tex or \.pdf"):
        write_report([], tmp_path / "report.odt")
