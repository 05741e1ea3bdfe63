"""The catalogue's data link and estimators, against figures that were worked out apart from the engine."""

import pytest

import derive

LINK, BINOMIAL, WEIBULL = "vdl2-message-loss", "binomial-estimators", "weibull-censored"


def values(model, measures, **settings):
    loaded = derive.load(model, **settings)
    return [loaded.eval(each).approx for each in measures]


def near(*expected):
    return pytest.approx(list(expected), rel=1e-10, abs=0)


def line(verdicts, label):
    [found] = [each for each in verdicts if each.label == label]
    return found


@pytest.mark.parametrize(
    ("b", "expected"),
    [
        (1.52e-5, [1.21593531077e-4, 3.67051278005e-8, 3.75685323829e-8, 3.90329440739e-5]),
        (1.94e-5, [1.55189462329e-4, 9.67402175798e-8, 9.90052684386e-8, 1.02861188425e-4]),
        (5.10e-5, [4.07927179428e-4, 4.39031321425e-6, 4.48954504909e-6, 4.65378520423e-3]),
        (1.00e-4, [7.99720055993e-4, 5.99664092447e-5, 6.12481545397e-5, 6.16561144759e-2]),
        (4.91e-4, [3.9212563567e-3, 1.87427237664e-2, 1.89832749503e-2, 0.999999997752]),
        (1.10e-3, [8.7661944336e-3, 0.186975394458, 0.187648615485, 1.0]),
        (3.80e-3, [2.99987382803e-2, 0.948896386814, 0.946420544562, 1.0]),
        (2.73e-6, [2.18397913199e-5, 3.89738440782e-11, 3.99032875058e-11, 4.14595148599e-8]),
        (1.75e-5, [1.399914253e-4, 6.4252166002e-8, 6.57597153379e-8, 6.83220124275e-5]),
        (4.83e-5, [3.8633468539e-4, 3.54729289743e-6, 3.62771419699e-6, 3.7621073624e-3]),
        (5.70e-4, [4.55091316342e-3, 3.01002963136e-2, 3.04425194275e-2, 1.0]),
        (4.50e-3, [3.54380743987e-2, 0.98086392137, 0.979317253651, 1.0]),
        (9.20e-3, [7.12731887269e-2, 0.999990634833, 0.999984845991, 1.0]),
    ],
)
def test_losses_on_the_link(b, expected):
    assert values(LINK, ["p_s", "p_w", "p_a", "1 - (1 - p_a)^N"], b=b) == near(*expected)


def test_what_the_links_paper_should_have_found():
    assert values(LINK, ["p_f"], N=5) == near(1.8352562553e-7)
    assert values(LINK, ["p_w"], b=3.50058427213e-5) == near(1e-6)
    assert values(LINK, ["b_h"], h=11.6) == near(3.47428902065e-3)


def test_only_the_row_for_173_km_is_misprinted(verdicts_of):
    table = line(verdicts_of(LINK), "Table 2, bit error")
    assert [i for i, each in enumerate(table.findings) if each.verdict != "holds"] == [4]


def test_the_block_loss_fits_only_through_the_rounding_of_its_input(verdicts_of):
    first = line(verdicts_of(LINK), "Table 1, block loss").findings[0]
    assert (first.verdict, first.printed_value) == ("holds", "3.79e-8")
    assert float(first.true_value) == pytest.approx(3.75685e-8, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"a": 2, "b": 94}, [0.280612967625, 8.65542228350e-5]),
        ({"a": 2, "b": 20}, [0.165866664797, 0.00111557826435]),
        ({"a": 2, "b": 3}, [0.0272601402112, 0.00751249663710]),
        ({"a": 8, "b": 4}, [0.0568324718252, 0.00268931722196]),
        ({"a": 1, "b": 1}, [0.0104992212807, 0.0162209566895, 1.70307413667]),
        ({"variant": "shifted"}, [0.00301808617477, 0.0427110384063]),
        ({"variant": "composite"}, [0.000355225878564, 0.0443826774477]),
        ({"variant": "classical"}, [0, 0.0488161375661]),
    ],
)
def test_bias_and_variance(settings, expected):
    assert values(BINOMIAL, "ADC"[: len(expected)], **settings) == near(*expected)


def test_the_closed_forms_for_the_bayes_estimator_are_its_integrals():
    settings = {"a": 5, "b": 7, "L": 6}
    assert values(BINOMIAL, "AD", **settings) == near(*values(BINOMIAL, ["bias", "spread"], **settings))


@pytest.mark.slow
def test_an_inner_sum_is_not_named_outside_the_scope_of_its_variables():
    result = derive.load(BINOMIAL).solve("10000*bias*spread")
    assert values(BINOMIAL, [result.formula], a=1, b=1) == near(1.70307413667)


def test_the_composite_estimate_with_no_failures():
    assert values(BINOMIAL, ["P"], variant="composite", R=0) == near(0.973683298051)


def test_the_posterior_of_the_weibull_scale():
    moments = ["M(1)", "M(2) - M(1)^2"]
    assert values(WEIBULL, moments, r=7, S=11) == near(1.38247769342, 0.0887554272026)
    estimates = values(WEIBULL, ["sigma_L", "lambda_B", "sigma_B", "1/M(1)"], S="400/4.972214e-4^2")
    assert estimates == near(0.12430535e-4, 4.96755084921e-4, 0.124285889297e-4, 4.96443932438e-4)


def test_truncation_and_censoring():
    lost = values(WEIBULL, [f"at(lost, T_L, {start})" for start in (200, 400, 600, 800, 1000, 2000)])
    assert lost == near(
        0.061574563165, 0.507548666265, 1.70961754458, 3.99578800295, 7.63352360998, 50.3194197246
    )
    spreads = values(WEIBULL, [f"at(1e4*sigma, T_R, {end})" for end in (5000, 3000, 2500)], T_L=0)
    assert spreads == near(0.140927466843, 0.220699340922, 0.26954238933)
