import re
from pathlib import Path

import pytest

from derive.api import errata

PUBLISHED = Path(__file__).parents[2] / "reports" / "errata.md"
UNIT = """
title = "A unit | with *markup* <b>"
source = "An author, 2020"
caveat = "Line (2) is blurred."
up = ["ok"]

[parameters]
lambda = 1
mu = 9

[transitions]
"ok -> failed" = "lambda"
"failed -> ok" = "mu"

[[claims]]
label = "(1)"
quantity = "mttf"
formula = "1/lambda"

[[claims]]
label = "(2)"
quantity = "unavailability"
formula = "lambda/(lambda - mu)"
note = "See [this](x) for $5."

[[claims]]
label = "(3)"
quantity = "availability"
formula = "1 - unavailability"

[[claims]]
label = "(4)"
quantity = "mdt"
for = { mu = [2, 4] }
value = ["0.50", "0.26"]
"""


def test_the_published_errata_are_current(run, verdicts_of, monkeypatch):
    """To renew them: derive publish reports"""
    monkeypatch.setattr(errata, "verdicts_on", lambda spec: verdicts_of(Path(spec.origin).stem))
    assert run("errata", "-o", "errata.md").status == 0
    assert Path("errata.md").read_text("utf-8") == PUBLISHED.read_text("utf-8")


def test_the_published_errata_suit_a_code_host():
    text = PUBLISHED.read_text("utf-8")
    for block in (each for each in text.split("\n\n") if each.startswith("|")):
        assert len({len(re.findall(r"(?<!\\)\|", row)) for row in block.splitlines()}) == 1
    formulas = re.findall(r"\$`(.*?)`\$", text)
    assert all(each.count("{") == each.count("}") for each in formulas)
    assert not any(re.search(r"\\operatorname|\\_|\|", each) for each in formulas)
    assert not re.search(r"[$^]|\\[a-z]", re.sub(r"\$`.*?`\$", "", text))


def test_errata_of_a_users_model(run):
    assert run("errata", "model.toml", "-o", "errata.md", model=UNIT).status == 0
    text = Path("errata.md").read_text("utf-8")
    assert r"| A unit \| with \*markup\* \<b\> | 4 | 1 | 0 | 2 | 1 | 0 | (2) |" in text
    assert r"See \[this\](x) for <span>\$</span>5." in text
    assert "Line (2) is blurred." in text
    assert (
        r"One edit makes it true: $`U = \frac{\lambda}{\lambda + \mu}`$. Change the sign of $`\mu`$." in text
    )
    assert re.search(r"\| \(3\) \|.*\| wrong, inherited \|", text)
    assert r"| $`\mu = 4`$ | $`0.26`$ | $`0.25`$ | Off by one in the last digit." in text
    assert "language model" not in text  # we did not transcribe it


def test_an_undecided_line_is_not_passed_as_sound(run):
    model = UNIT.partition("[[claims]]")[0].replace("mu = 9", "mu = {}")
    model += '[[claims]]\nlabel = "(1)"\nquantity = "mdt"\nvalue = "0.5"\n'
    run("errata", "model.toml", "-o", "errata.md", model=model)
    assert "no error in the lines that we could decide" in Path("errata.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("model", "output", "cause"),
    [
        ("hot-standby", "errata.md", "has no [[claims]]"),
        ("unreliable-queue", "errata.tex", "End the name in .md"),
        ("unreliable-queu", "errata.md", "unreliable-queue"),
    ],
)
def test_bad_input_writes_nothing(run, model, output, cause):
    done = run("errata", model, "-o", output)
    assert (done.status, cause in done.err, Path(output).exists()) == (2, True, False)
