import numpy as np

from overyear.days.gaps import MEMORY_DAYS, borrowed, bridged

GAP = np.nan


def test_only_short_gaps_between_two_known_days_are_bridged():
    flows = np.array([[GAP, 1, GAP, GAP, GAP, 5, GAP, GAP, GAP, GAP, 0, GAP]])
    expected = [[GAP, 1, 2, 3, 4, 5, GAP, GAP, GAP, GAP, 0, GAP]]
    np.testing.assert_array_equal(bridged(flows), expected)


def test_a_gap_follows_the_likest_gauge_that_has_it_from_the_level_at_which_it_began():
    near, far = np.random.default_rng(1).standard_normal((2, 1000))
    scores = np.array([near + 1, far, near])
    scores[0, 400:], scores[2, 900:], scores[1, 990:] = GAP, GAP, GAP
    filled = borrowed(scores)[0]
    offset = np.exp(-np.arange(1, 501) / MEMORY_DAYS)
    np.testing.assert_allclose(filled[400:900], near[400:900] + offset, atol=1e-9)
    np.testing.assert_allclose(filled[980:990], far[980:990], atol=0.01)
    assert np.isnan(filled[990:]).all()
