import json
import math
import re
import warnings

import numpy as np
import pytest
from scipy import integrate, stats

import derive
from derive.cli import main
from derive.errors import InputError, InputWarning, Unsolvable
from derive.study.uncertainty.statistics import chance_of, mean, percentile

Z95 = stats.norm.ppf(0.95)


def formulas(parameters, **keys):
    return derive.Model(parameters=parameters, measures={"one": "1"}, **keys)


def lognormal(average, *factors):
    sigma = math.hypot(*(math.log(each) / Z95 for each in factors))
    return stats.lognorm(sigma, scale=average * math.exp(-(sigma**2) / 2))


def agrees(spread, law):
    """Each figure is within twice its own 95% interval of the truth."""
    truth = {"mean": law.mean(), "median": law.median(), "low": law.ppf(0.05), "high": law.ppf(0.95)}
    for key, true in truth.items():
        value, (low, high) = getattr(spread, key), spread.intervals[key]
        assert value - 2 * (value - low) <= true <= value + 2 * (high - value), key
        assert high - low < 0.1 * (truth["high"] - truth["low"])


def near(chance, true):
    return abs(chance.chance - true) <= chance.high - chance.low


def test_a_product_of_lognormal_rates_is_lognormal():
    model = formulas({"a": {"value": 1e-5, "error_factor": 3}, "b": {"value": 40, "error_factor": 2}})
    found = model.uncertainty("a*b", targets=["a*b < 1e-3", "2e-4 > a*b", "a < 1e-5 and b < 40"])
    spread, law = found.measures["a*b"], lognormal(4e-4, 3, 2)
    agrees(spread, law)
    assert (found.samples, found.notes, spread.point) == (100_000, [], pytest.approx(4e-4))
    both = lognormal(1, 3).cdf(1) * lognormal(1, 2).cdf(1)
    assert all(map(near, found.targets.values(), [law.cdf(1e-3), law.cdf(2e-4), both]))
    assert [row.parameter for row in spread.tornado] == ["a", "b"]
    assert spread.tornado[0].at_high == pytest.approx(40 * 3 * lognormal(1e-5, 3).median())
    bins = spread.histogram
    assert sum(bins.counts) + bins.below + bins.above == 100_000
    assert np.array(bins.counts) / 100_000 == pytest.approx(np.diff(law.cdf(bins.edges)), abs=0.004)


LAWS = {
    "Gamma(2.5, 1e5)": stats.gamma(2.5, scale=1e-5),
    "Beta(2, 18)": stats.beta(2, 18),
    "Normal(-1, 2)": stats.norm(-1, 2),
    "Uniform(-1, 3)": stats.uniform(-1, 4),
    "LogUniform(1e-3, 1e-1)": stats.loguniform(1e-3, 1e-1),
    "Triangular(2, 8, 24)": stats.triang(6 / 22, 2, 22),
    "Lognormal(-3, 0.5)": stats.lognorm(0.5, scale=math.exp(-3)),
    "Weibull(2, 10)": stats.weibull_min(2, scale=10),
    "InverseGaussian(2, 0.5)": stats.invgauss(0.25, scale=8),
}


@pytest.mark.parametrize("text", LAWS)
def test_a_law_gives_its_draws_its_percentiles_and_its_mean_as_the_value(text):
    model, law = formulas({"x": {"uncertainty": text, "range": ["-inf", "inf"]}}), LAWS[text]
    spread = model.uncertainty("x", samples=20_000).measures["x"]
    agrees(spread, law)
    assert stats.kstest(spread.values, law.cdf).pvalue > 1e-3
    assert [spread.tornado[0].low, spread.tornado[0].high] == pytest.approx(law.ppf([0.05, 0.95]))
    assert model.eval("x").approx == pytest.approx(law.mean())


def test_like_units_share_one_draw_and_bands_match_the_exact_chances():
    model = derive.Model(
        time_unit="h",
        parameters={"lambda": {"value": 4000, "unit": "FIT", "error_factor": 3}},
        components={"v": {"count": 2, "hidden": "lambda", "test": 8760}},
        up="v >= 1",
        measures={"P": "pfd(8760)", "SIL": "sil_low(P)", "RRF": "1/P"},
    )
    with warnings.catch_warnings(action="error", category=InputWarning):
        found = model.uncertainty(samples=2000)
    law, spread = lognormal(4e-6 * 8760, 3), found.measures["P"]
    x = np.geomspace(1e-3, 3, 2000)
    pfd = 1 + 2 * np.expm1(-x) / x - np.expm1(-2 * x) / (2 * x)
    low, high = spread.intervals["mean"]
    assert abs(integrate.simpson(pfd * law.pdf(x), x=x) - spread.mean) < high - low
    below = [1, *law.cdf(np.interp([1e-1, 1e-2, 1e-3, 1e-4], pfd, x)), 0]
    assert all(near(spread.bands[k], below[k] - below[k + 1]) for k in range(5))
    assert found.measures["SIL"].bands == spread.bands and not found.measures["RRF"].bands
    assert model.uncertainty("SIL", samples=200).measures["SIL"].values.tolist() == (
        found.measures["SIL"].values[:200].tolist()
    )
    assert found.measures["RRF"].values == pytest.approx(1 / spread.values)


def test_the_bands_of_a_pfh_are_per_hour_in_a_model_of_years():
    rate = {"uncertainty": "Gamma(2, 0.02)", "unit": "FIT"}
    model = derive.Model(time_unit="year", parameters={"x": rate}, measures={"PFH": "x"})
    spread, law = model.uncertainty(samples=5000).measures["PFH"], stats.gamma(2, scale=50e-9)
    assert spread.point == pytest.approx(1e-7 * 8760)
    assert near(spread.bands[3], law.cdf(1e-7) - law.cdf(1e-8)) and near(spread.bands[4], law.cdf(1e-8))


def test_a_parameter_has_the_same_draws_whatever_else_is_asked():
    a, b = {"value": 1, "error_factor": 3}, {"uncertainty": "Hyperexponential(0.3, 1, 5)"}
    alone = formulas({"b": b}).uncertainty("b", samples=50, seed=7).measures["b"].values
    model = formulas({"a": a, "b": b})
    assert (model.uncertainty(["a", "b"], samples=12_345, seed=7).measures["b"].values[:50] == alone).all()
    assert (model.uncertainty("b", samples=50, seed=8).measures["b"].values != alone).all()


def test_the_intervals_cover_the_truth_as_often_as_they_say():
    generator, covered = np.random.default_rng(1), np.zeros(3)
    for _ in range(1000):
        x = np.sort(generator.exponential(size=300))
        share = chance_of(int((x < 0.1).sum()), x.size)
        pairs = [
            (1, mean(x)[1]),
            (math.log(20), percentile(x, 0.95)[1]),
            (-math.expm1(-0.1), (share.low, share.high)),
        ]
        covered += [low <= true <= high for true, (low, high) in pairs]
    assert all(925 <= each <= 985 for each in covered)


@pytest.mark.parametrize("count", [2, 10, 73, 1001, 100_000])
def test_the_intervals_are_those_of_the_binomial_law_and_of_student(count):
    x = np.arange(float(count))
    for share in (0.05, 0.5, 0.95):
        below = stats.binom.cdf(x, count, share)
        ends = x[below <= 0.025].max(initial=-math.inf), x[below >= 0.975].min(initial=math.inf)
        assert percentile(x, share) == (np.quantile(x, share, method="inverted_cdf"), ends)
    assert mean(x)[1] == pytest.approx(stats.t.interval(0.95, count - 1, x.mean(), stats.sem(x)))


UNIT = {"transitions": {"ok -> down": "(1 - c)*x", "down -> ok": "1"}, "up": ["ok"]}
WIDE = {"value": 0.5, "uncertainty": "Uniform(0, 1.25)"}


@pytest.mark.parametrize(
    ("keys", "c", "measure", "reason"),
    [
        (UNIT, {**WIDE, "range": [0, 1]}, "availability", "c is outside its range"),
        (UNIT, WIDE, "availability", "(1 - c)*x is negative"),
        ({**UNIT, "assume": "2*c < x"}, WIDE, "availability", "2*c < x does not hold"),
        (
            {"top": "e", "events": {"e": {"probability": "c"}}},
            WIDE,
            "unavailability",
            "c is not a probability",
        ),
        ({"measures": {"y": "log(1 - c)"}}, WIDE, "y", "the measure is undefined"),
        ({"laws": {"L": "Uniform(c, 1)"}}, WIDE, "mean(L)", "the measure is undefined"),
    ],
)
def test_samples_with_no_value_are_counted(keys, c, measure, reason):
    model = derive.Model(parameters={"c": c, "x": 2}, **keys)
    found = model.uncertainty(measure, samples=50, targets=f"{measure} < 2")
    drawn = formulas({"c": WIDE}).uncertainty("c", samples=50).measures["c"].values
    spread, count = found.measures[measure], int((drawn > 1).sum())
    assert (np.isnan(spread.values) == (drawn > 1)).all()
    assert (spread.undefined, spread.reasons) == (count, {reason: count})
    assert f"no value in {count} of the 50" in found.notes[0]
    assert found.targets[f"{measure} < 2"].chance == (50 - count) / 50
    assert math.isnan(spread.tornado[0].swing)


def test_infinite_values_are_counted_and_leave_the_median():
    parameters = {"x": {"uncertainty": "Discrete(1, 0, 9, 2)"}}
    model = derive.Model(parameters=parameters, transitions={"ok -> down": "x"}, up=["ok"])
    found = model.uncertainty("mttf", samples=1000)
    spread = found.measures["mttf"]
    assert 70 < spread.infinite < 130 and "infinite in" in found.notes[0]
    assert (spread.mean, spread.median, spread.high) == (math.inf, 0.5, math.inf)


def test_a_slow_measure_gets_fewer_samples_and_says_so():
    model = derive.Model(parameters={"c": {"uncertainty": "Beta(2, 2)"}, "x": 2, "t": 1}, **UNIT)
    found = model.uncertainty("point_availability")
    assert found.samples == 10_000 and "in place of 100,000" in found.notes[0]


@pytest.fixture
def rates(tmp_path):
    path = tmp_path / "rates.toml"
    path.write_text(
        "[parameters]\n"
        "a = { value = 1, error_factor = 3 }\n"
        'b = { value = 1, uncertainty = "Gamma(2, 2/b)" }\n'
        'c = { uncertainty = "Beta(2, 18)" }\n'
        'd = { uncertainty = "Uniform(0, 2*a)" }\n'
        "e = 5\n"
        '[measures]\nPFD = "a*c/100"\n'
    )
    return path


def test_a_new_value_moves_what_is_written_about_the_value_and_fixes_the_rest(rates):
    def drawn(model, **keys):
        found = model.uncertainty(list("abce"), samples=20, **keys)
        return np.array([each.values for each in found.measures.values()]), found.notes

    (a, b, c, _), _ = drawn(derive.load(rates))
    (table := rates.with_suffix(".csv")).write_text("name,value\na,10\nb,3\nc,0.5\nd,1\ne,5\n")
    with pytest.warns(InputWarning, match="no longer uncertain"):
        tabled = derive.load(rates, values=table, e="2*a")
    for model in (tabled, derive.load(rates, a=10, b=3, c=0.5, e="2*a")):
        found, notes = drawn(model)
        assert found == pytest.approx(np.array([10 * a, 3 * b, np.full(20, 0.5), 20 * a]))
    assert "not drawn: c" in notes[0]
    assert drawn(derive.load(rates, b="a"))[0][1] == pytest.approx(a)
    found, _ = drawn(derive.load(rates), error_factors={"a": 1, "e": 2})
    assert (found[0] == 1).all() and (found[2] == c).all() and len(set(found[3])) == 20


def test_a_law_may_use_another_uncertain_parameter(rates):
    spread = derive.load(rates).uncertainty("d^2").measures["d^2"]
    low, high = spread.intervals["mean"]
    assert abs(4 / 3 * lognormal(1, 3).moment(2) - spread.mean) < high - low
    assert spread.tornado[0].parameter == "a"
    assert spread.tornado[0].at_high == pytest.approx(lognormal(1, 3).ppf(0.95) ** 2)


def test_a_tree_may_have_more_uncertain_events_than_numpy_has_operands():
    count = 35
    model = derive.Model(
        top="g",
        gates={"g": " or ".join(f"(a{i} and b{i})" for i in range(count))},
        events={f"{x}{i}": {"probability": f"q_{x}{i}"} for i in range(count) for x in "ab"},
        parameters={
            f"q_{x}{i}": {"value": 0.01, "error_factor": 3 + (i == 7)} for i in range(count) for x in "ab"
        },
    )
    spread = model.uncertainty(samples=5000).measures["unavailability"]
    low, high = spread.intervals["mean"]
    assert abs(1 - (1 - 1e-4) ** count - spread.mean) < high - low
    assert {row.parameter for row in spread.tornado[:2]} == {"q_a7", "q_b7"}


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"value": 1, "error_factor": 0.3}, "should be from 1"),
        ({"value": 1, "error_factor": "k"}, "should be a number"),
        ({"value": 1, "error_factor": 3, "integer": True}, "does not suit an integer"),
        ({"value": 1, "error_factor": 3, "uncertainty": "Beta(1, 1)"}, "Keep one"),
        ({"error_factor": 3}, "needs a value for x"),
        ({"uncertainty": 3}, "is not a law"),
        ({"uncertainty": "Gama(1, 2)"}, "Did you mean Gamma"),
        ({"uncertainty": "Beta(1)"}, "takes Beta(a, b)"),
        ({"uncertainty": "Discrete(1, 2, 3)"}, "takes Discrete"),
        ({"uncertainty": "Gamma(2, 0)"}, "out of range"),
        ({"uncertainty": "Triangular(1, 5, 3)"}, "out of order"),
        ({"uncertainty": "Normal(1/0, 1)"}, "the uncertainty of x"),
        ({"uncertainty": "Uniform(2, 4)", "range": [0, 1]}, "outside its range"),
        ({"uncertainty": "Normal(t, 1)"}, "only finite numbers and parameters"),
        ({"uncertainty": "Normal(z, 1)"}, "z"),
        ({"uncertainty": "Normal(x, 1)"}, "needs a value for x"),
        ({"value": 1, "uncertainty": "Normal(y, 1)"}, "in a circle"),
        ({"uncertainty": "Min(Exponential(1), Uniform(0, 1))"}, "Give x a value"),
        ({"value": 0.5, "uncertainty": "Uniform(2, 4)", "range": [0, 1]}, "no value in any sample"),
    ],
)
def test_what_is_refused(entry, words):
    with pytest.raises((InputError, Unsolvable), match=re.escape(words)):
        formulas({"x": entry, "y": {"value": 1, "uncertainty": "Normal(x, 1)"}}).uncertainty("x", samples=10)


@pytest.mark.slow
def test_the_same_study_gives_the_same_plot(rates, tmp_path):
    for word in "ab":
        derive.load(rates).uncertainty(["PFD", "log(a - 1)", "e"], tmp_path / f"{word}.svg", samples=50)
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()


def test_the_command_prints_json_and_draws(rates, capsys, tmp_path):
    command = ["uncertainty", str(rates), "--samples", "500", "--target", "PFD < 1e-3"]
    assert main([*command, "--json", "-o", str(plot := tmp_path / "a.svg")]) == 0
    printed = json.loads(capsys.readouterr().out)
    found = derive.load(rates).uncertainty(samples=500, targets="PFD < 1e-3")
    own, spread = printed["measures"]["PFD"], found.measures["PFD"]
    assert [own[key] for key in ("mean", "median", "low", "high")] == [
        spread.mean,
        *np.quantile(spread.values, [0.5, 0.05, 0.95], method="inverted_cdf"),
    ]
    assert printed["targets"]["PFD < 1e-3"]["chance"] == pytest.approx(
        sum(own["bands"][k]["chance"] for k in "34")
    )
    assert all(words in plot.read_text() for words in ("SIL 3", "target", "at its 95th percentile"))
    for wrong in (
        ["--samples", "1"],
        ["--seed", "-1"],
        ["--target", "PFD"],
        ["-o", "a.txt"],
        ["--error-factor", "a"],
    ):
        assert main([*command, *wrong]) == 2
    assert main(["uncertainty", "hot-standby"]) == 2
    assert "no parameter is uncertain" in capsys.readouterr().err
