"""Warnings of parameters that look meant as others, and the lines that they offer."""

import re

import numpy as np
import pytest
import yaml
from helpers.plants import MODELS, hours, law, lognormal, power_law, renewal, run, single, weibull
from scipy import special, stats

import bayes_wtp as bw

pytestmark = pytest.mark.filterwarnings("error::bayes_wtp.InputWarning")


def line_offered(warnings):
    (warning,) = warnings
    return re.search(r"write ((shape|mu): .*?)\.( If|$)", str(warning.message))[1]


def test_the_line_offered_leads_to_the_right_forecast(tmp_path):
    text = """\
horizon: 10 years
components:
  seal:
    model: renewal
    life: {distribution: weibull, time_unit: hours, shape: 9000, scale: 2.5}
    repair: 2 days
"""
    file = tmp_path / "plant.yaml"
    file.write_text(text)
    with pytest.warns(bw.InputWarning, match="line 5, components.seal.life: .*swapped") as caught:
        bw.load(file)
    file.write_text(text.replace("shape: 9000, scale: 2.5", line_offered(caught)))
    mean_life = 9000 * special.gamma(1 + 1 / 2.5)
    assert hours(run(bw.load(file)))[-1] == pytest.approx(8766 * 48 / (mean_life + 48), rel=2e-3)


@pytest.mark.parametrize("family", ["weibull", "gamma", "loglogistic", "power_law"])
@pytest.mark.parametrize(
    ("shape", "scale"),
    [
        (2.5, 9000),
        ({"between": [1.5, 3]}, {"between": [4000, 12000]}),
        (2, {"prior": "lognormal", "mu": 9, "sigma": 0.5}),
    ],
)
def test_numbers_ranges_and_priors_are_swapped_back(family, shape, scale):
    def plant(shape, scale):
        if family == "power_law":
            return single(power_law(shape, scale, "1 day"))
        return single(renewal(law(family, shape=shape, scale=scale), "1 day"))

    with pytest.warns(bw.InputWarning, match="swapped") as caught:
        plant(scale, shape)
    assert yaml.safe_load("{" + line_offered(caught) + "}") == {"shape": shape, "scale": scale}
    plant(shape, scale)


def test_a_distribution_made_in_python_is_warned_of():
    life = bw.Weibull(time_unit="years", shape={"between": [20, 40]}, scale=2.0)
    with pytest.warns(bw.InputWarning, match=r"shape: 2.0, scale: \{prior: lognormal"):
        single(bw.Renewal(life=life, repair="1 day"))


def test_the_other_remedy_keeps_an_all_but_fixed_duration():
    with pytest.warns(bw.InputWarning, match="shorter time_unit"):
        in_days = single(renewal(weibull(2, 100), weibull(50, 2)), "1 year")
    in_hours = single(renewal(weibull(2, 100), weibull(50, 48, "hours")), "1 year")
    np.testing.assert_allclose(hours(run(in_hours)), hours(run(in_days)))


@pytest.mark.parametrize(
    "component",
    [
        renewal(weibull(50, 100), "1 day"),
        renewal(weibull(3.5, 2, "years"), weibull(6, 1.5)),
        renewal(law("gamma", shape=50, scale=2), "1 day"),
        renewal(law("herz", "years", shape=400, scale=5, resistance=60), "1 day"),
        renewal(lognormal(16, 1, "hours"), lognormal(5, 1.5, "hours")),
        renewal(lognormal(4, 1, "years"), lognormal(3, 1)),
    ],
)
def test_sound_parameters_are_not_warned_of(component):
    single(component)


@pytest.mark.parametrize("file", sorted(MODELS.glob("*.yaml")), ids=lambda file: file.stem)
def test_the_examples_are_not_warned_of(file):
    bw.load(file)


@pytest.mark.parametrize(("part", "unit"), [("repair", "hours"), ("life", "years")])
def test_a_plain_mean_and_deviation_are_converted(part, unit):
    component = renewal(weibull(2, 100), "1 day")
    with pytest.warns(bw.InputWarning, match="natural logarithm") as caught:
        single(component | {part: lognormal(12, 4, unit)})
    offered = yaml.safe_load("{" + line_offered(caught) + "}")
    meant = stats.lognorm(offered["sigma"], scale=np.exp(offered["mu"]))
    assert (meant.mean(), meant.std()) == pytest.approx((12, 4), rel=1e-3)
    single(component | {part: lognormal(offered["mu"], offered["sigma"], unit)})
