import numpy as np
import pytest
from scipy import stats

import overyear
from networks import (
    LINKS,
    SEASONS,
    SITES,
    SUMS,
    fitted,
    fitted_to_local,
    local_record,
    to_local,
    total_record,
)
from overyear.network.gaps import agreed_moments, totals_across_gaps
from overyear.network.links import Network
from overyear.warning import gathered_warnings
from support import assert_mean_is, assert_statistic_is, by_year

TOTAL = total_record().to_numpy().reshape(-1, SEASONS, len(SITES))
NETWORK = Network.of(LINKS, SITES)


@pytest.fixture(scope="module")
def total():
    return by_year(overyear.generate(fitted(), 600, 40, seed=1))


def pooled(years):
    return years.reshape(-1, *years.shape[-2:])


def lag1(years):
    scores = stats.zscore(pooled(years))
    return (scores[:, 1:] * scores[:, :-1]).mean(axis=0)


@pytest.mark.parametrize("form", [np.asarray, to_local], ids=["total", "local"])
def test_both_forms_keep_the_records_statistics(total, form):
    """The slack is for the compromise between the two forms."""
    made, record = form(total), form(TOTAL)
    sd, skewness = record.std(axis=0), stats.skew(record)
    assert_mean_is(made.mean(axis=1) / sd, record.mean(axis=0) / sd, slack=0.01)
    assert_statistic_is(made, lambda x: pooled(x).std(axis=0) / sd, 1, slack=0.02)
    assert_statistic_is(made, lambda x: stats.skew(pooled(x)), skewness, 0.1 * (1 + abs(skewness)))
    assert_statistic_is(made, lag1, lag1(record), slack=0.03)
    assert_statistic_is(made, lambda x: x.sum(2).std((0, 1)) / record.sum(1).std(0), 1, slack=0.02)


def test_the_stated_statistics_of_the_totals_are_those_that_are_made(total):
    """The slack is for the reconciliation, which the stated correlations leave out."""
    stated = fitted().content.network.attained
    assert_statistic_is(total, lag1, stated.lag1[1:], slack=0.02)
    assert_statistic_is(total, lambda x: x.sum(2).std((0, 1)) / stated.annual_sd, 1, slack=0.01)
    climate = 25 ** (2 * stated.hurst - 2) * stated.annual_sd**2
    anomalies = total[:, :25].sum(axis=2).mean(axis=1) - stated.mean.sum(axis=0)
    assert_mean_is(anomalies**2 / climate, 1, slack=0.03)
    assert fitted().hurst == dict(zip(SITES, fitted().content.network.totals.hurst, strict=True))
    assert set(fitted().diagnostics()["flows"]) == {"total", "local"}


def test_losses_keep_their_share_and_never_dry_the_river(total):
    share = (to_local(TOTAL) < 0).mean(axis=(0, 1))
    assert share[0] > 0.1
    assert_mean_is((to_local(total) < 0).mean(axis=(1, 2)), share, slack=0.02 * (share > 0))
    assert (total > TOTAL.min(axis=0) / 8).all()


def test_a_river_that_its_losses_dry_is_dry_as_often_as_it_was():
    record = total_record()[["north"]].copy()
    record["mouth"] = (record["north"] - 0.45 * local_record()["fork"]).clip(0)
    share = (record["mouth"] == 0).to_numpy().reshape(-1, SEASONS).mean(axis=0)
    assert share.max() > 0.1
    with gathered_warnings():  # such losses are taken for a slip
        parameters = overyear.fit(record, "mpar", network={"north": "mouth"})
    mouth = by_year(overyear.generate(parameters, 200, 40, seed=1))[..., 1]
    assert mouth.min() == 0
    assert_mean_is((mouth == 0).mean(axis=1), share, slack=0.01)


def test_a_record_of_local_flows_gives_local_flows():
    flow = overyear.generate(fitted_to_local(), 200, 40, seed=1)
    assert flow.attrs["flows"] == "local"
    sd = TOTAL.std(axis=0)
    assert_mean_is((by_year(flow) @ SUMS).mean(axis=1) / sd, TOTAL.mean(axis=0) / sd, slack=0.01)


@pytest.mark.parametrize("options", [{"marginals": "moments"}, {"seasons": 1, "sites": SITES[:2]}])
def test_other_fits_add_up_too_and_give_no_negative_total(options):
    parameters = overyear.fit(total_record(), "mpar", network=LINKS, units="hm3", **options)
    made = by_year(overyear.generate(parameters, 100, 40, seed=1)).sum(axis=2)
    expected = TOTAL.sum(axis=1).mean(axis=0)[: made.shape[-1]]
    assert made.min() > 0
    assert_mean_is(made.mean(axis=1) / expected, 1, slack=0.01)  # the floor adds a little


def test_a_short_gauge_upstream_leaves_the_long_record_below_it_as_it_is():
    total = TOTAL[np.argsort(TOTAL[:, 0, 0]), 0]
    total[:40, SITES.index("north")] = np.nan  # it saw only the wet years
    local = NETWORK.to_local(total)
    assert (np.nanmean(local, axis=0) @ SUMS)[0] > 1.1 * total[:, 0].mean()
    mean, sd = agreed_moments(NETWORK, local, total)
    np.testing.assert_allclose((mean @ SUMS)[[0, 2, 3]], total.mean(axis=0)[[0, 2, 3]], rtol=1e-6)
    truth = TOTAL[:, 0, 1].mean()
    assert abs(mean[1] - truth) < abs(np.nanmean(total[:, 1]) - truth) / 2
    assert sd[3] == pytest.approx(total[:, 3].std())


def test_a_total_is_known_across_the_gaps_of_a_small_reach_alone():
    local = to_local(TOTAL)
    local[:20, :, 0] = local[20:30, :, 2:] = np.nan
    found = totals_across_gaps(NETWORK, local)[..., 0]
    assert np.isnan(found[20:30]).all()
    assert np.abs((found - TOTAL[..., 0])[:20] / TOTAL[..., 0].std(axis=0)).mean() < 0.2


@pytest.mark.parametrize("flows", ["total", "local"])
def test_either_form_is_fitted_through_scattered_gaps(flows):
    record = total_record() if flows == "total" else local_record()
    record = record.mask(np.random.default_rng(0).random(record.shape) < 0.1)
    parameters = overyear.fit(record, "mpar", network=LINKS, flows=flows)
    made, whole = by_year(overyear.generate(parameters, 100, 40, seed=1)), TOTAL.mean(axis=0)
    total, sd = made if flows == "total" else made @ SUMS, TOTAL.std(axis=0)
    # A tenth of 80 years moves a mean by about 0.04 standard deviations.
    assert_mean_is(total.mean(axis=1) / sd, whole / sd, slack=0.1)


def test_change_factors_scale_the_local_flows():
    plain, changed = (
        to_local(by_year(overyear.generate(fitted(), 5, 20, seed=1, change_factors=each)))
        for each in (None, {"north": 0.8, "fork": 1.1})
    )
    np.testing.assert_allclose(changed, plain * [1, 0.8, 1.1, 1], atol=1e-2)


def test_a_loss_is_cut_when_change_factors_leave_too_little_for_it():
    factors = dict.fromkeys(SITES[1:], 0.25) | {"mouth": 4}
    flow = overyear.generate(fitted(), 20, 40, seed=1, change_factors=factors)
    assert flow.min() > 0
    assert flow.attrs["negative_share"][0] > 0


def test_variability_and_uncertainty_widen_the_totals_about_their_means(total):
    varied, uncertain = (
        by_year(overyear.generate(fitted(), 600, 40, seed=1, **options))
        for options in ({"variability": 1.2}, {"uncertainty": True})
    )
    sd = TOTAL.std(axis=0)
    for made in (varied, uncertain):
        assert made.min() > 0
        assert_mean_is(made.mean(axis=1) / sd, TOTAL.mean(axis=0) / sd, slack=0.02)
    assert_statistic_is(varied, lambda x: pooled(x).std(axis=0) / sd, 1.2, slack=0.03)
    spreads = [each.mean(axis=(1, 2)).std(axis=0) for each in (total, uncertain)]
    assert (spreads[1] > 1.1 * spreads[0]).all()


def test_a_record_is_read_back_to_the_flows_that_would_make_it():
    network = fitted().content.network
    flows = network.modelled(TOTAL).astype(np.float32)
    assert not np.allclose(flows, to_local(TOTAL), rtol=1e-2)
    network.reconciliation.apply(flows, NETWORK, network.limits.table)
    np.testing.assert_allclose(flows @ SUMS, TOTAL, rtol=1e-3)


def test_a_forecast_follows_the_end_of_the_record_across_a_gap():
    means = []
    for factor in (0.6, 1.5):
        record = total_record()
        record.iloc[-2:] = factor * TOTAL.mean(axis=0)[-2:]
        record.iloc[-3, 2] = np.nan
        flow = overyear.generate(fitted(), 100, 1, seed=1, condition_on=record)
        means.append(flow[:, 0].mean("realization").to_numpy())
    assert (means[0] < TOTAL.mean(axis=0)[0]).all()
    assert (means[1] > 1.2 * means[0]).all()


def test_two_gauges_of_one_flow_stay_equal_and_a_minimum_release_stays_exact():
    north = total_record(years=40)["north"]
    release = north.clip(lower=north.quantile(0.6))
    record = release.to_frame("dam").assign(weir=release, mouth=release + north.shift().bfill())
    parameters = overyear.fit(record, "mpar", network={"dam": "weir", "weir": "mouth"})
    dam, weir, mouth = overyear.generate(parameters, 20, 20, seed=1).to_numpy().T
    assert np.array_equal(dam, weir)
    assert (dam == np.float32(release.min())).mean() > 0.3
    assert (mouth > weir).all()


def test_a_network_may_be_all_outlets():
    record = total_record(years=40)[["north", "south"]]
    apart, plain = (
        overyear.generate(overyear.fit(record, "mpar", network=links), 2, 5, seed=1)
        for links in (dict.fromkeys(record), None)
    )
    np.testing.assert_allclose(apart, plain, rtol=1e-4)
