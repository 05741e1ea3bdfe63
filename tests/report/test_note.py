import re
import zipfile
from pathlib import Path

import pytest

from derive.api.verdicts import verdicts_on
from derive.check.manuscript.proofreading import Proofreader
from derive.language.latex import ENGLISH
from derive.language.latex_in.lexicon import Lexicon
from derive.language.latex_in.open_reading import readings
from derive.model.readers.catalogue import load_spec
from derive.report.note import quoting
from derive.report.note.paper_symbols import typesetter
from derive.report.ranking import ranked
from derive.report.typesetting.mathml import mathml

PAIR = """
title = "A pair"
up = ["2", "1"]

[parameters]
lambda = 0.01
mu = 1

[transitions]
"2 -> 1" = "2*lambda"
"1 -> 2" = "mu"
"1 -> 0" = "lambda"
"0 -> 1" = "mu"
"""
PAPER = r"""
\begin{equation} 2\lambda p_2 = 3 \mu p_1 \end{equation}
\begin{equation} \lambda p_1 = \mu p_0 \end{equation}
\begin{equation} p_0 + p_1 + p_2 = 1 \end{equation}
\begin{equation} x = \oint y \end{equation}
\begin{equation} \mathrm{MTTF} = \frac{3\lambda - \mu}{2\lambda^2} \end{equation}
"""
UNIT = """
title = "A unit"
caveat = "The text is blurred. The sign in (2) may be a fault of our copy of the text."
up = ["ok"]
claims = [
  { label = "(1)", quantity = "mdt", for = { mu = [2, 4] }, value = ["0.50", "0.26"] },
  { label = "(2)", quantity = "lambda + mu", formula = "lambda - mu" },
  { label = "text, life", quantity = "mttf", formula = "2/lambda", note = "See <b>this</b> for $5." },
  { label = "(4)", quantity = "mttf", formula = "1/lambda" },
  { label = "(5)", quantity = "unavailability", formula = "lambda/(lambda - mu)" },
  { label = "(6)", defines = "c", quantity = "lambda*mu", formula = "lambda*mu^2" },
  { label = "(7)", quantity = "availability", formula = "1 - unavailability" },
  { label = "(8)", quantity = "2*mu", formula = "2*c/lambda" },
  { label = "(9)", quantity = "mttf", formula = "1/lambda" },
]

[parameters]
lambda = 1
mu = 9

[transitions]
"ok -> failed" = "lambda"
"failed -> ok" = "mu"
"""


@pytest.fixture
def note(run):
    def written(paper, output="note.md", *more, model=PAIR):
        Path("private").mkdir(exist_ok=True)
        Path("private/paper.tex").write_text(paper, "utf-8")
        given = ("model.toml", "--paper") if model else ()
        done = run("check", *given, "private/paper.tex", "-o", output, *more, model=model)
        assert f"Wrote {output}" in done.err
        return Path(output).read_text("utf-8") if output.endswith((".md", ".html", ".tex")) else done

    return written


def headings(text):
    return re.findall(r"^#{2,} (.*)", text, re.M)


def test_a_wrong_result_comes_before_an_earlier_misprint(note):
    text = note(PAPER)
    assert headings(text) == [
        *("Errors that change a conclusion", "(5), line\u00a06"),
        *("Errors that seem to go no further", "(1), line\u00a02"),
        *("What was not checked", "Coverage", "Models used"),
    ]
    assert r"\mathrm{MTTF} &= \frac{3 \lambda - \mu}{2 \lambda^{2}}" in text
    assert r"\mathrm{MTTF} &= \frac{3 \lambda + \mu}{2 \lambda^{2}}" in text
    assert "We could not read the notation (1 in all): (4)." in text
    assert "Statements checked: 4 of 5." in text
    assert "In agreement with the model (2 in all): (2) and (3)." in text
    assert "private" not in text
    assert "error of modelling" not in text


def test_a_counterexample_gives_each_side_its_own_value(note):
    found = re.search(r"left side is \$`(.*?)`\$ and the right side \$`(.*?)`\$", note(PAPER))
    assert float(found[2]) == pytest.approx(3 * float(found[1]), rel=1e-4)


def test_lines_that_inherit_are_listed_under_their_cause(note):
    text = note(
        r"""
        \begin{equation} \lambda p_1 = \mu p_0 \end{equation}
        \begin{equation} \mathrm{MTTF} = \frac{3\lambda - \mu}{2\lambda^2} \end{equation}
        \begin{equation} \mathrm{MTTF} = \frac{3}{2\lambda} - \frac{\mu}{2\lambda^2} \end{equation}
        """
    )
    assert [each for each in headings(text) if "line" in each] == ["(2), line\u00a03"]
    assert "The error is carried into (3)." in text


def test_each_format_sets_formulas_as_its_own_mathematics(note):
    page = note(PAPER, "note.html")
    assert "<mfrac>" in page
    assert "\\frac" not in page
    assert 'class="number"' not in page  # ours would be taken for the paper's
    note(PAPER, "note.docx")
    with zipfile.ZipFile("note.docx") as package:
        body = package.read("word/document.xml").decode()
    assert body.count("<m:oMathPara>") == 4
    assert "SEQ" not in body


MATRIX = r"""The generator is
\[ Q = \begin{pmatrix} -2\lambda & 2\lambda & 0 \\ \mu & -(\lambda+\mu) & \lambda \\ 0 & 2\mu & -\mu \end{pmatrix} \]
"""


def test_a_matrix_stays_a_matrix(note):
    assert note(MATRIX).count(r"\begin{pmatrix}") == 2
    note(MATRIX, "note.docx")
    with zipfile.ZipFile("note.docx") as package:
        assert package.read("word/document.xml").count(b"<m:mr>") == 6


@pytest.mark.parametrize("engine", ["", "typst"])
def test_a_note_compiles(note, engine, monkeypatch):
    monkeypatch.setenv("DERIVE_PDF_ENGINE", engine)
    note(PAPER + MATRIX, "note.pdf")
    assert Path("note.pdf").read_bytes().startswith(b"%PDF")


def test_a_recovered_model_comes_with_its_assumptions(note):
    text = note(
        r"""\begin{align}
        P_0'(t) &= -\lambda P_0(t) + \mu P_1(t) \\
        P_1'(t) &= \lambda P_0(t) - \mu P_1(t)
        \end{align}
        In the steady state \[ p_0 = \frac{\mu}{\lambda + \mu} \]""",
        model=None,
    )
    assert "The start is assumed to be state 0." in text
    assert "an error of modelling cannot be seen" in text
    assert "We found no error" in text


def test_a_paper_with_nothing_to_check_is_not_passed_as_sound(note):
    text = note(r"\[ x = \oint y \]")
    assert "None of the equations could be checked" in text
    assert "no error" not in text


@pytest.mark.parametrize("output", ["note.md", "note.html", "note.tex"])
def test_what_the_author_wrote_stays_text(note, output):
    paper = r"\[ y = (Z + 1)^2 = Z^2 + 3 Z + 1 \tag{<i>a</i>} \]".replace("Z", r"z_{\text{<script>\evil}}")
    text = note(paper, output)
    assert "script" in text
    assert not re.search(r"<i>|<script|\\evil", text)


@pytest.mark.parametrize(
    ("printed", "expected"),
    [
        (r"\bar\lambda_{ab} p_{n+1}", r"\bar{\lambda}_{ab} p_{n + 1}"),
        (r"K_{\text{г}} + T_{sys}^*", r"K_{\text{г}} + T^{*}_{\mathrm{sys}}"),
        (r"E[N_q]", "E[N_{q}]"),
        (r"P_{i,j}(t)", "P_{i,j}(t)"),
        (r"P\{N \ge k\}", r"P\{N \ge k\}"),
        (r"\varepsilon_\infty + o(h)", r"\varepsilon_{\infty} + o(h)"),
    ],
)
def test_a_papers_symbols_are_spelled_back(printed, expected):
    lexicon = Lexicon([printed])
    formula = readings(printed, lexicon)[0]
    latex = typesetter(lexicon, ENGLISH, formula).piece(formula).text
    assert latex == expected
    mathml(latex)


def test_a_line_that_cannot_be_set_is_quoted_as_text(note, monkeypatch):
    monkeypatch.setattr(quoting, "MOST_NODES", 3)
    assert r"\\mathrm{MTTF} = \\frac{3\\lambda - \\mu}{2\\lambda^2}" in note(PAPER)


def test_headings_follow_the_language(note):
    assert headings(note(PAPER, "note.md", "--lang", "ru"))[0] == "Ошибки, меняющие результат"


def test_claims_are_ranked(tmp_path):
    (tmp_path / "unit.toml").write_text(UNIT)
    spec = load_spec(str(tmp_path / "unit.toml"))
    found = [(x.verdict.label, x.weight, [y.label for y in x.heirs]) for x in ranked(verdicts_on(spec), spec)]
    assert found == [
        ("(5)", "conclusion", ["(7)"]),
        ("(6)", "conclusion", ["(8)"]),
        ("text, life", "local", []),
        ("(1)", "slip", []),
        ("(2)", "damage", []),
    ]


def test_the_note_on_claims_and_the_errata_have_one_order(run):
    done = run("check", "model.toml", "-o", "note.md", "--json", model=UNIT)
    assert (done.status, len(done.json["claims"])) == (1, 9)
    run("errata", "model.toml", "-o", "errata.md")
    text, errata = (Path(each).read_text("utf-8") for each in ("note.md", "errata.md"))
    assert re.findall("^## (.*)", text, re.M)[:4] == re.findall("^#### (.*)", errata, re.M)[:4]
    assert re.findall("Erratum: (.*)", errata) == ["(5)", "(6)", "text, life", "(1)", "(2)"]
    assert r"$`0.26`$ is printed, and we find $`0.25`$ ($`\mu = 4`$)" in text
    assert r"See \<b\>this\</b\> for <span>\$</span>5." in text


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("note.txt", "which format"),
        ("", "which format"),
        ("nowhere/note.md", "cannot be written"),
        ("paper.tex", "is an input"),
        ("part.tex", "is an input"),
    ],
)
def test_a_bad_name_is_refused_before_the_checking(run, monkeypatch, output, cause):
    monkeypatch.setattr(Proofreader, "__iter__", lambda _: pytest.fail("it began to check"))
    Path("paper.tex").write_text(r"\input{part}")
    Path("part.tex").write_text(PAPER)
    done = run("check", "model.toml", "--paper", "paper.tex", "-o", output, model=PAIR)
    assert (done.status, done.out, cause in done.err) == (2, "", True)
    assert sorted(each.name for each in Path().iterdir()) == ["model.toml", "paper.tex", "part.tex"]
    assert Path("part.tex").read_text() == PAPER
