"""`derive check --paper`: manuscripts as people write them, and our own appendices."""

import re
from pathlib import Path
from random import Random

import pytest

import derive
from derive.model.readers.catalogue import catalogue

# By hand: with D = (μ+ν)(γ+ν') + λ(γ+ν), p_0 = γ(μ+ν)/D and Q = μγ/D, which is 0.81127… at the defaults.
D = r"(\mu+\nu)(\gamma+\nu') + \lambda(\gamma+\nu)"
EMBEDDED = ("two-out-of-three", "--method", "embedded")
LIMITS = ("hot-standby", "-m", "leading(unavailability, lambda)")
TRANSIENTS = ("hot-standby", "-m", "reliability", "-m", "point_availability", "-m", "ttf_variance")


@pytest.fixture
def check(run):
    def checked(text, model="unreliable-queue"):
        Path("paper.tex").write_text(text, "utf-8")
        return run("check", model, "--paper", "paper.tex", "--json")

    return checked


def verdicts(done):
    return [each["verdict"] + ", inherited" * each["inherited"] for each in done.json["claims"]]


def displayed(*formulas):
    return "\n".join(rf"\[{each}\] text" for each in formulas)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (r"sP_0(s) - 1 = -2\lambda P_0(s) + \mu P_1(s)", "holds"),
        (r"sP_0(s) - 1 = -2\lambda P_0(s) - \mu P_1(s)", "wrong"),
        (r"R(s) = \frac{s+3\lambda+\mu}{s^2+(3\lambda+\mu)s+2\lambda^2}", "holds"),
        (r"\int_0^t P_0'(s)\,ds = P_0(t) - 1", "holds"),
        # True once the down state is absorbing.
        (r"P_1'(t) = 2\lambda P_0(t) - (\lambda+\mu) P_1(t)", "undecided"),
        (r"P_2'(t) = \lambda P_1(t)", "undecided"),
        (r"sP_2(s) = \lambda P_1(s)", "undecided"),
        (r"R(t) = P_0(t) + P_1(t)", "undecided"),
        (r"\mathrm{MTTF} = P_0(0) + P_1(0)", "undecided"),
        (r"P_1'(t) = 2\lambda P_0(t) - (\lambda-\mu) P_1(t) + \mu P_2(t)", "wrong"),
        # The mean up time, the mean time to the first failure, and neither.
        (r"\mathrm{MTBF} = \frac{2\lambda+\mu}{2\lambda^2}", "undecided"),
        (r"\mathrm{MTBF} = \frac{3\lambda+\mu}{2\lambda^2}", "undecided"),
        (r"\mathrm{MTBF} = \frac{2\lambda^2 - 2\lambda\mu + \mu^2}{2\lambda^2\mu}", "wrong"),
    ],
)
def test_a_symbol_with_two_customary_senses(check, formula, expected):
    assert verdicts(check(displayed(formula), "hot-standby")) == [expected]


def test_a_sentence_may_define_an_abbreviation(check):
    sentence = r"Let $r = \lambda/(\mu+\nu)$ and $z = 2\mu$. "
    done = check(sentence + displayed("p_1 = r p_0", "p_1 = (1 + r) p_0"))
    assert (verdicts(done), done.json["skipped"]) == (["holds", "undecided"], [])
    assert [each["why"] for each in done.json["definitions"]] == ["it defines r", "it defines z"]


def test_constants_number_states_and_bound_sums(check):
    Path("queue.toml").write_text(
        'constants = { K = 3 }\nvariables = { n = { max = "K" } }\nrules = [\n'
        '{ when = "n < K", rate = "lambda", set = { n = "n + 1" } },\n'
        '{ when = "n > 0", rate = "mu", set = { n = "n - 1" } }]\n'
    )
    formulas = r"\sum_{n=0}^{K} \pi_n = 1", r"\mu p_K = \lambda p_{K-1}", r"\sum_{n=0}^{K-1} p_n = 1"
    assert verdicts(check(displayed(*formulas), "queue.toml")) == ["holds", "holds", "wrong"]


@pytest.mark.parametrize(
    ("formulas", "expected"),
    [
        ([rf"Q = \frac{{\mu}}{{\mu+\nu}} p_0 = \frac{{\mu\gamma}}{{{D}}} = 0{{,}}811."], "holds holds holds"),
        ([r"Q = \frac{\mu}{\mu+\nu} p_0 \approx 0.711"], "holds undecided"),
        ([r"Q = \frac{\mu}{\mu-\nu} p_0 = 0.811", r"A = \lambda Q"], "wrong holds holds"),
        ([r"Q = \frac{160 \cdot 10}{161 \cdot 10.2 + 30 \cdot 11} = 81.1\,\%"], "holds holds"),
        ([r"Q = \frac{8000}{9861}", r"Q = \frac{8000}{9862}"], "holds"),
        ([r"Q = 0.994 \cdot p_0"], "holds"),
        ([r"Q \approx p_0", r"A = \lambda Q"], "approximation holds"),
        (
            [r"Q - p_0 \approx -\frac{\nu}{\mu} p_0", r"Q - p_0 \approx \frac{\nu}{\mu} p_0"],
            "approximation wrong",
        ),
        # True at the default ν = 1 alone.
        ([r"(\mu + 1) p_1 = \lambda p_0"], "undecided"),
        # 0.95 rounds to 1, but a lone digit is exact.
        ([r"(\mu+\nu) p_1 = \lambda p_0", r"p_0 + p_1 - p_2 = 1"], "holds wrong"),
        (
            [r"\frac{dP_1}{dt} = \lambda P_0 - (\mu+\nu) P_1", r"\dot P_1 = \lambda P_0 - (\mu-\nu) P_1"],
            "holds wrong",
        ),
        (
            [r"P_1'(t) = \lambda P_0(t) - (\mu+\nu) P_1(t)", r"P_1' = \lambda P_0 - (\mu+\nu) P_1"],
            "holds holds",
        ),
        ([r"P_0(0) = 1, \quad P_1(0) = P_2(0) = 0"], "holds holds holds"),
        ([r"Q = \mu\gamma/\Delta", rf"\Delta = {D}"], "holds"),
        ([r"p_1 = f(\lambda) p_0", r"f(x) = \frac{x}{\mu+\nu}"], "holds"),
        (
            [r"p_1 = \frac{\lambda}{\mu-\nu} p_0", r"(\mu-\nu) p_1 = \lambda p_0", "p_0+p_1+p_2 = 1"],
            "wrong wrong,inherited holds",
        ),
        # Letters that our reports use are the paper's to define.
        ([r"T_1 = \frac{\lambda}{\mu+\nu} + 3", r"p_1 = p_0 \cdot (T_1 - 3)"], "holds"),
        # What may be meant otherwise is not called wrong.
        ([r"T_0 = \gamma^2 + 7\mu\lambda"], ""),
        ([r"\frac{dP_1(t)}{dt} = 0"], "undecided"),
        ([r"Q = p_0, \quad \nu \ll \mu"], "approximation"),
        ([r"\nu = 0", r"Q = p_0"], "holds"),
        ([r"\lambda\gamma + \nu = \mu^2 + 7"], ""),
        # The states may be numbered from 1.
        ([r"(\mu+\nu) p_2 = \lambda p_1", r"p_1 + p_2 + p_3 = 1"], "holds holds"),
    ],
)
def test_verdicts(check, formulas, expected):
    assert [each.replace(" ", "") for each in verdicts(check(displayed(*formulas)))] == expected.split()


def test_numbers_are_checked_at_the_values_that_the_paper_gives(check):
    true = 80 * 10 / (81 * 10.2 + 30 * 11)
    start = rf"With $\mu = 80\,\text{{1/h}}$, \[ Q = {true:.4f} \] and "
    assert verdicts(check(start + r"\[ p_0 = 0.5 \]")) == ["holds", "wrong"]
    assert verdicts(check(start + r"\[ Q = 0.8113 \]")) == ["holds", "undecided"]


def test_a_definition_may_be_given_a_value(check):
    # In this model A = 1/(1 + ρ).
    assert verdicts(check(displayed(r"\rho = 0.25", "A = 0.80", "A = 0.70"), "periodic-inspection-2")) == [
        "holds",
        "undecided",
    ]


def test_a_slip_in_a_definition_is_found_there(check):
    done = check(displayed(r"Q = \mu\gamma/\Delta", rf"\Delta = {D.replace(') + ', ') - ')}"))
    assert verdicts(done) == ["wrong, inherited", "wrong"]
    assert (done.status, done.json["first_wrong"]) == (1, "line 2")


def test_all_that_is_not_checked_is_listed(check, run):
    reasons = {
        r"Q = \xi p_0": "no model has xi",
        r"\lambda < \mu": "assumption",
        r"\lambda + \mu": "not an equation",
        r"Q = \unknown{p_0}": "cannot be read",
    }
    done = check(displayed(*reasons))
    assert (done.status, done.json["claims"]) == (3, [])
    assert [each["line"] for each in done.json["skipped"]] == list(range(1, len(reasons) + 1))
    for each, reason in zip(done.json["skipped"], reasons.values(), strict=True):
        assert reason in each["why"]
    assert "Skipped paper.tex:2: line 2: " in run("check", "unreliable-queue", "--paper", "paper.tex").out


@pytest.mark.slow
def test_damaged_text_gives_no_traceback(tmp_path):
    model, random = derive.load("unreliable-queue"), Random(5)
    words = r"\[ \] $ $$ { } ( ) & \\ = = \approx + - , . \quad p_0 Q x \mu 1 0.5 ^ _ \frac \left \right \def \tag"
    words += r" \begin{align} \end{align} \begin{cases} \end{cases} \newcommand #1 \input \text{and} \boxed {} \let"
    for _ in range(60):
        body = " ".join(random.choices(words.split(), k=random.randint(1, 10)))
        (tmp_path / "paper.tex").write_text(rf"\begin{{align}}{body}\end{{align}}")
        assert all(each.why for each in model.check(tmp_path / "paper.tex").skipped)


def appendix(run, arguments, detail="full"):
    assert run("report", *arguments, "--detail", detail, "-o", "own.tex").status == 0
    return Path("own.tex").read_text("utf-8")


QUICK = ("unreliable-queue", "age-replacement-cost", "binomial-estimators")
# A line of the first may run out of its time, and the others add only length.
LEFT_OUT = ("periodic-overhaul", "two-computer", "safety-1oo2", "safety-1oo3", "safety-2oo3")
APPENDICES = [
    pytest.param((each,), marks=[pytest.mark.slow] * (each not in QUICK))
    for each in catalogue()
    if not each.startswith(LEFT_OUT) and not derive.load(each)._spec.is_general
]


@pytest.mark.parametrize("arguments", [*APPENDICES, TRANSIENTS, EMBEDDED, LIMITS], ids=" ".join)
def test_our_own_appendices_pass(run, check, arguments):
    text = appendix(run, arguments)
    done = check(text, arguments[0])
    # Annex B's formulas are not about the model, so they may be left open, but not accused.
    simplified = re.findall(r"PF[DH]\}_\{(?:\\mathrm\{)?G.*?\\label\{(eq:\d+)\}", text, re.DOTALL)
    assert all(x["verdict"] != "wrong" for x in done.json["claims"])
    claims, skipped = (
        [x for x in done.json[kind] if x["label"] not in simplified] for kind in ("claims", "skipped")
    )
    # Of a formula in pieces, some piece may be out of reach.
    unsettled = [x for x in claims if x["verdict"] not in ("holds", "approximation")]
    assert all(re.search("no point was found|made of pieces", x["reason"]) for x in unsettled)
    labels = re.findall(r"\\label\{(eq:\d+)\}", text)
    assert {x["label"] for kind in ("claims", "definitions", "skipped") for x in done.json[kind]} >= set(
        labels
    )
    assert all(
        "SIL" in each["text"] for each in skipped if each["label"] in labels
    )  # it is 0 at random rates


@pytest.mark.slow
@pytest.mark.parametrize("model", ["ups-spares", "axle-counter-1"])
def test_our_own_short_ways_are_read_back(run, check, model):
    claims = check(appendix(run, [model], "auto"), model).json["claims"]
    assert {x["verdict"] for x in claims} <= {"holds", "approximation"}
    assert len(claims) > 5


@pytest.mark.parametrize(
    "arguments",
    [("unreliable-queue",), ("axle-counter-1",), ("periodic-inspection-1",), TRANSIENTS],
    ids=" ".join,
)
@pytest.mark.slow
def test_one_changed_sign_fails_at_its_line(run, check, arguments):
    text = appendix(run, arguments)
    displays = re.finditer(r"\\begin\{(align|equation)\}.*?\\end\{\1\}", text, re.DOTALL)
    signs = [each.start() + sign.start() for each in displays for sign in re.finditer("(?<= )[-+] ", each[0])]
    for at in Random(1).sample(signs, 3):
        done = check(text[:at] + ("+" if text[at] == "-" else "-") + text[at + 1 :], arguments[0])
        label = re.search(r"\\label\{(.*?)\}", text[at:])[1]
        [new] = [each for each in done.json["claims"] if each["verdict"] == "wrong" and not each["inherited"]]
        assert (done.status, done.json["first_wrong"], new["label"]) == (1, label, label)
        assert 0 <= text.count("\n", 0, at) + 1 - int(new["place"].partition(":")[2]) <= 2
