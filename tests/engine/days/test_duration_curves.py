import numpy as np
import pytest
from scipy import stats

from overyear.days.duration_curves import NODES, NODES_A_UNIT, DurationCurves

SCORES = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)


def test_the_curve_of_lognormal_flows_is_exponential_even_past_the_record():
    curves = DurationCurves.of(np.exp(0.8 * SCORES)[None])
    scores = curves.feet[0] + np.arange(NODES) / NODES_A_UNIT
    within = (scores > -3) & (scores < 7)
    np.testing.assert_allclose(np.log(curves.flows[0, within]), 0.8 * scores[within], atol=0.03)


def test_a_river_that_runs_dry_does_so_at_the_score_of_its_dry_share():
    curves = DurationCurves.of(np.maximum(SCORES - 0.5, 0)[None])
    assert curves.feet[0] == pytest.approx(0.5, abs=1e-3)
    assert curves.flows[0, 0] == 0


@pytest.mark.parametrize(
    "flows",
    [
        np.exp(SCORES).round(1),
        np.maximum(np.exp(SCORES), 1),
        1.0 * (SCORES > 3.7),
        np.exp(6 * SCORES),
    ],
    ids=["rounded", "regulated", "one flood", "wild"],
)
def test_any_curve_rises_in_float32_and_gives_its_flows_back(flows):
    curves = DurationCurves.of(flows[None])
    assert (np.diff(curves.flows.astype(np.float32)) > 0).all()
    np.testing.assert_allclose(curves.flows_at(curves.positions(flows[None]))[0], flows)
