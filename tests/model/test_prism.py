import itertools
import json
import math
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import expm

import derive
from benchmarks.mutation import mutated_text

UNITS = """ctmc
const double lambda;
const double mu = 2 * base;  // a constant may come before those it uses
const double base = 1.5;
formula broken = !up;
module first
  up : bool init true;
  [] up -> lambda : (up'=false);
  [fix1] broken -> mu : (up'=true);
endmodule
module second = first [up=s, fix1=fix2] endmodule
module crew
  [fix1] true -> 2 : true;
  [fix2] true -> 1 : true;
endmodule
label "down" = !up & !s;
label "up" = up & s;
rewards "up" up : 1; endrewards
rewards "fixes" [fix1] true : 1; [fix2] up : 10; endrewards
"""
WALK = """KIND
global g : [0..1];
module a
  x : [0..4];
  [] x<3 -> 0.3 : (x'=x+1) + 1-0.3 : (x'=max(x-1,0));
  [go] x=1 -> 0.5 : (x'=3) + 0.5 : true;
  [go] x>0 & x<3 -> (x'=0);
  [] x=3 & g=0 -> 0.25 : (x'=4) + 0.75 : (g'=1) & (x'=2);
endmodule
module b
  y : bool;
  [go] !y -> 0.4 : (y'=true) + 0.6 : true;
  [] y & x<3 -> (y'=false);
endmodule
rewards "r" x>0 : x; [go] true : 2; [] y : 5; endrewards
"""


@pytest.fixture
def load(tmp_path):
    def load(text, properties=None, **settings):
        (tmp_path / "m.prism").write_text(text)
        if properties:
            (tmp_path / "m.props").write_text(properties)
        return derive.load(tmp_path / "m.prism", properties=properties and tmp_path / "m.props", **settings)

    return load


def test_modules_are_renamed_after_formulas_and_rates_multiply(load):
    model = load(UNITS, lambda_=1)
    first, second = Fraction(6, 7), Fraction(3, 4)
    assert model.eval('S=? ["up"]').exact == first * second
    assert model.eval("unavailability").exact == (1 - first) * (1 - second)
    assert model.eval("R=? [S] - S=? [s]").exact == first - second
    assert model.eval('R{"fixes"}=? [S]').exact == first + 10 * first * second
    assert model.eval("R{2}=? [S]").exact == model.eval("expected(fixes)").exact


def test_a_freed_constant_is_a_parameter_and_others_follow_it(load):
    model = load(UNITS, free="base")
    assert model.solve("S=? [s]").where == [("mu", "2*base")]
    assert model.eval("S=? [s]", lambda_=1).exact == Fraction(3, 4)
    assert pickle.loads(pickle.dumps(model.compile("S=? [s]", "numpy")))(lambda_=1) == pytest.approx(0.75)
    assert load(UNITS, free="mu", base=5).eval("S=? [s]", lambda_=1).exact == Fraction(10, 11)


def test_names_that_derive_reserves(load):
    text = "ctmc const t; const double s; const bool on; module m inf:[0..t]; [] on & inf<t -> s:(inf'=inf+1); endmodule"
    model = load(text, t=2, s=3, on="true", T=1)
    assert model.eval("P=? [F<=T inf=t]").approx == pytest.approx(1 - 4 * math.exp(-3))
    assert load(text, t=2, on=True).solve('T=? [F "deadlock"]').formula == "2/s_"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 - 2 - 3", -4),
        ("2^3^2 + 2^-1^2 + 2*2^2^0", 512 + 2 + 4),
        ("(false => false => false) ? 1 : 0", 1),
        ("false ? 1 : true ? 2 : 3", 2),
        ("22/7*7", 22),
        ("2 * -3^2", 18),
        ("round(-1.5) + ceil(.5) + func(floor, 2.5) + mod(-1, 5) + pow(2, 3)", 14),
        ("!1=2 ? 1 : 0", 1),
        ("!false & false ? 1 : 0", 0),
        ("true | false & false ? 1 : 0", 1),
        ("false <=> false | true ? 1 : 0", 0),
        ("false => true <=> false ? 1 : 0", 1),
        ("1<2 = 3<4 ? 1 : 0", 1),
        ("false ? 1 : true ? 2 : 3", 2),
        ("(false ? true : false) ? 1/0 : 7", 7),
    ],
)
def test_expressions(load, text, value):
    assert load(f"{UNITS} const int k = {text};").eval("k").exact == value


def walk_by_hand(is_discrete):
    """The states of WALK, its matrix, and what each state earns."""
    states = [(g, x, y) for g in (0, 1) for x in range(5) for y in (0, 1)]
    matrix, earned = np.zeros((20, 20)), np.zeros(20)
    for i, (g, x, y) in enumerate(states):
        choices = [(5 * y, [(0.3, (g, x + 1, y)), (0.7, (g, max(x - 1, 0), y))])] * (x < 3)
        choices += [(5 * y, [(0.25, (g, 4, y)), (0.75, (1, 2, y))])] * (x == 3 and not g)
        choices += [(5, [(1, (g, x, 0))])] * (y and x < 3)
        for moves in [[(0.5, 3), (0.5, 1)]] * (x == 1) + [[(1, 0)]] * (0 < x < 3) if not y else []:
            choices.append((2, [(p * q, (g, to, z)) for p, to in moves for q, z in ((0.4, 1), (0.6, 0))]))
        share = 1 / len(choices) if is_discrete and choices else 1
        earned[i] = x + share * sum(reward for reward, _ in choices)
        for weight, target in (each for _, branches in choices for each in branches):
            matrix[i, states.index(target)] += share * weight
    return np.array(states).T, matrix - np.diag(matrix.sum(axis=1)), earned


@pytest.mark.parametrize("kind", ["ctmc", "dtmc"])
def test_properties_against_matrices(load, kind):
    model, is_discrete = load(WALK.replace("KIND", kind)), kind == "dtmc"
    (_, x, y), generator, earned = walk_by_hand(is_discrete)
    every, forever = x >= 0, 4000

    def after(time, moving=every):
        held = generator * moving[:, None]
        return np.linalg.matrix_power(np.eye(20) + held, time) if is_discrete else expm(held * time)

    def until(a, b, low, high):
        rest = after(high - low, a & ~b) @ b
        if is_discrete and low:
            return (after(low - 1, a) @ (a * (after(1) @ rest)))[0]
        return (after(low, a) @ (rest * a if low else rest))[0]

    def total(time, moving=every):
        grown = np.zeros((21, 21))
        grown[:20] = np.column_stack([generator, earned]) * moving[:, None]
        return (np.linalg.matrix_power(np.eye(21) + grown, time) if is_discrete else expm(grown * time))[
            0, 20
        ]

    expected = {
        "S=? [x=4]": after(forever)[0] @ (x == 4),
        "P=? [!y U x=3]": until(y == 0, x == 3, 0, forever),
        "P=? [!y U<=4 x=3]": until(y == 0, x == 3, 0, 4),
        "P=? [!y U<4 x=3]": until(y == 0, x == 3, 0, 4 - is_discrete),
        "P=? [x<2 U[2,5] x=2]": until(x < 2, x == 2, 2, 5),
        "P=? [x<2 U[3,3] x>0]": until(x < 2, x > 0, 3, 3),
        "P=? [x<3 U>2 y]": until(x < 3, y == 1, 2 + is_discrete, forever),
        "P=? [F[2,4] y]": until(every, y == 1, 2, 4),
        "P=? [F<=3 x>0 & 2/x=1]": until(every, x == 2, 0, 3),
        "P=? [G<=3 x<2]": 1 - until(every, x >= 2, 0, 3),
        "P=? [G[1,3] x<2]": 1 - until(every, x >= 2, 1, 3),
        "P=? [G x<4]": 1 - until(every, x == 4, 0, forever),
        'P=? [X "init"]': 0.7,
        "R=? [I=4]": after(4)[0] @ x,
        "R=? [C<=6]": total(6),
        "R=? [S]": after(forever)[0] @ earned,
        "R=? [F x>=3]": total(forever, x < 3),
        "R=? [F x=4]": math.inf,
    }
    assert {text: model.eval(text).approx for text in expected} == pytest.approx(expected, rel=1e-9)


def test_a_constant_cannot_stand_in_for_time():
    with pytest.raises(derive.InputError, match="t is time"):
        derive.Model(constants={"t": 2}, transitions={"a -> b": 1})


def test_a_reward_is_infinite_where_the_target_may_be_missed(load):
    text = "dtmc const double p; module m x:[0..2]; [] x=0 -> p:(x'=1) + 1-p:(x'=2); endmodule rewards x=0:1; endrewards"
    model = load(text)
    assert [model.eval("R=? [F x=1]", p=p).approx for p in (0.5, 1)] == [math.inf, 1]
    assert model.solve("P=? [F x=1]").formula == "p"


def test_a_file_of_properties(load, run, tmp_path):
    properties = (
        'const double t; const int k;\nlabel "two" = s;\n"s": P=? [F<=t*k !"two"]\n1 -  "s" // rest\n'
    )
    assert load(UNITS, properties).measures == ["s", '1 - "s"']
    settings = ["--set", "t=2", "--set", "k=3", "--set", "λ=0.5", "--json"]
    done = run("eval", str(tmp_path / "m.prism"), "--properties", str(tmp_path / "m.props"), *settings)
    assert json.loads(done.out)["measures"]['1 - "s"']["value"] == pytest.approx(math.exp(-3))
    done = run("eval", str(tmp_path / "m.prism"), "-m", "P=? [G<=t*k s]", *settings)
    assert json.loads(done.out)["measures"]["P=? [G<=t*k s]"]["value"] == pytest.approx(math.exp(-3))
    assert run("eval", str(tmp_path / "m.prism"), "-m", "S=? [s]", *settings).status == 2


def test_properties_are_derived_in_reports(load, tmp_path):
    load(UNITS, lambda_=1).report(tmp_path / "r.md", ['S=? ["down"]', 'R=? [F "down"]', "P=? [up U !s]"])
    assert "Kolmogorov" in (tmp_path / "r.md").read_text("utf-8")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ctmc", "mdp", "m.prism:1: has the model type mdp"),
        ("ctmc", "", "no model type"),
        ("ctmc", "ctmc system first endsystem", "system … endsystem"),
        ("ctmc", "ctmc init true endinit", "m.prism:7: the variable up has an initial value, and"),
        ("bool init true", "int", "m.prism:7: has the unbounded int"),
        ("-> lambda", "-> lamda", "m.prism:8: .* uses lamda, .* Did you mean lambda"),
        ("[] up", "[] 1", "m.prism:8: .* a number where a Boolean"),
        ("[] up", "[] lambda>1", "m.prism:2: the constant lambda has no value"),
        ("2 : true", "2 : (up'=true)", "m.prism:13: .* updates up, which is not its variable"),
        ("up=s, ", "", "m.prism:11: up is already declared"),
        ("= !up;", "= !broken;", "in a circle"),
        ("= 1.5", "= mu", "in a circle"),
    ],
)
def test_refused_models(load, old, new, message):
    with pytest.raises(derive.InputError, match=message):
        load(UNITS.replace(old, new, 1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("filter(median, S=? [s])", "filter median"),
        ("filter(state, S=? [s])", "holds in 4 states"),
        ("filter(range, s ? 1 : 0)", "A range is not one number"),
        ("P=? [F s {up}]", "holds in 2 states"),
        ("P=? [G s || F up]", "conditional property other than"),
        ("P=? [F s || F false]", "cannot come true"),
        ("R=? [F s || F !up]", "where b implies a"),
        ("P=? [F (s || up)]", "write |"),
        ("R=? [X s]", "other than F and U within R"),
        ("R=? [F<=2 s]", "time bound on F or U within R"),
        ("S=? [P>0.5 [F s]]", "nested property, .* only with numbers for lambda"),
        ("P=? [F G s]", "F G, .* only with numbers for lambda"),
        ("P=? [X F s]", "nested temporal operators"),
        ("P=? [up U s W up]", "nested temporal operators"),
        ("P=? [(F s) & (G up)]", "joined by logic"),
        ("E [F<=2 s]", "time bound within E"),
        ("<<1>> P=? [F s]", "strategy operator"),
        ('R{"up"}/{"fixes"}=? [S]', "ratio of rewards"),
        ("P=? [F[2,1] s]", "ends before it begins"),
        ('R{"fixs"}=? [S]', "Did you mean fixes"),
        ('S=? ["dwn"]', 'Did you mean "down"'),
    ],
)
def test_refused_properties(load, text, message):
    with pytest.raises(derive.InputError, match=message):
        load(UNITS).eval(text)


RUIN = """dtmc
module m
  x : [0..3] init 1;
  [] x>0 & x<3 -> 0.5 : (x'=x-1) + 0.5 : (x'=x+1);
endmodule
rewards x>0 & x<3 : 1; endrewards
"""


@pytest.mark.parametrize(
    ("text", "value"),
    [  # in a fair game, the chance of reaching 3 is x/3, and the mean length is x(3 - x)
        ("P>=1/3 [F x=3]", 1),
        ("P>1/3 [F x=3] | P=? [F x=0] < 0.5", 0),
        ("P=? [((F x=3))] + P=? [(x>0) U (x=3)]", "2/3"),
        ("R=? [(F x=0 | x=3)]", 2),
        ("P=? [x=1] + 2*P=? [x=2] + x", 2),
        ("P=? [x<3 W x=2]", 1),
        ("P=? [x>0 W false]", "1/3"),
        ("P=? [x=2 R x>0]", "1/2"),
        ("round(10*P=? [F x=3])", 3),
        ("filter(state, P=? [F x=3], x=2)", "2/3"),
        ("filter(avg, P=? [F x=3])", "1/2"),
        ("filter(min, P=? [F<=1 x=3] + x, x>1)", "5/2"),
        ("filter(sum, R=? [F x=0 | x=3])", 4),
        ("filter(count, R=? [F x=3] < 100)", 1),
        ("filter(first, P=? [X x=3], x>1)", "1/2"),
        ('filter(forall, "init" => P>0.3 [F x=3])', 1),
        ("filter(exists, P>0.7 [F x=3], x<3)", 0),
        ("filter(forall, false, false)", 1),
        ("filter(state, x, filter(argmin, P=? [F x=3], x>1))", 2),
        ("filter(count, filter(argmax, R=? [F x=0 | x=3]))", 2),
        ("filter(range, R=? [F x=0 | x=3], x=1 | x=2)", 2),
        ("filter(print, P=? [F x=3], x=2)", "1/3"),
        ("Pmin=? [F x=3 {x<3}{max}] + P=? [F x=3 {x=1}]", 1),
        ("P>0.5 [F x=3 {x>0}]", 0),
        ("x + 1", 2),
        ("P=? [!(F x=3)]", "2/3"),
        ("P=? [G F x>0] + 3*P=? [F G x<2]", "7/3"),
        ("P=? [F P>0.6 [F x=3]]", "1/2"),
        ("S=? [P=? [F x=3] < x]", "1/3"),
        ("P=? [X P>0.4 [X R<1 [F x=3]]]", "1/2"),
        ("R=? [x>0 U x=0 | x=2] + R=? [x=1]", 1),
        ("R=? [x=1 U x=0 | x=3] > 1000", 1),
        ("P=? [F x=2 || F x=0]", "1/4"),  # up, then ruin from 2: (1/2)(1/3) of 2/3
        ("P=? [F x=0 || F x=2]", "1/3"),
        ("R=? [F x=3 || F x=3]", "8/3"),  # a win takes (9 - x^2)/3 steps
    ],
)
def test_thresholds_filters_and_weak_paths(load, text, value):
    assert load(RUIN).eval(text).exact == Fraction(value)


def test_a_property_beyond_derive_does_not_stop_the_others(load):
    model = load(RUIN, '"a": P=? [X F x=1]\n"b": P=? [F x=3]\nE [F\n x=1] & true; "c": P=? [X x=0]')
    assert [model.eval(each).exact for each in "bc"] == [Fraction(1, 3), Fraction(1, 2)]
    with pytest.raises(derive.InputError, match=r"m\.props:1: has nested temporal operators"):
        model.eval("a")
    assert model.eval('P=? [F "b" > 0.5]').exact == Fraction(1, 2)
    with pytest.raises(derive.InputError, match="in a circle"):
        load(RUIN, '"a": P>0 [F "a"]').eval("a")


def test_what_rests_on_numbers_follows_the_values(load):
    text = "dtmc const double p; module m x:[0..2]; [] x=0 -> p:(x'=1) + 1-p:(x'=2); endmodule"
    model = load(text, p=0)
    assert [model.eval("E [F x=1]", **values).exact for values in ({}, {"p": 0.1})] == [0, 1]
    assert [model.eval("P=? [P>0.5 [X x=1]]", p=p).exact for p in (0.4, 0.6)] == [0, 1]
    assert load(text).solve("P=? [F x=1 || F x>0]").formula == "p"


def test_quantifiers_against_every_short_path(load):
    chance, size = random.Random(3), 4
    for _ in range(6):
        graph = [chance.sample(range(size), chance.choice([1, 1, 2])) for _ in range(size)]
        a, b = (set(chance.sample(range(size), k)) for k in (3, 2))
        commands = "".join(f"[] x={i} -> (x'={j});" for i, row in enumerate(graph) for j in row)
        labels = "".join(f"formula {x} = {'|'.join(f'x={i}' for i in s)};" for x, s in (("a", a), ("b", b)))
        model = load(f"dtmc {labels} module m x:[0..{size - 1}]; {commands} endmodule init true endinit")
        paths = [[i] for i in range(size)]
        for _ in range(2 * size):
            paths = [[*path, j] for path in paths for j in graph[path[-1]]]
        loops = [(path, set(path[k:])) for path in paths for k in range(2 * size) if path[k] == path[-1]]

        def until(path, kept, goal):
            return next((i in goal for i in path if i in goal or i not in kept), None)

        truths = {
            "X b": [path[1] in b for path, _ in loops],
            "a U b": [until(path, a, b) is True for path, _ in loops],
            "a W b": [until(path, a, b) is not False for path, _ in loops],
            "b R a": [until(path, a, a & b) is not False for path, _ in loops],
            "G a": [a.issuperset(path) for path, _ in loops],
            "G F b": [bool(loop & b) for _, loop in loops],
            "!(F G a)": [not loop <= a for _, loop in loops],
        }
        for text, holds in truths.items():
            for word, join in (("E", any), ("A", all)):
                starts = (
                    i
                    for i in range(size)
                    if join(x for x, (p, _) in zip(holds, loops, strict=True) if p[0] == i)
                )
                assert model.eval(f"filter(sum, {word} [{text}] ? 2^x : 0)").exact == sum(
                    2**i for i in starts
                )


def test_states_that_behave_alike_share_a_solve(load, monkeypatch):
    monkeypatch.setattr("derive.model.readers.prism.dialect.MOST_RESTARTS", 12)
    copies = "".join(f"module m{x} = m[a={x}, go=go{x}] endmodule " for x in "bcd")
    model = load(
        f"ctmc module m a:[0..1]; [go] a=1 -> (a'=0); endmodule {copies} init true endinit "
        'formula n = a+b+c+d; rewards "own" a=1:1; endrewards rewards "jump" [go] true:3; endrewards'
    )
    expected = {  # n units, each of which lasts 1 on average, last 1 + 1/2 + … + 1/n
        "filter(max, T=? [F n=0])": Fraction(25, 12),
        "filter(count, T=? [F n=0] > 1.6)": 5,
        "filter(sum, T=? [F n=0] * b, n=2)": Fraction(9, 2),
        'filter(avg, R{"own"}=? [F n=0])': Fraction(1, 2),
        'filter(avg, R{"jump"}=? [F n=0])': Fraction(3, 2),
        "filter(count, P>=1 [F n=1 & a=1])": 1,
        "filter(count, P>0 [b=1 U n=1 & a=0] & P<1 [F n=1 & b=1])": 9,
    }
    assert {text: model.eval(text).exact for text in expected} == expected
    with pytest.raises(derive.Unsolvable, match="each of 16 states"):
        model.eval("filter(max, T=? [F n=0] + a + b + c + d)")


MANY = RUIN.replace(" init 1", "") + 'init x=1 | x=2 endinit label "down" = x=0;'


def test_several_initial_states_are_never_averaged(load, tmp_path):
    model = load(MANY)
    expected = {
        'filter(max, P=? [F x=3], "init")': Fraction(2, 3),
        "R=? [F x=0 | x=3]": 2,
        "P>0.3 [F x=3]": 1,
        "P>0.5 [F x=3]": 0,
        "P<0.5 [F x=3]": 0,
        "absorption(x=0 or x=3)": 1,
        "starting(unavailability, 2)": Fraction(1, 3),
    }
    assert {text: model.eval(text).exact for text in expected} == expected
    for text, advice in (("P=? [F x=3]", "filter"), ("x", "filter"), ("unavailability", "--initial")):
        for ask in (model.eval, model.solve, model.simulate, lambda x: model.report(tmp_path / "r.md", [x])):
            with pytest.raises(derive.InputError, match=f"differs among the 2 initial states.*{advice}"):
                ask(text)
    assert load(MANY, initial="2").eval("P=? [F x=3]").exact == Fraction(2, 3)
    assert load(MANY, initial={"1": 0.5, "2": 0.5}).eval("unavailability").exact == Fraction(1, 2)


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("x*y < -2 | b", lambda x, y, b: x * y < -2 or b),
        ("x != y & (b <=> x - y >= 1)", lambda x, y, b: x != y and b == (x - y >= 1)),
        ("x != 0 => mod(y, 2) = 1/x", lambda x, y, b: x == 0 or y % 2 == 1 / x),
        ("(b ? x : max(x, y)) = 2", lambda x, y, b: (x if b else max(x, y)) == 2),
    ],
)
def test_initial_states_are_those_that_meet_the_condition(load, condition, holds):
    model = load(
        f"dtmc module m x:[-2..3]; y:[-1..4]; b:bool; [] true -> true; endmodule init {condition} endinit"
    )
    every = itertools.product(range(-2, 4), range(-1, 5), (0, 1))
    assert model.states == [f"x={x}, y={y}, b={b}" for x, y, b in every if holds(x, y, b)]


def test_initial_states_are_found_without_trying_every_value(load):
    text = "dtmc module m x:[0..1000000000]; y:[0..1000000000]; [] true -> true; endmodule init {} endinit"
    assert len(load(text.format("x + y = 3")).states) == 4
    for condition, message in (("x > 5", "more than 500,000 states"), ("x + y < 0", "in no state")):
        with pytest.raises(derive.InputError, match=f"m.prism:1: init … endinit holds .*{message}"):
            load(text.format(condition))


def test_probabilities_may_miss_one_by_as_much_as_in_prism(load):
    with pytest.warns(derive.InputWarning, match="sum to 0.999998"):
        assert load(RUIN.replace("0.5", "0.499999")).eval("P=? [F x=3]").exact == Fraction(1, 3)
    with pytest.raises(derive.InputError, match=r"to \(x=0, y=0\), \(x=2, y=0\) sum to 0.9998"):
        load(RUIN.replace("0.5", "0.4999").replace("1;", "1; y : bool;", 1))


@pytest.mark.slow
def test_mutated_input_gives_a_result_or_a_clear_error(load):
    chance, solved = random.Random(7), 0
    properties = (
        'const k = 2;\n"a": P=? [true U[1,k] "init"];\nR=? [F "deadlock"] + S=? ["init"];\nR{1}=? [C<=2];'
    )
    for _ in range(300):
        texts = [
            chance.choice([UNITS.replace("lambda;", "lambda=1;"), WALK.replace("KIND", "dtmc")]),
            properties,
        ]
        which = chance.random() < 0.3
        texts[which] = mutated_text(chance, texts[which])
        try:
            model = load(*texts)
            solved += not math.isnan(model.eval(chance.choice(model.measures)).approx)
        except derive.DeriveError:
            pass
    assert solved > 10


def test_a_command_generates_no_states_beyond_its_targets(run, tmp_path):
    (tmp_path / "m.pm").write_text(
        "dtmc module m x : [0..1000000000]; [] true -> 1/4 : (x'=x+1) + 3/4 : true; endmodule rewards true : 1; endrewards"
    )
    found = run("eval", "m.pm", "-m", "R=? [ F x=3 ]", "-m", "P=? [ x<2 U<=2 x=1 ]", "--json")
    assert [each["exact"] for each in found.json["measures"].values()] == ["12", "7/16"]
