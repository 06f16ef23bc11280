"""Given years in a network, where a site's total is a sum of the model's local flows."""

import numpy as np
import pytest

import overyear
from overyear import InputError
from overyear.ensembles.scenario import Scenario
from overyear.warning import gathered_warnings
from support import assert_mean_is, by_year, made_up_record

LINKS = {"head": "town", "town": "desert", "desert": None}
LOCAL = made_up_record(sites=3).set_axis(list(LINKS), axis=1).resample("3MS").sum()
LOCAL["desert"] = np.maximum(LOCAL["desert"] / 3 - 750, -LOCAL["head"] - LOCAL["town"])
TOTAL = LOCAL.cumsum(axis=1).round(6).abs()
YEARS = TOTAL.to_numpy().reshape(-1, 4, 3).sum(axis=1)


def fitted(record, model="mpar", **options):
    with gathered_warnings():
        return overyear.fit(record, model, network=LINKS, units="hm3", **options)


@pytest.fixture(scope="module")
def river():
    """The last reach loses water, and in some seasons all of it."""
    return fitted(TOTAL)


def series(sums, sites):
    return overyear.Record(np.array(sums, float), tuple(sites), first=12 * 1801 + 9, step=12)


def split(parameters, sums, sites, realizations=1):
    with gathered_warnings():
        flow = overyear.disaggregate(parameters, series(sums, sites), realizations, seed=1)
    return by_year(flow)


@pytest.mark.parametrize("places", [[1], [2], [0, 2], [0, 1, 2]])
def test_the_models_own_totals_are_kept_with_its_seasons_and_its_dry_ones(river, places):
    own = by_year(overyear.generate(river, 1, 4000, seed=2))[0]
    sums = own.sum(axis=1)[:, places]
    flows = split(river, sums, np.array(river.sites)[places])[0]
    np.testing.assert_allclose(flows.sum(axis=1)[:, places], sums, rtol=1e-6, atol=2e-3)
    assert (flows.min(), (own[..., 2] == 0).mean() > 0.05) == (0, True)
    # A reach that runs dry is far from linear, and the bend of each year is of first order.
    for statistic, slack in (
        (lambda x: x / own.std(axis=0), 0.03),
        (lambda x: 1.0 * (x == 0), 0.02),
    ):
        errors = (statistic(flows) - statistic(own)).reshape(20, -1, 4, 3).mean(axis=1)
        assert_mean_is(errors, 0, slack)


def test_a_record_of_local_flows_is_given_local_years():
    sums = LOCAL.to_numpy().reshape(-1, 4, 3).sum(axis=1)[:, 1:]
    flows = split(fitted(LOCAL, flows="local"), sums, ["town", "desert"])[0]
    np.testing.assert_allclose(flows.sum(axis=1)[:, 1:], sums, atol=2e-3)


@pytest.mark.parametrize("places", [[2], [0, 1, 2]])
def test_the_linear_coupled_model_keeps_given_totals_too(places):
    parameters = fitted(TOTAL, "coupled", skewness_method="none", root="symmetric")
    flows = split(parameters, YEARS[:, places], TOTAL.columns[places])[0]
    np.testing.assert_allclose(flows.sum(axis=1)[:, places], YEARS[:, places], atol=2e-3)


@pytest.mark.parametrize(
    ("sums", "message"),
    [
        ([[1400, 4000], [1400, 1300]], "negative for 'town', less the sites given above it, in"),
        ([[1400, 4000], [np.nan, 4000]], "'town' in the year from 1802-10, but a gap"),
    ],
)
def test_totals_that_the_river_cannot_have_are_refused(river, sums, message):
    with pytest.raises(InputError, match=message):
        split(river, sums, ["head", "town"])


def test_a_loss_beyond_all_limits_is_warned_of_and_then_refused():
    record = TOTAL[["head", "town"]].assign(desert=TOTAL["town"] * 0.9 + LOCAL["head"] / 9)
    parameters, sums = fitted(record), [[4000, 3800], [4000, 500]]
    with gathered_warnings() as warnings:
        Scenario.of(parameters, annual=series(sums, ["town", "desert"]))
    assert "Check that the sites' series agree" in warnings[0]
    with pytest.raises(InputError, match=r"above 'desert' to lose far more.*from 1802-10"):
        split(parameters, sums, ["town", "desert"])
