import re
import shutil
from pathlib import Path

import pytest

import derive
from derive.errors import InputError
from derive.language.latex_in import parse_latex
from derive.language.parser import parse
from derive.model.readers.reader import read_table
from derive.report.notation.legend import symbols_of
from derive.report.notation.symbols import Notation
from derive.report.prose import load_language
from derive.report.translation import translated, unit_in_words
from derive.report.writers.pdflatex import compile_tex

OTHERS = ("ru", "uk")
CATALOGUE = sorted(each.stem for each in (Path(__file__).parents[2] / "formulas").glob("*.toml"))
UNIT = {"transitions": {"ok -> bad": "lambda", "bad -> ok": "mu"}, "up": ["ok"]}
TIMED = {
    "title": "Ґанок, їжак, єнот і об’єкт «№ 1», 50 %",
    "parameters": {"lambda": {"value": 0.25, "unit": "1/h"}, "T": {"value": 1.5, "unit": "h"}},
    "clocks": {"C": "Deterministic(T)"},
    "transitions": {"0 -> 1": "lambda", "1 -> 0": {"clock": "C"}, "0 -> 0": {"clock": "C"}},
    "up": ["0"],
}


def templates(table, path=()):
    for key, value in table.items():
        if isinstance(value, dict):
            yield from templates(value, (*path, key))
        elif path[0] not in ("notation", "sets", "units", "typography"):
            yield (*path, key), value


def slots(template):
    return sorted(re.findall(r"\$[^$]*\$|\{\w+\}", template))


@pytest.mark.parametrize("code", OTHERS)
def test_languages_have_the_same_keys_and_placeholders(code):
    english, other = (load_language(each).tables for each in ("en", code))
    assert english["typography"].keys() == other["typography"].keys()
    ours, theirs = ({key: slots(text) for key, text in templates(each)} for each in (english, other))
    assert ours == theirs


@pytest.mark.parametrize(("code", "foreign"), [("ru", "іїєґ"), ("uk", "ыэъё")])
def test_a_language_keeps_to_its_alphabet(code, foreign):
    for key, text in templates(load_language(code).tables):
        words = re.sub(r"\$[^$]*\$|\{\w+\}|D[NM]-|SIL|PF[DH]|\bB\b|\doo\d", "", text)
        assert not re.search(f"[a-z{foreign}]", words, re.IGNORECASE), key


@pytest.mark.parametrize("code", OTHERS)
@pytest.mark.parametrize("model", CATALOGUE)
def test_the_catalogue_is_translated(model, code):
    spec = translated(derive.load(model)._spec, load_language(code))
    entries = [
        *spec.states,
        *(e for t in (spec.parameters, spec.definitions, spec.measures, spec.laws) for e in t.values()),
    ]
    for words in (spec.title, spec.about, *(each.about + each.unit for each in entries)):
        assert not re.search("[a-z]", words)


def report(model, tmp_path, code, measures=None):
    model.report(tmp_path / "a.tex", measures, lang=code)
    return (tmp_path / "a.tex").read_text("utf-8")


def english_in(source):
    body = re.sub(r"@\{\}.*@\{\}|\[!htp\]", "", source.partition(r"\begin{document}")[2])
    body = re.sub(
        r"\\(?:begin|end|label|ref|eqref)\{[^}]*\}|\\draw\[[^]]*\]|\[x=1pt[^]]*\]|\\[A-Za-z]+", " ", body
    )
    return set(re.findall("[A-Za-z]{3,}", body)) - {"circle", "node", "controls", "and"}


@pytest.mark.parametrize("code", OTHERS)
@pytest.mark.parametrize("name", ["cold-standby", "periodic-inspection-1", "unreliable-queue"])
def test_no_english_is_left_but_the_citation(name, code, tmp_path):
    model = derive.load(name)
    source = report(model, tmp_path, code)
    assert english_in(source) <= set(re.findall("[A-Za-z]+", model._spec.source))
    assert not re.search(r"\band\b(?! \()", source.replace(model._spec.source, ""))


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("0.5*lambda", r"0{,}5 \lambda"),
        ("1.5e-9", r"1{,}5 \cdot 10^{-9}"),
        ("min(0.5, mu)", r"\min(0{,}5; \mu)"),
        ("min(lambda, mu)", r"\min(\lambda, \mu)"),
        ("availability + mttf/mdt", r"K_{\text{г}} + \frac{T_{\text{ср}}}{T_{\text{в}}}"),
        ("reliability - point_unavailability", r"P(t) - K_{\text{п}}(t)"),
        ("if(mu < 1, 1, mu)", r"\begin{cases} 1, & \mu < 1 \\ \mu, & \text{иначе} \end{cases}"),
    ],
)
def test_russian_formulas(text, latex):
    assert Notation(read_table(UNIT), None, load_language("ru")).latex(parse(text)) == latex


@pytest.mark.parametrize("code", OTHERS)
@pytest.mark.parametrize(
    "text",
    [
        *(
            "availability",
            "unavailability",
            "mttf",
            "mut",
            "mdt",
            "mtbf",
            "reliability",
            "point_availability",
        ),
        *("mean_unavailability", "min(0.125, lambda, 2.5)", "mean(C)", "if(T < 1.5, T, 0.5)"),
    ],
)
def test_what_is_printed_is_read_back(text, code):
    spec = read_table(TIMED)
    latex = Notation(spec, None, load_language(code)).latex(parse(text))
    assert parse_latex(latex, symbols_of(spec)) is parse(text)


def test_a_traditional_symbol_gives_way_to_the_users():
    notation = Notation(read_table(UNIT | {"definitions": {"K_г": "2*mu"}}), None, load_language("ru"))
    assert [notation.latex(parse(each)) for each in ("K_г", "availability")] == [r"K_{\text{г}}", "A"]


def test_the_letter_o_is_not_used_beside_a_state_0():
    from_one = {"transitions": {"1 -> 2": "lambda", "2 -> 1": "mu"}, "up": ["1"]}
    notations = [Notation(read_table(each), None, load_language("ru")) for each in (from_one, UNIT)]
    assert [each.latex(parse("mut")) for each in notations] == [r"T_{\text{о}}", r"T_{\text{но}}"]


def test_units_are_translated_part_by_part():
    spec = read_table(UNIT | {"translations": {"uk": {"jobs/h": "завдань за годину"}}})
    units = [unit_in_words(spec, load_language("uk"), each) for each in ("1/h", "jobs/h", "FIT", "km/h")]
    assert units == ["1/год", "завдань за годину", "FIT", "км/год"]


@pytest.mark.parametrize(
    ("translations", "message"),
    [
        ({"ru": "слово"}, "should be a table"),
        ({"ru": {"word": ["слово"]}}, "should be text"),
        ({"ru": {"latex": {"mu": r"\input{x}"}}}, "cannot be used"),
    ],
)
def test_bad_translations_are_refused(translations, message):
    with pytest.raises(InputError, match=message):
        read_table(UNIT | {"translations": translations})


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("code", OTHERS)
@pytest.mark.slow
def test_a_sample_compiles(code, tmp_path):
    measures = ["availability", "mean(C)", "if(T < 2.5, lambda, 0.5)", "reliability"]
    source = report(derive.Model(**TIMED), tmp_path, code, measures)
    assert not english_in(source)
    assert not re.search(r"\$[^$\n]*\d\.\d[^$\n]*\$", source)
    assert not re.search("Overfull|Missing character|undefined", compile_tex(source)[1])
