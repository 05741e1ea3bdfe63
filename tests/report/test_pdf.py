"""Both engines, judged by the words and places that poppler reads from their pages."""

import re
import shutil
import subprocess
import unicodedata
from pathlib import Path

import pytest
import typst

import derive
from derive.errors import InputError
from derive.report.document import Display, Document, Figure, Formula, Heading, Paragraph, Table
from derive.report.drawing.shapes import Drawing, Stroke
from derive.report.prose import Link, Math, load_language
from derive.report.style import Style
from derive.report.writers.pdf import ENGINES, to_pdf
from derive.report.writers.typst.source import Source
from tests.report.samples import MARKUP, marked_up_model

needs_poppler = pytest.mark.skipif(not shutil.which("pdftotext"), reason="needs pdftotext")
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
both = pytest.mark.parametrize("engine", ["typst", pytest.param("pdflatex", marks=needs_tex)])
TYPST = r'"); #panic("a") ]#read("b") $c$ @d <e> /* f // = g \u{41} `h` *i* _j_ \ '.strip()


def document(*blocks, **style):
    return Document(blocks, load_language(style.get("lang", "en")), Style(**style))


def pages(pdf):
    text = subprocess.run(
        ["pdftotext", "-layout", "-", "-"], input=pdf, capture_output=True, check=True
    ).stdout
    return [" ".join(unicodedata.normalize("NFKC", each).split()) for each in text.decode().split("\f")[:-1]]


def lines(count, word="line"):
    return [Paragraph((f"{word} {i}.",)) for i in range(count)]


def test_every_formula_of_the_catalogue_compiles():
    """Another test holds that this file is what derive writes today. Formulas that differ only in digits are one."""
    source = (Path(__file__).parents[2] / "reports" / "appendix.tex").read_text("utf-8")
    found = re.findall(r"(?<!\\)\$(.+?)(?<!\\)\$", source)
    for _, body in re.findall(r"(?s)\\begin\{(align|equation)\}\n(.*?)\n\\end\{\1\}", source):
        found += [
            re.sub(r"^((?:(?!\\begin)[^&])*)&| \\(?:label|notag).*", r"\1", row) for row in body.splitlines()
        ]
    formulas = {re.sub(r"\d+", "1", each): each for each in found}.values()
    assert len(formulas) > 500
    code = Source(document(*(Paragraph((Math(each),)) for each in formulas))).code()
    pdf, warnings = typst.compile_with_warnings(code.encode(), ignore_system_fonts=True)
    assert pdf.startswith(b"%PDF")
    assert not warnings


@needs_poppler
@pytest.mark.parametrize(
    ("latex", "rows"),
    [
        (r"\begin{pmatrix} -a & b \\ 0{,}5 & c; d \end{pmatrix}", ["−ab", "0,5c;d"]),
        (r"\begin{cases} a & \text{если } b, \\[2ex] c & \text{иначе} \end{cases}", ["aеслиb,", "cиначе"]),
        (r"\frac{\begin{gathered} a \\ {} + b \end{gathered}}{c}", ["a", "+b", "c"]),
        (r"\mathbf{Q} \boldsymbol{\pi} = 0, \qquad \min(a, b) \le \mathrm{sin}", ["Qπ=0,min(a,b)≤sin"]),
    ],
)
def test_a_formula_keeps_its_signs_in_order(latex, rows):
    (page,) = pages(ENGINES["typst"](document(Display((Formula(0, "", (latex,)),), ""))))
    assert re.search(".*".join(map(re.escape, rows)), page.replace(" ", ""))


@needs_poppler
def test_words_are_never_markup(tmp_path, monkeypatch):
    monkeypatch.setenv("DERIVE_PDF_ENGINE", "typst")
    words = (TYPST,)
    formula = Math(r"\text{\#panic(\textquotedbl{}) \$}")
    blocks = Heading(0, words), Paragraph(words, 1), Table(1, words, (words,), ((words,), ((formula,),)))
    (page,) = pages(to_pdf(document(*blocks)))
    assert page.replace(" ", "").count(TYPST.replace(" ", "")) == 5
    assert '#panic(") $' in page
    marked_up_model().report(tmp_path / "a.pdf")
    assert f"about {MARKUP}" in pages((tmp_path / "a.pdf").read_bytes())[0]


@needs_poppler
@pytest.mark.parametrize(("lang", "columns", "words"), [("ru", 2, "Таблица 1."), ("uk", 1, "Таблиця 1.")])
def test_with_no_tex_a_report_is_the_same_each_time(lang, columns, words, tmp_path, monkeypatch):
    with monkeypatch.context() as bare:
        bare.setenv("PATH", str(tmp_path))
        for name in ("a.pdf", "b.pdf"):
            derive.load("hot-standby").report(tmp_path / name, lang=lang, columns=columns)
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert pdf == (tmp_path / "b.pdf").read_bytes()
    assert b"CreationDate" not in pdf
    assert b"/Link" in pdf
    assert words in " ".join(pages(pdf))


def test_typst_stands_in_for_a_tex_that_lacks_a_package(tmp_path, monkeypatch):
    (tmp_path / "pdflatex").write_text(
        "#!/bin/sh\necho '! LaTeX Error: File t2aenc.def not found.'\nexit 1\n"
    )
    (tmp_path / "pdflatex").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("DERIVE_PDF_ENGINE", raising=False)
    assert b"Typst" in to_pdf(document(*lines(1)))
    monkeypatch.setenv("DERIVE_PDF_ENGINE", "pdflatex")
    with pytest.raises(derive.DeriveError, match=r"t2aenc\.def.*texlive-lang-cyrillic"):
        to_pdf(document(*lines(1)))
    monkeypatch.setenv("DERIVE_PDF_ENGINE", "troff")
    with pytest.raises(InputError, match="troff, but must be pdflatex or typst"):
        to_pdf(document(*lines(1)))


@needs_poppler
@both
def test_text_fills_the_page_that_a_figure_does_not_fit_and_a_long_table_runs_on(engine):
    def figure(number, height):
        return Figure(number, ("Drawn.",), Drawing(strokes=(Stroke((0j, 100 + height * 1j)),)))

    table = Table(1, ("Long.",), (("Heading",),), tuple(((f"row {i}.",),) for i in range(70)))
    citing = Paragraph(("See ", Link("fig", 1), "."))
    blocks = *lines(22), citing, figure(1, 400), figure(2, 20), *lines(24, "later"), table
    first, second, third, *_ = pages(ENGINES[engine](document(*blocks)))
    assert "See 1." in first
    assert "later 10." in first
    assert "Figure" not in first
    assert re.match(r"Figure 1.*Figure 2.*later 23\..*Heading row 0\.", second)
    assert third.startswith("Heading row")


@needs_poppler
@pytest.mark.parametrize(("engine", "count"), [("typst", 44), pytest.param("pdflatex", 46, marks=needs_tex)])
def test_two_lines_too_many_do_not_get_a_page(engine, count):
    """A page holds two fewer than `count`."""
    assert len(pages(ENGINES[engine](document(*lines(count))))) == 1
    assert f"line {count - 2}." in pages(ENGINES[engine](document(*lines(count + 20))))[1]


@needs_poppler
@pytest.mark.slow
def test_default_appendices_are_short_enough_to_print(tmp_path):
    rates = {f"{i} -> {i + 1}": f"lambda_{i}" for i in range(9)}
    rates |= {f"{i + 1} -> {i}": f"mu_{i + 1}" for i in range(9)}
    line = derive.Model(transitions=rates, down=["9"])
    for model, most in ((line, 3), (derive.load("two-computer-maintenance"), 7)):
        model.report(tmp_path / "a.pdf")
        assert len(pages((tmp_path / "a.pdf").read_bytes())) <= most
