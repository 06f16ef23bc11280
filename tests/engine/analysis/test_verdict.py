import numpy as np

from overyear.analysis.validation.verdict import compare, judge
from support import assert_mean_is

NAMES = ("mean", "sd", "skewness", "lag1", "hurst")


def related(random, count, sites):
    """Return skewed statistics that go together over their entries and their sites."""
    shapes = (count, 1, 1), (count, 1, sites), (count, 6, sites)
    return np.exp(0.3 * sum(random.standard_normal(shape) for shape in shapes))


def verdict(pools):
    found = {name: compare(pool[0], pool[1:], np.ones((2, 1, 1))) for name, pool in pools.items()}
    return found, *judge(found, np.zeros(pools["mean"].shape[-1], bool))


def test_a_record_drawn_like_the_samples_misses_and_fails_as_often_as_the_report_says():
    random, rows = np.random.default_rng(1), []
    for _ in range(250):
        found, findings, false_alarm = verdict(
            {name: related(random, 200, 3) for name in NAMES[:3]}
        )
        counts = found["mean"].counts.summary()
        failed = any(finding.grade == "not kept" for finding in findings.values())
        rows.append([counts["misses"] / 18, counts["misses_by_chance"] / 18, failed, false_alarm])
    missed, by_chance, failed, false_alarm = np.transpose(rows)
    assert_mean_is(missed, 0.05)
    np.testing.assert_allclose(by_chance, 0.05, atol=1e-3)
    assert false_alarm.max() <= 0.05
    assert_mean_is(failed - false_alarm, 0)


def test_few_samples_fail_a_right_ensemble_no_more_often_and_still_fail_a_wrong_one():
    """Of 40 rows, each of five groups has its own worst, but only two may fail."""
    random, failed = np.random.default_rng(3), []
    for _ in range(300):
        pools = {name: related(random, 40, 3) for name in NAMES}
        _, findings, false_alarm = verdict(pools)
        assert false_alarm <= 0.05
        failed.append(any(finding.grade == "not kept" for finding in findings.values()))
    assert abs(np.mean(failed) - 0.05) < 3 * np.sqrt(0.05 * 0.95 / len(failed))
    pools["sd"][0] *= 10
    assert verdict(pools)[1]["variability"].grade == "not kept"


def test_one_wrong_site_among_many_fails_its_group_and_is_named():
    random = np.random.default_rng(2)
    pools = {name: related(random, 1000, 60) for name in NAMES}
    for pool in pools.values():
        pool[0] = 1
    pools["sd"][0, :, 17] = 20
    _, findings, _ = verdict(pools)
    assert [name for name, found in findings.items() if found.grade != "kept"] == ["variability"]
    assert np.flatnonzero(findings["variability"].at_fault).tolist() == [17]


def test_ties_are_no_misses_and_what_is_undefined_is_no_check():
    samples = np.zeros((100, 3, 1))
    found = compare(np.array([[0.0], [0.2], [np.nan]]), samples, np.ones((2, 1, 1)))
    assert (found.distance > 0).ravel().tolist() == [False, True, False]
    assert found.counts.summary()["checks"] == 2
    assert found.counts.summary()["misses_by_chance"] == 0
