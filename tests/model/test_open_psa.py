import math
import warnings
from fractions import Fraction
from itertools import product
from random import Random
from statistics import NormalDist

import pytest

import derive
from derive.errors import InputError, InputWarning
from derive.model.readers.foreign_names import stand_ins

TIME = "<system-mission-time/>"


def tag(word, *parts, **attributes):
    inner = "".join(x if isinstance(x, str) else f'<float value="{x}"/>' for x in parts)
    return f"<{word}{''.join(f' {key}={str(x)!r}' for key, x in attributes.items())}>{inner}</{word}>"


def define(kind, word, *parts, **attributes):
    return tag(f"define-{kind}", *parts, name=word, **attributes) + "\n"


def ref(word, kind="event"):
    return tag(kind, name=word)


def alone(expression, *others):
    return define("gate", "g", ref("e")) + define("basic-event", "e", expression) + "".join(others)


@pytest.fixture
def load(tmp_path):
    def read(body, before="", **options):
        path = tmp_path / "tree.xml"
        path.write_text(before + tag("opsa-mef", define("fault-tree", "f", body)), "utf-8")
        return derive.load(path, **options)

    return read


def top(model, **values):
    return model.eval("point_unavailability", **values).approx


CONNECTIVES = {
    "and": all,
    "or": any,
    "nand": lambda x: not all(x),
    "nor": lambda x: not any(x),
    "xor": lambda x: sum(x) % 2,
    "iff": lambda x: x[0] == x[1] if len(x) == 2 else (x[0] == x[1]) == x[2],
    "imply": lambda x: x[1] or not x[0],
    "not": lambda x: not x[0],
    "null": lambda x: x[0],
    "atleast": lambda x: sum(x) >= 2,
    "cardinality": lambda x: 1 <= sum(x) <= 2,
}
BOUNDS = {"atleast": {"min": 2}, "cardinality": {"min": 1, "max": 2}}


@pytest.mark.parametrize("last", CONNECTIVES)
def test_connectives_agree_with_a_sum_over_all_outcomes(load, last):
    rng, chances = Random(last), {"a": 0.1, "b-1": 0.25, "t": 0.6, "title": 0.7}
    body = "".join(define("basic-event", word, q) for word, q in chances.items())
    body += define("house-event", "on", tag("constant", value="true")) + define("house-event", "off")
    gates = {}
    for kind in (*rng.sample(list(CONNECTIVES), 4), last):
        size = {"not": 1, "null": 1, "imply": 2}.get(kind, rng.choice((2, 3)))
        inputs = rng.sample([*chances, *gates, rng.choice(("on", "off"))], size)
        body += define("gate", f"g{len(gates)}", tag(kind, *map(ref, inputs), **BOUNDS.get(kind, {})))
        gates[f"g{len(gates)}"] = kind, inputs
    expected = 0
    for outcome in product((False, True), repeat=len(chances)):
        failed = dict(zip(chances, outcome, strict=True), on=True, off=False)
        for word, (kind, inputs) in gates.items():
            failed[word] = bool(CONNECTIVES[kind]([failed[each] for each in inputs]))
        expected += failed["g4"] * math.prod(q if failed[word] else 1 - q for word, q in chances.items())
    assert top(load(body, down="g4")) == pytest.approx(expected)


def test_private_names_and_paths(load):
    def train(word, q):
        parts = define("basic-event", "pump", ref("q", "parameter")), define("parameter", "q", q)
        return define("component", word, *parts, define("gate", "out", ref("pump")), role="private")

    body = train("A", 0.1) + train("B", 0.2) + define("basic-event", "pump", 0.5)
    model = load(body + define("gate", "g", tag("and", ref("A.out"), ref("f.B.out"), ref("pump"))))
    assert top(model) == pytest.approx(0.01)
    assert set(model.parameters) == {"f_A_q", "f_B_q"}


def stepped(rate, repair, period, first, end):
    """A tested unit, in steps of an hour split in many."""
    works, hidden, repaired, steps = 1.0, 0.0, 0.0, 200
    for hour in range(end):
        if hour >= first and (hour - first) % period == 0:
            hidden, repaired = 0.0, repaired + hidden
        for _ in range(steps):
            fails, mended = works * rate / steps, repaired * repair / steps
            works, hidden, repaired = works - fails + mended, hidden + fails, repaired - mended
    return 1 - works


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (tag("exponential", 0.01, TIME), 1 - math.exp(-0.5)),
        (tag("exponential", 0.01, tag("div", TIME, 2)), 1 - math.exp(-0.25)),
        (tag("GLM", 0.5, 0.01, 0.03, TIME), 0.25 + 0.25 * math.exp(-2)),
        (tag("GLM", 0.5, 0.01, 0.03, 25), 0.25 + 0.25 * math.exp(-1)),
        (tag("Weibull", 100, 2, 0, TIME), 1 - math.exp(-0.25)),
        (tag("Weibull", 100, 2, 20, TIME), 1 - math.exp(-0.09)),
        (tag("Weibull", 100, 2, 60, TIME), 0),
        (tag("periodic-test", 0.01, 21, 5, TIME), 1 - math.exp(-0.03)),
        (tag("periodic-test", 0.01, 21, 25, TIME), 1 - math.exp(-0.04)),
        (tag("periodic-test", 0.01, 0.1, 20, 5, TIME), stepped(0.01, 0.1, 20, 5, 50)),
        (tag("periodic-test", 0.01, 0.1, 10, 15, TIME), stepped(0.01, 0.1, 10, 15, 50)),
        (tag("periodic-test", 0.02, 0.02, 10, 15, TIME), stepped(0.02, 0.02, 10, 15, 50)),
        (tag("div", tag("sub", tag("pi"), 1, tag("mod", 7, 3)), 2, tag("ceil", 1.5)), (math.pi - 2) / 4),
        (tag("switch", tag("case", tag("lt", TIME, 9), 0.1), tag("case", tag("df", 1, 2), 0.2), 0.3), 0.2),
    ],
    ids=range(14),
)
def test_expressions(load, expression, expected):
    assert top(load(alone(expression)), t=50) == pytest.approx(expected, rel=1e-3)


def test_a_law_is_a_process_and_keeps_its_parameters(load):
    law = define("parameter", "law", tag("exponential", ref("e", "parameter"), TIME))
    model = load(alone(ref("law", "parameter"), law, define("parameter", "e", 1e-4)))
    assert model.solve("mttf").formula == "1/e_parameter"
    assert top(model) == pytest.approx(1 - math.exp(-0.876))


def test_numbers_are_freed(load):
    assert not load(alone(0.25)).parameters
    assert load(alone(0.25), free="e").solve("unavailability").formula == "q_e"
    assert top(load(alone(0.25), q_e=0.5)) == 0.5
    with pytest.raises(InputError, match="ee is none"):
        load(alone(0.25), free="ee")


@pytest.mark.parametrize(
    ("body", "words", "expected"),
    [
        (alone(tag("lognormal-deviate", 0.01, 3, 0.95)), "its mean", 0.01),
        (alone(tag("lognormal-deviate", -5, 2)), "its mean", math.exp(-3)),
        (alone(tag("histogram", 0, tag("bin", 1, 0.1), tag("bin", 4, 0.5))), "a bound and a value", 0.4),
        (alone(tag("periodic-test", 1e-4, 730, 0, TIME)), "a test falls on the mission time", 0),
        (
            alone(
                tag("exponential", ref("x", "parameter"), TIME), define("parameter", "x", 2, unit="years-1")
            ),
            "converted to hours",
            1 - math.exp(-2),
        ),
    ],
    ids=range(5),
)
def test_what_is_read_with_a_warning(load, body, words, expected):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", InputWarning)
        assert top(load(body)) == pytest.approx(expected)
    assert any(words in str(each.message) for each in said)


X = ref("x", "parameter")
Z90, Z95 = (NormalDist().inv_cdf(p) for p in (0.9, 0.95))
SIGMA = math.log(3) / Z90
LOGNORMAL = tag("lognormal-deviate", 1e-3, 3, 0.9)
UNIFORM = tag("uniform-deviate", 0.1, 0.3)
# The first two moments of the top event's probability.
DEVIATES = [
    (alone(LOGNORMAL), 1e-3, 1e-6 * math.exp(SIGMA**2)),
    (
        alone(tag("lognormal-deviate", X, 3, 0.9), define("parameter", "x", 1e-3)),
        1e-3,
        1e-6 * math.exp(SIGMA**2),
    ),
    (alone(tag("lognormal-deviate", -6, 0.5)), math.exp(-5.875), math.exp(-11.5)),
    (alone(tag("mul", 2, UNIFORM)), 0.4, 0.16 + 0.16 / 12),
    (alone(tag("exp", tag("normal-deviate", -6, 0.5))), math.exp(-5.875), math.exp(-11.5)),
    (alone(tag("exponential", tag("gamma-deviate", 2, 1e-4), 1e4)), 1 - 1 / 4, 1 - 2 / 4 + 1 / 9),
    (alone(tag("beta-deviate", 2, 8)), 0.2, 6 / 110),
    (
        alone(tag("histogram", 0, tag("bin", 1, UNIFORM), tag("bin", 4, 0.5))),
        0.425,
        (0.04 + 0.04 / 12 + 0.75) / 4,
    ),
    (alone(tag("mul", X, X), define("parameter", "x", tag("beta-deviate", 1, 1))), 1 / 3, 1 / 5),
]


@pytest.mark.filterwarnings("ignore::derive.errors.InputWarning")
@pytest.mark.parametrize(("body", "first", "second"), DEVIATES, ids=range(len(DEVIATES)))
def test_deviates_are_drawn_from_the_formats_laws(load, body, first, second):
    spread = load(body).uncertainty("unavailability").measures["unavailability"]
    assert spread.point == pytest.approx(top(load(body))) and not spread.undefined
    assert (spread.mean, (spread.values**2).mean()) == pytest.approx((first, second), rel=0.025)


@pytest.mark.filterwarnings("ignore::derive.errors.InputWarning")
def test_deviates_are_parameters_only_where_they_are_drawn(load):
    assert load(alone(LOGNORMAL)).solve("unavailability").formula == "0.001"
    spread = load(alone(LOGNORMAL), q_e=1e-4).uncertainty(samples=10).measures["unavailability"]
    assert spread.tornado[0].parameter == "q_e"
    assert spread.tornado[0].high == pytest.approx(1e-4 * math.exp(SIGMA * Z95 - SIGMA**2 / 2))
    fixed = load(alone(tag("mul", 2, UNIFORM)), q_e=0.5).uncertainty(samples=10)
    assert (fixed.measures["unavailability"].values == 0.5).all()


REFUSED = {
    ":3: <define-substitution> is not supported": alone(0.1) + define("substitution", "s"),
    ":2: <extern-function> is not supported": alone(tag("extern-function", name="f")),
    "11 arguments": alone(tag("periodic-test", *[1] * 11)),
    "2 top gates: g.* h.*--down g": alone(0.1) + define("gate", "h", ref("e")),
    ":3: f.e is already declared, at line 2": alone(0.1) + define("gate", "e", ref("g")),
    "e is a basic-event, at line 2, and not a gate": alone(0.1) + define("gate", "h", ref("e", "gate")),
    "the gate g is defined in a circle": define("gate", "g", tag("or", ref("g"), ref("e")))
    + define("basic-event", "e", 0.1),
    "x is defined in a circle": alone(X, define("parameter", "x", X)),
    "beside a number of unknown unit": alone(tag("mul", X, 1e-9), define("parameter", "x", 5, unit="fit")),
    ":2: <div> cannot be computed": alone(tag("div", 1, 0)),
    ":2: the probability of e is 1.5": alone(1.5),
    "not a finite number": alone(math.nan),
    ":2: this is not valid XML": alone("&x;"),
    "nested more than 100": alone("<neg>" * 100 + "</neg>" * 100),
}


@pytest.mark.parametrize("words", REFUSED)
def test_refusals(load, words):
    with pytest.raises(InputError, match=words):
        load(REFUSED[words])


@pytest.mark.parametrize("rest", ['[<!ENTITY x "0.1">]', 'SYSTEM "own.dtd"'])
def test_no_dtd_is_read(load, rest):
    with pytest.raises(InputError, match="a DTD is not read"):
        load(alone(0.1), f"<!DOCTYPE opsa-mef {rest}>")
    assert top(load(alone(0.5), "<!DOCTYPE opsa-mef>")) == 0.5


def test_stand_ins_are_distinct_and_keep_what_is_fine():
    found = stand_ins(["a-b", "a_b", "t", "t_1", "1x", "λ", "lambda", "", "and", "mttf", "source"])
    assert len(set(found.values())) == len(found)
    assert [word for word, ours in found.items() if word == ours] == ["a_b", "t_1", "lambda"]
    assert all(word == ours for word, ours in stand_ins(found.values()).items())


def grouped(event, gate="atleast(2, a, b, c)", **group):
    causes = {"pumps": {"members": ["a", "b", "c"], **group}}
    return derive.Model(top="g", gates={"g": gate}, events=dict.fromkeys("abc", event), common_causes=causes)


@pytest.mark.parametrize(
    ("key", "model", "factors", "shares"),
    [
        ("beta", "beta-factor", [0.1], (0.9, 0, 0.1)),
        ("mgl", "MGL", [0.2, 0.3], (0.8, 0.07, 0.06)),
        ("mgl", "MGL", [0.2], (0.8, 0.1, 0)),
        ("alpha", "alpha-factor", [0.7, 0.2, 0.1], (0.7 / 1.4, 0.2 / 1.4, 0.3 / 1.4)),
        ("phi", "phi-factor", [0.7, 0.2, 0.1], (0.7, 0.2, 0.1)),
    ],
)
def test_common_causes_split_a_probability(load, key, model, factors, shares):
    one, two, three = (0.1 * each for each in shares)
    expected = 1 - (1 - three) * (1 - two) ** 3 * (1 - 3 * one**2 + 2 * one**3)
    assert top(grouped({"probability": 0.1}, **{key: factors})) == pytest.approx(expected)
    members = tag("members", *(ref(each, "basic-event") for each in "abc"))
    given = tag("distribution", 0.1), tag("factors", *(tag("factor", each) for each in factors))
    body = define("gate", "g", tag("atleast", *map(ref, "abc"), min=2))
    assert top(load(body + define("CCF-group", "k", members, *given, model=model))) == pytest.approx(expected)


def test_common_causes_split_a_rate():
    model = grouped({"failure": "x"}, "a or b or c", beta="beta")
    assert model.eval("mttf", x=2, beta=Fraction(1, 4)).exact == Fraction(1, 5)


@pytest.mark.parametrize(
    ("event", "group", "words"),
    [
        ({"failure": 1}, {"beta": 1.5}, "a share"),
        ({"failure": 1}, {"beta": 0.1, "mgl": [0.1]}, "just one of"),
        ({"failure": 1}, {"mgl": [0.1] * 3}, "takes 1 to 2"),
        ({"failure": 1}, {"phi": [0.5, 0.1]}, "sum to"),
        ({"failure": 1}, {"beta": 0.1, "members": ["a", "d"]}, "d of pumps is not an event"),
        ({"failure": "Weibull(2, 1)"}, {"beta": 0.1}, "is a law"),
        ({"failure": 1, "count": 2}, {"beta": 0.1}, "cannot have count"),
    ],
)
def test_groups_that_are_refused(event, group, words):
    with pytest.raises(InputError, match=words):
        grouped(event, **group)
