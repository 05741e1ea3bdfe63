"""Models recovered from what a paper prints, held against the chains that were printed."""

import json
import random
import tomllib
from fractions import Fraction

import pytest

import derive
from derive.check.manuscript.formats.paper import read_paper
from derive.check.manuscript.lines import read_lines
from derive.check.manuscript.recovery.models import compare_matrix, recover
from derive.cli import main
from derive.language.expression import number, substitute
from derive.model.readers.reader import read_table, reread

VALUES = {"lambda": 101, "mu": 10007, "nu": 1000003, "lambda_1": 13, "lambda_2": 17, "c": Fraction(1, 3)}


@pytest.fixture
def lines_of(tmp_path):
    def read(text):
        (tmp_path / "paper.tex").write_text(text, encoding="utf-8")
        return read_lines(read_paper(tmp_path / "paper.tex"))

    return read


@pytest.fixture
def recovered(lines_of):
    return lambda text: recover(*lines_of(text), "paper.tex")


def system(*rows):
    return "\\begin{gather}\n" + " \\\\\n".join(rows) + "\n\\end{gather}\n"


def rates(model, **sizes):
    spec = reread(model.spec, None, sizes) if sizes else model.spec
    values = {word: number(value) for word, value in VALUES.items()}
    values |= {word: substitute(each.formula, values) for word, each in spec.definitions.items()}
    names = [each.name for each in spec.states]
    return {
        (names[x.source], names[x.target]): substitute(x.rate or x.probability, values).value
        for x in spec.transitions
    }


def accused(recovery):
    return {place: note for place, note in recovery.notes.items() if note.kind in ("fault", "doubt")}


def mean_level(model, **values):
    table = tomllib.loads(model.text)
    return float(derive.Model(**table).eval("expected(level)", **values).approx)


def birth_death_mean(birth, death, top):
    weights = [1.0]
    for n in range(top):
        weights.append(weights[-1] * birth(n) / death(n + 1))
    return sum(n * each for n, each in enumerate(weights)) / sum(weights)


def random_chain(rng):
    count = rng.randint(3, 5)
    arcs = {(i, (i + 1) % count) for i in range(count)}
    arcs |= {tuple(rng.sample(range(count), 2)) for _ in range(count)}
    return count, {each: (rng.randint(1, 3), rng.choice(["lambda", "mu", "nu"])) for each in sorted(arcs)}


def printed(count, chain, style, misprint=None):
    """A misprint is its kind and the arc whose inflow has it."""

    def rate(factor, symbol):
        return f"{factor if factor > 1 else ''}\\{symbol}"

    tail = {"balance": "", "zero": "", "laplace": "(s)"}.get(style, "(t)")
    step = " \\Delta t" * (style == "step")
    rows = []
    for i in range(count):
        out = "(" + " + ".join(rate(*each) for (a, _), each in chain.items() if a == i) + ")"
        inflow = ""
        for (a, b), (factor, symbol) in chain.items():
            if b == i:
                kind = misprint[0] if misprint and misprint[1] == (a, b) else ""
                source = next(x for x in range(count) if x not in (a, b)) if kind == "subscript" else a
                shown = rate(factor + (kind == "coefficient"), "eta" if kind == "symbol" else symbol)
                inflow += f" {'-' if kind == 'sign' else '+'} {shown}{step} P_{source}{tail}"
        own, first = f"P_{i}{tail}", inflow.removeprefix(" +")
        rows.append(
            {
                "fraction": f"\\frac{{d{own}}}{{dt}} = -{out} {own}{inflow}",
                "prime": f"P'_{i}(t) + {out} {own} = {first}",
                "dot": f"\\dot{{P}}_{i}(t) = {first} - {out} {own}",
                "step": f"P_{i}(t + \\Delta t) = {own} [1 - {out}{step}]{inflow} + o(\\Delta t)",
                "laplace": f"s {own}{' - 1' * (i == 0)} = -{out} {own}{inflow}",
                "balance": f"{out} {own} = {first}",
                "zero": f"0 = -{out} {own}{inflow}",
            }[style]
        )
    return system(*rows)


STYLES = ("fraction", "prime", "dot", "step", "laplace", "balance", "zero")


def expected_rates(chain):
    return {(str(a), str(b)): factor * VALUES[symbol] for (a, b), (factor, symbol) in chain.items()}


@pytest.mark.parametrize("style", STYLES)
def test_a_printed_chain_is_recovered_and_not_accused(recovered, style):
    rng = random.Random(style)
    for _ in range(4):
        count, chain = random_chain(rng)
        found = recovered(printed(count, chain, style))
        assert [rates(each) for each in found.models] == [expected_rates(chain)]
        assert [each.kind for each in found.notes.values()] == ["conserves"] * count


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.slow
def test_a_planted_misprint_is_found_at_its_line(recovered, style):
    rng = random.Random(style)
    for kind in ("sign", "subscript", "coefficient", "symbol"):
        count, chain = random_chain(rng)
        arc = rng.choice(list(chain))
        found = recovered(printed(count, chain, style, (kind, arc)))
        notes = accused(found)
        note = notes.pop(arc[1])
        # A flow that is printed in two ways may be misprinted in either place.
        assert note.kind == "fault" or (kind != "sign" and note.rivals)
        assert all(each.kind == "doubt" and arc[1] in each.rivals for each in notes.values())
        assert rates(next(each for each in found.models if each.name == note.model)) == expected_rates(chain)


@pytest.mark.parametrize("style", STYLES)
def test_a_system_printed_in_part_has_no_fault(recovered, style):
    rng = random.Random(style)
    count, chain = random_chain(rng)
    rows = printed(count, chain, style).split("\n")[1:-2]
    rows = [each.removesuffix(" \\\\") for each in rows]
    found = recovered(system(*rows[:-1], " + ".join(f"P_{i}" for i in range(count)) + " = 1"))
    assert not accused(found)
    assert [rates(each) for each in found.models] == [expected_rates(chain)]
    assert all(each.kind != "fault" for each in recovered(system(*rows[1:-1])).notes.values())


PAIR = (r"2\lambda p_0 = \mu p_1", r"(\lambda + \mu) p_1 = 2\lambda p_0 + \mu p_2", r"\mu p_2 = \lambda p_1")
PAIR_RATES = {("0", "1"): 202, ("1", "0"): 10007, ("1", "2"): 101, ("2", "1"): 10007}


@pytest.mark.parametrize(
    "text",
    [
        system(r"p_1 = \frac{2\lambda}{\mu} p_0", *PAIR[1:]),
        system(r"\lambda p_0 = \frac{\mu}{2} p_1", *PAIR[1:]),
        system(PAIR[0], PAIR[2]),
        system(PAIR[0], PAIR[2], "p_0 + p_1 + p_2 = 1", r"p_2 = \frac{2\lambda^2}{\mu^2} p_0"),
        system(*PAIR) + "The same again: " + system(*reversed(PAIR)),
        r"Let $a = \lambda + \mu$." + system(PAIR[0], r"a p_1 = 2\lambda p_0 + \mu p_2", PAIR[2]),
        r"\[ Q = \begin{pmatrix} -2\lambda & \mu & 0 \\ 2\lambda & -\lambda-\mu & \mu \\"
        r" 0 & \lambda & -\mu \end{pmatrix} \]",
    ],
)
def test_one_chain_in_other_arrangements(recovered, text):
    found = recovered(text)
    assert not accused(found)
    assert [rates(each) for each in found.models] == [PAIR_RATES]


@pytest.mark.parametrize(
    "text",
    [
        system(r"p_1 = \rho p_0", r"p_2 = \rho^2 p_0", r"p_3 = \rho^3 p_0"),
        system(r"p_{n+1} = \frac{\lambda}{\mu} p_n"),
        system(r"\lambda p_0(z) + \mu z p_1(z) = \nu p_1(z)", r"\nu p_1(z) = \lambda p_0(z)"),
        system(*PAIR[:2], r"\vdots"),
        r"\[ J = \begin{pmatrix} -a & a \\ b & -2b \end{pmatrix} \]",
        r"An M/M/1 retrial queue has \[ x = 1 \]",
    ],
)
def test_other_lines_make_no_model(recovered, text):
    found = recovered(text)
    assert not accused(found)
    assert not any(each.spec.states or "Kendall" in each.text for each in found.models)
    assert not found.models or "dots" in found.models[0].text


def test_rounded_numbers_conserve(recovered):
    found = recovered(
        system(r"P'_0 = -0.333 P_0 + 2 P_1", r"P'_1 = 0.167 P_0 - 2 P_1 + P_2", r"P'_2 = 0.167 P_0 - P_2")
    )
    assert {each.kind for each in found.notes.values()} == {"conserves"}


def test_an_absorbing_state_that_is_left_out_is_the_down_state(recovered):
    text = system(
        r"P'_0 = -2\lambda P_0 + \mu P_1", r"P'_1 = 2\lambda P_0 - (\lambda + \mu) P_1", "P_0(0) = 1"
    )
    found = recovered("The reliability follows from " + text)
    [model] = found.models
    assert not accused(found)
    assert rates(model) == {("0", "1"): 202, ("1", "0"): 10007, ("1", "2"): 101}
    assert model.spec.sets["down"] == {2}
    assert "The start is state 0, as printed." in model.assumptions


def test_states_keep_their_subscripts_and_a_line_gives_the_down_ones(recovered):
    rows = [
        r"P'_{11} = -\lambda P_{11} + \mu P_{01} + \nu P_{1F}",
        r"P'_{01} = c\lambda P_{11} - \mu P_{01}",
        r"P'_{1F} = (1 - c)\lambda P_{11} - \nu P_{1F}",
    ]
    [model] = recovered(system(*rows) + r"\[ K_г = P_{11} + P_{1F} \]").models
    assert [each.name for each in model.spec.states] == ["11", "01", "1F"]
    assert rates(model)["11", "1F"] == Fraction(202, 3)
    assert model.spec.sets["down"] == {1}


def test_the_same_model_elsewhere_tells_which_line_is_at_fault(recovered):
    wrong = system(
        r"P'_0 = -2\lambda P_0 + \mu P_1",
        r"P'_1 = 3\lambda P_0 - (\lambda + \mu) P_1 + \mu P_2",
        r"P'_2 = \lambda P_1 - \mu P_2",
    )
    assert {place: x.kind for place, x in accused(recovered(wrong)).items()} == {0: "doubt", 1: "doubt"}
    assert {place: x.kind for place, x in accused(recovered(wrong + system(*PAIR))).items()} == {1: "fault"}


FIRST = r"\lambda p_0 = \mu p_1"
RISING = r"(\lambda + n\mu) p_n = \lambda p_{n-1} + (n+1)\mu p_{n+1}, \quad 1 \le n < c"
LEVEL = r"(\lambda + c\mu) p_n = \lambda p_{n-1} + c\mu p_{n+1}, \quad c \le n < K"
LAST = r"c\mu p_K = \lambda p_{K-1}"


@pytest.mark.parametrize(
    "text",
    [
        system(FIRST, RISING, LEVEL, LAST),
        system(FIRST, RISING, LEVEL),
        system(
            r"\lambda p_{n-1} = n\mu p_n, \quad 1 \le n \le c",
            r"\lambda p_{n-1} = c\mu p_n, \quad c < n \le K",
        ),
        system(r"\lambda p_n = \min(n + 1, c)\mu p_{n+1}, \quad 0 \le n < K"),
        r"\[ \lambda_n = \begin{cases} \lambda & n < K \\ 0 & n \ge K \end{cases} \] \[ \mu_n = \min(n, c)\mu \]",
        r"\section{The $M/M/c/K$ queue} \[ x = 1 \]",
        r"\section{The $M/M/c/K$ queue}" + system(FIRST, RISING, LEVEL, LAST),
    ],
)
def test_a_queue_of_any_size(recovered, text):
    found = recovered(text)
    [model] = found.models
    assert not accused(found)
    for c, K in ((1, 1), (1, 4), (3, 3), (2, 5)):
        ups = {(str(n), str(n + 1)): 101 for n in range(K)}
        assert rates(model, c=c, K=K) == ups | {
            (str(n), str(n - 1)): min(n, c) * 10007 for n in range(1, K + 1)
        }


@pytest.mark.parametrize(
    ("rows", "line"),
    [
        ((FIRST, RISING.replace("(n+1)", "n"), LEVEL, LAST), 1),
        ((FIRST, RISING, LEVEL.replace("+ c\\mu p", "- c\\mu p"), LAST), 2),
        ((FIRST, RISING, LEVEL.replace("p_{n+1}", "p_{n+2}"), LAST), 2),
        ((FIRST, RISING.replace("\\lambda p_{n-1}", "\\mu p_{n-1}"), LEVEL, LAST), 1),
    ],
)
@pytest.mark.slow
def test_a_misprint_in_a_general_equation(lines_of, rows, line):
    lines, lexicon = lines_of(system(*rows))
    notes = accused(recover(lines, lexicon, "paper.tex"))
    assert {place: x.kind for place, x in notes.items()} == {
        [x.place for x in lines if x.is_equation][line]: "fault"
    }


@pytest.mark.parametrize(
    ("text", "sizes", "birth", "death", "top"),
    [
        (
            system(
                FIRST,
                r"(\lambda + k\mu) p_k = \lambda p_{k-1} + (k+1)\mu p_{k+1}",
                r"(\lambda + n\mu) p_{n+r} = \lambda p_{n+r-1} + n\mu p_{n+r+1}",
                r"\lambda p_{n+m-1} = n\mu p_{n+m}",
            ),
            {"n": 2, "m": 3},
            lambda n: 1,
            lambda n: 2 * min(n, 2),
            5,
        ),
        (
            r"Многоканальная СМО с ограниченной очередью: \[ x = 1 \]",
            {"n": 2, "m": 3},
            lambda n: 1,
            lambda n: 2 * min(n, 2),
            5,
        ),
        (r"Система М/М/2//5: \[ x = 1 \]", {}, lambda n: 5 - n, lambda n: 2 * min(n, 2), 5),
        (
            system(FIRST, r"(\lambda + \mu) p_n = \lambda p_{n-1} + \mu p_{n+1}"),
            {},
            lambda n: 1,
            lambda n: 2,
            200,
        ),
        (
            system(FIRST, r"\lambda p_1 = 2\mu p_2", r"\lambda p_2 = 3\mu p_3", r"\vdots"),
            {},
            lambda n: 1,
            lambda n: 2 * n,
            100,
        ),
        (
            r"\[ Q = \begin{pmatrix} -\lambda & \lambda & 0 & 0 & \cdots \\ \mu & -\lambda-\mu & \lambda & 0 & \cdots \\"
            r" 0 & 2\mu & -\lambda-2\mu & \lambda & \cdots \\ \vdots & & \ddots & \ddots & \ddots \end{pmatrix} \]",
            {},
            lambda n: 1,
            lambda n: 2 * n,
            100,
        ),
    ],
)
def test_the_mean_of_a_recovered_queue(recovered, text, sizes, birth, death, top):
    [model] = recovered(text).models
    assert mean_level(model, **sizes, **{"lambda": 1, "mu": 2}) == pytest.approx(
        birth_death_mean(birth, death, top)
    )


def test_a_level_with_phases(recovered):
    [model] = recovered(
        system(
            r"(\lambda + n\mu) p_{0,n} = \nu p_{1,n}",
            r"(\lambda + \nu) p_{1,n} = \lambda p_{0,n} + (n+1)\mu p_{0,n+1} + \lambda p_{1,n-1}",
        )
    ).models
    assert list(model.spec.variables) == ["phase", "level"]
    # The mean orbit of the M/M/1 retrial queue is ρ(ρ + λ/μ)/(1 - ρ).
    assert mean_level(model, **{"lambda": 1, "mu": 2, "nu": 4}) == pytest.approx(0.25 * 0.75 / 0.75)


def test_an_open_convention_gives_both_queues(recovered):
    found = recovered(r"Рассмотрим систему $M|M|1|m$: \[ x = 1 \]")
    assert [len(rates(each, m=3)) for each in found.models] == [6, 8]


def test_a_stochastic_matrix(recovered):
    [model] = recovered(r"\[ P = \begin{pmatrix} 0.9 & 0.1 \\ 0.4 & 0.6 \end{pmatrix} \]").models
    assert float(derive.Model(**tomllib.loads(model.text)).eval("stationary(0)").approx) == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("rows", "kind"),
    [
        (r"-b & b & 0 \\ \lambda & -\lambda-b & b \\ 0 & 2\lambda & -2\lambda", "conserves"),
        (r"-2\lambda & b & 0 \\ 2\lambda & -\lambda-b & b \\ 0 & \lambda & -b", "conserves"),
        (r"-b & b & 0 \\ \lambda & -\lambda-b & b \\ 0 & \lambda & -2\lambda", "fault"),
        (r"-b & b & 0 \\ \lambda & -\lambda-b & b \\ 0 & \lambda & -\lambda", "doubt"),
        (r"0 & 0 & 0 \\ \lambda & -\lambda-b & b \\ 0 & 2\lambda & -2\lambda", None),
        (r"1 & 2 & 3 \\ 4 & 5 & 6 \\ 7 & 8 & 9", None),
    ],
)
def test_a_matrix_against_a_given_model(lines_of, rows, kind):
    spec = read_table(
        {
            "parameters": {"lambda": {}, "repair": {"latex": "b"}},
            "transitions": {"2 -> 1": "2*lambda", "1 -> 2": "repair", "1 -> 0": "lambda", "0 -> 1": "repair"},
        }
    )
    [line], lexicon = lines_of(rf"\[ Q = \begin{{pmatrix}} {rows} \end{{pmatrix}} \]")
    note = compare_matrix(line, lexicon, spec)
    assert (note and note.kind) == kind
    assert kind != "fault" or note.edit == "lambda in row 3, column 2 should be 2*lambda"


def test_extract_writes_models_that_solve_and_overwrites_none(tmp_path, capsys):
    paper, folder = tmp_path / "paper.tex", tmp_path / "models"
    paper.write_text(system(*PAIR))
    assert main(["extract", str(paper), "-o", str(folder), "--json"]) == 0
    [model] = json.loads(capsys.readouterr().out)["models"]
    assert model["assumptions"] == ["The start is assumed to be state 0."]
    assert float(
        derive.load(model["file"]).eval("stationary(0)", **{"lambda": 1, "mu": 1}).approx
    ) == pytest.approx(0.2)
    (folder / "model-1.toml").write_text("edited")
    assert main(["extract", str(paper), "-o", str(folder)]) == 2
    assert (folder / "model-1.toml").read_text() == "edited"
    paper.write_text(r"\[ x = 1 \]")
    assert main(["extract", str(paper), "-o", str(tmp_path / "none")]) == 3
    assert "no model was found" in capsys.readouterr().err
    assert not (tmp_path / "none").exists()


@pytest.mark.parametrize(
    "text",
    [
        system(
            r"P'_0 = -2\lambda P_0 + \mu P_1",
            r"P'_1 = 2\lambda P_0 - (\lambda + \mu) P_1 + \mu (1 - P_0 - P_1)",
        ),
        r"Let $\rho = \lambda/\mu$."
        + system(r"2\rho p_0 = p_1", r"(1 + \rho) p_1 = 2\rho p_0 + p_2", r"p_2 = \rho p_1"),
    ],
)
def test_substitutions_are_undone(recovered, text):
    assert [rates(each) for each in recovered(text).models] == [PAIR_RATES]


@pytest.mark.parametrize(
    "rows",
    [
        (r"P'_0 = -\lambda P_0 + \lambda P_1", r"P'_1 = \mu P_0 - \mu P_1"),  # backward equations
        (r"P'_0 = -\lambda P_0 + \mu P_1", r"P'_1 = (\lambda - \nu) P_0 - \mu P_1", r"P'_2 = \nu P_0"),
        (
            r"P'_0 = -\lambda P_0 + \mu (1 - P_0)",
            r"P'_1 = \lambda P_0 - (\mu + \nu) P_1",
            r"P'_2 = \nu P_1 - \mu P_2",
        ),
    ],
)
def test_sound_systems_that_look_odd_are_not_accused(recovered, rows):
    assert not accused(recovered(system(*rows)))


def test_short_numbers_are_not_taken_as_rounded(recovered):
    rows = r"P'_0 = -0.0003 P_0 + 0.1 P_1", r"P'_1 = 0.0002 P_0 - 0.1 P_1", "P_0 + P_1 = 1"
    assert set(accused(recovered(system(*rows)))) == {0, 1}


def test_stationary_equations_of_a_discrete_chain(recovered):
    [model] = recovered(system(r"\pi_0 = 0.9\pi_0 + 0.4\pi_1", r"\pi_1 = 0.1\pi_0 + 0.6\pi_1")).models
    assert {pair: 10 * each for pair, each in rates(model).items()} == {
        ("0", "0"): 9,
        ("0", "1"): 1,
        ("1", "0"): 4,
        ("1", "1"): 6,
    }


def test_a_normalising_sum_bounds_the_states(recovered):
    rows = FIRST, r"(\lambda + \mu) p_n = \lambda p_{n-1} + \mu p_{n+1}"
    assert not recovered(system(*rows, r"p_0 + p_1 + \dots + p_K = 1")).models
    assert not recovered(system(PAIR[0], PAIR[2], r"p_0 + p_1 + \dots + p_5 = 1")).models
    assert len(recovered(system(*PAIR[:2], r"\sum_{i=0}^{2} p_i = 1")).models) == 1


def test_a_size_printed_as_s(recovered):
    [model] = recovered(r"\section{The M/M/s/K queue} \[ x = 1 \]").models
    assert model.spec.parameters["servers"].latex == "s"
    assert rates(model, servers=2, K=3)["3", "2"] == 2 * VALUES["mu"]


def test_an_indicator_becomes_a_limit(recovered):
    [model] = recovered(r"\[ q_{i,i+1} = \lambda 1_{i<K}, \quad q_{i,i-1} = i\mu \]").models
    assert rates(model, K=1) == {("0", "1"): 101, ("1", "0"): 10007}
    assert "if(" not in model.text


def test_a_general_system_whose_absorbing_state_is_left_out(recovered):
    found = recovered(
        system(
            r"P'_0 = -\lambda P_0 + \mu P_1",
            r"P'_k = -(\lambda + \mu) P_k + \lambda P_{k-1} + \mu P_{k+1}, \quad 0 < k < n",
            r"P'_n = -(\lambda + \mu) P_n + \lambda P_{n-1}",
        )
    )
    [model] = found.models
    assert not accused(found)
    # With one spare, the mean time is (2λ + μ)/λ².
    assert derive.Model(**tomllib.loads(model.text)).eval("mttf", n=1, **{"lambda": 1, "mu": 5}).exact == 7


def test_an_equation_whose_range_is_in_words_is_not_taken_alone(recovered):
    busy = r"(\lambda + c\mu) p_n = \lambda p_{n-1} + c\mu p_{n+1}"
    found = recovered(system(FIRST) + "and once all servers are busy" + system(busy))
    assert not found.models
    assert all(each.kind != "fault" for each in found.notes.values())


@pytest.mark.parametrize(
    ("text", "is_read"),
    [
        (r"The set of full states is \[ F = {K} \]", False),
        (r"\[ F = \{K\} \]", False),
        (r"The mean is \[ F = {K} \]", True),
        (r"\[ F = \{1 + a\} \{1 - a\} \]", True),
        (r"\[ F = \mathbf{2.50 \text{ jobs}} \]", True),
    ],
)
def test_a_set_is_not_taken_for_its_member(lines_of, text, is_read):
    [line], _ = lines_of(text)
    assert (line.sides[1] is not None) == is_read


@pytest.mark.parametrize(
    ("words", "sizes", "count"),
    [
        (r"\title{On the $M|M|1|K$ queue} \begin{document}", {"K": 2}, 4),
        ("Система М/М/с/с." + " Слова." * 200, {"c": 3}, 6),
        ("We study the Erlang loss system.", {"c": 3}, 6),
        ("A single-server queue with a finite buffer is studied.", {"K": 4}, 8),
        ("Многоканальная система массового обслуживания с отказами." + " Слова." * 200, {"n": 2}, 4),
    ],
    ids=["title", "Cyrillic", "Erlang", "English", "Russian"],
)
def test_a_queue_that_is_named_anywhere(recovered, words, sizes, count):
    [model] = recovered(words + r"\[ x = 1 \]").models
    assert len(rates(model, **sizes)) == count


@pytest.mark.parametrize(
    "words", ["A single-server queue with vacations.", "The single-server queue M/G/1.", "% M/M/1\n"]
)
def test_words_that_name_no_markovian_queue(recovered, words):
    assert not recovered(words + r"\[ x = 1 \]").models


def test_a_queue_in_the_front_matter(tmp_path):
    (tmp_path / "paper.md").write_text(
        '---\ntitle: "Одноканальная СМО с ожиданием"\n---\n\n$$x = 1$$\n', "utf-8"
    )
    [model] = recover(*read_lines(read_paper(tmp_path / "paper.md")), "paper.md").models
    assert 'max = "inf"' in model.text


def test_a_chain_is_one_whatever_its_size_is_called(recovered):
    assert len(recovered(r"\section{M/M/1/K} \[ x = 1 \] \section{M/M/1/N} \[ y = 1 \]").models) == 1


def test_state_probabilities_by_another_letter(recovered):
    cuts = r"\[ \lambda x(i-1) = i \mu x(i), \quad i = 1, \dots, n \]"
    [model] = recovered("The state probabilities $x(i)$ balance: " + cuts).models
    assert rates(model, n=1) == {("0", "1"): 101, ("1", "0"): 10007}
    assert not recovered(cuts).models


@pytest.mark.parametrize(
    ("total", "is_read"),
    [(r"\sum_{k \in X} k p_k", True), (r"\sum_{k \in B} k p_k", False), (r"\sum_{k \in X} a^k", False)],
)
def test_a_sum_over_the_state_space(lines_of, total, is_read):
    [line], _ = lines_of(rf"Let $X$ be the state space. \[ L = {total} \]")
    assert (line.sides[1] is not None) == is_read


@pytest.mark.parametrize("word", [r"\text{ para }", r"~~\textrm{für}~", r"\quad \mbox{pour } "])
def test_a_range_may_follow_a_word_of_another_language(lines_of, word):
    lines, _ = lines_of(rf"\[ x_n = a^n {word} n = c+1, c+2,... \]")
    assert [repr(each) for each in lines[0].provisos] == ["n >= c + 1"]


@pytest.mark.parametrize(
    "rows",
    [
        (
            r"p_0' = -p_0 \sum_{i=1}^2 \lambda_i + \mu \sum_{i=1}^2 p_i",
            r"p_1' = p_0 \sum_{i=1, i \ne 2}^2 \lambda_i - \mu p_1",
            r"p_2' = \lambda_2 p_0 - \mu p_2",
        ),
        (
            r"p_0^{(\infty)} \sum_{i=1}^2 \lambda_i = \mu \sum_{i=1}^2 p_i^{(\infty)}",
            r"p_0^{(\infty)} \sum_{\substack{i=1 \\ i \ne 2}}^2 \lambda_i = \mu p_1^{(\infty)}",
            r"\lambda_2 p_0(\infty) = \mu p_2(\infty)",
        ),
    ],
)
def test_short_sums_are_written_out(recovered, rows):
    [model] = recovered(system(*rows)).models
    assert sorted(rates(model).values()) == [13, 17, 10007, 10007]


@pytest.mark.parametrize(
    ("printed", "other", "value"),
    [
        (r"\mathbf{2.50 \text{ h}}", "1", Fraction(5, 2)),
        (r"\boxed{\mathbf{3 \text{ h}}}", "1", 3),
        ("2,000,000", "1", 2_000_000),
        (r"12,500 \text{ hours}", "0.5", 12_500),
        ("12,500", "0,5 + 0.5", Fraction(25, 2)),
    ],
)
def test_a_printed_number_keeps_its_value(lines_of, printed, other, value):
    lines, _ = lines_of(rf"\[ x = {printed} \] and \[ y = {other} \]")
    assert lines[0].parts[1].number.value == value


def test_a_factor_that_starts_with_ten_is_no_power_of_ten(lines_of):
    lines, _ = lines_of(r"\[ x = 3 \cdot 1024 \text{ bytes} \]")
    assert repr(lines[0].sides[1]) == "3*1024"
