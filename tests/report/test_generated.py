"""Appendices of models that are given by rules."""

from pathlib import Path

import pytest

import derive
from derive.cli import main

UNITS = [f"u{i}" for i in range(1, 5)]
FAILED = " + ".join(UNITS)
RULE = '[[rules]]\nname = "{}"\nwhen = "{unit} = {}"\nrate = "{}"\nset = {{ {unit} = "1 - {unit}" }}\n'
MODEL = (
    f'up = "{FAILED} <= 2"\n[rewards]\ncost = {{ rate = "w*({FAILED})", on = {{ repair = "c" }} }}\n[variables]\n'
    + "".join(f"{unit} = {{ max = 1 }}\n" for unit in UNITS)
    + "".join(
        RULE.format(*rule, unit=unit)
        for unit in UNITS
        for rule in (("failure", 0, "lambda"), ("repair", 1, "mu"))
    )
)


@pytest.fixture
def appendix(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("units.toml").write_text(MODEL)

    def write(*measures):
        assert not main(
            [
                "report",
                "units.toml",
                "--detail=full",
                "-o",
                "a.tex",
                *(f"--measure={each}" for each in measures),
            ]
        )
        return Path("a.tex").read_text("utf-8")

    return write


def verdicts(text):
    Path("b.tex").write_text(text, "utf-8")
    return derive.load("units.toml").check(Path("b.tex"))


def test_a_lumped_appendix_keeps_what_rules_earn_and_is_read_back(appendix):
    text = appendix("expected(cost)", "mttf")
    assert "the 16 states fall into 5 classes" in text
    assert all(f"${each}$" in text for each in ("(1, 0, 0, 0)", "(0, 1, 0, 0)", "(0, 0, 1, 1)"))
    assert r"\mathbb{E}_{\infty}[\mathrm{cost}] = \frac{4 \lambda" in text
    found = verdicts(text)
    assert not found.skipped
    assert {each.verdict for each in found} == {"holds"}
    assert verdicts(text.replace(r"] = \frac{4 \lambda", r"] = \frac{3 \lambda")).first_wrong


@pytest.mark.slow
def test_finer_classes_are_not_taken_for_the_coarsest(appendix):
    text = appendix("expected(u1)")
    assert "fall into 8 classes" in text
    assert verdicts(text).first_wrong is None
