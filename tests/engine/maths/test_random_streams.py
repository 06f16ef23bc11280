import numpy as np
import pytest
from scipy import fft, stats

from overyear.maths.random_streams import (
    BATCH,
    LANES,
    Normals,
    advance_lanes,
    box_muller,
    normals,
    stream,
    stream_identity,
    streams,
)
from overyear.maths.vectors import WIDTH
from support import FALSE_ALARM, assert_mean_is


def transformed(words):
    found = np.empty(len(words), np.float32)
    box_muller(np.pad(words, (0, WIDTH)), 0, found, 0, len(found))
    return found


def test_the_transform_is_box_mullers_to_float32_for_every_size_of_radius():
    random = np.random.default_rng(0)
    radii = np.concatenate(
        [
            np.arange(1000),
            np.geomspace(1e3, 2**32 - 2**20, 100_000),
            random.integers(0, 2**32 - 2**20, 100_000),
        ]
    ).astype(np.uint32)
    angles = random.integers(0, 2**32, len(radii), dtype=np.uint32)
    angles[:4] = 0, 2**31 - 1, 2**31, 2**32 - 1
    found = transformed(np.concatenate([radii, angles]))
    radius = np.sqrt(-2 * np.log((radii + 0.5) / 2**32))
    angle = (angles | 1).view(np.int32) * (np.pi / 2**32)
    exact = [radius * np.sin(angle), radius * np.cos(angle) * np.where(angles & 1, 1, -1)]
    np.testing.assert_allclose(found, np.ravel(exact), atol=3e-6)
    assert 6.7 < np.abs(found).max() < 6.77


def test_the_largest_words_give_small_finite_values():
    found = transformed(np.tile(np.arange(2**32 - 512, 2**32, dtype=np.uint32), 2))
    assert np.abs(found).max() < 1e-3


def test_each_lane_is_numpys_sfc64():
    words = np.random.default_rng(0).integers(0, 2**64, 13 * LANES, dtype=np.uint64)
    reference, state = np.random.SFC64(), np.append(words[7::LANES][:3], np.uint64(0))
    reference.state = reference.state | {"state": {"state": state}}
    for counter in (0, 5):
        advance_lanes(words, 0, counter, (3 + counter) * LANES, 5 * LANES)
    assert words[7::LANES][3:].tolist() == reference.random_raw(10).tolist()


@pytest.mark.parametrize("seed", [0, 1, 2**32, 2**48 + 12345, 2**63 - 1])
def test_streams_started_together_are_those_that_numpy_spawns(seed):
    realizations = [0, 1, 255, 70_000, 9_999_999]
    for index, found in zip(realizations, streams(seed, realizations), strict=True):
        expected = np.random.SeedSequence(seed, spawn_key=(index,))
        raw = found.bit_generator.random_raw(8)
        assert raw.tolist() == np.random.SFC64(expected).random_raw(8).tolist()
        assert stream_identity(found) == (seed, index)
        more = found.bit_generator.seed_seq.generate_state(9)
        assert more.tolist() == expected.generate_state(9).tolist()


def test_arrays_drawn_together_are_those_drawn_one_by_one():
    shapes = [(3,), (2, 2 * BATCH + 7), (0, 4), (2 * BATCH,), (2 * BATCH + 1,), (5, 7)]
    together = Normals(*shapes).draw(streams(4, range(3)))
    for index in range(3):
        random = stream(4, index)
        for shape, found in zip(shapes, together, strict=True):
            np.testing.assert_array_equal(found[index], normals(random, *shape))


def test_a_hundred_million_draws_are_normal_out_to_five_standard_deviations():
    edges = np.arange(-5, 5.1, 0.25)
    counts, random = np.zeros(len(edges) + 1), stream(1, 0)
    for _ in range(100):
        bins = np.clip(normals(random, 10**6) * 4 + 21, 0, len(edges)).astype(np.intp)
        counts += np.bincount(bins, minlength=len(counts))
    expected = 1e8 * np.diff(stats.norm.cdf([-np.inf, *edges, np.inf]))
    assert stats.chisquare(counts, expected).pvalue > FALSE_ALARM
    for tail in (0, 1, -2, -1):
        assert abs(counts[tail] - expected[tail]) < 4 * np.sqrt(expected[tail])


@pytest.mark.parametrize("power", [1, 2])
def test_a_stream_is_independent_of_itself_at_every_lag(power):
    values = normals(stream(2, 0), 2**20 + 1).astype(float) ** power
    values = (values - values.mean()) / values.std()
    correlations = fft.irfft(np.abs(fft.rfft(values[1:])) ** 2)[1 : 4 * BATCH] / len(values)
    assert np.abs(correlations).max() < stats.norm.isf(FALSE_ALARM / len(correlations) / 2) / 1024


def test_neighbouring_streams_and_seeds_are_independent():
    keys = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (2**32, 0), (0, 2**32), (2**63 - 1, 0)]
    draws = np.array([normals(stream(*key), 100_000) for key in keys], dtype=float).T
    for values in (draws, (draws**2 - 1) / np.sqrt(2)):
        assert_mean_is(values[:, :, None] * values[:, None], np.eye(len(keys)))


def test_the_first_draws_of_successive_realizations_are_normal_and_unrelated():
    firsts = np.array([normals(stream(7, index), 3) for index in range(10_000)], dtype=float)
    assert stats.kstest(firsts.ravel(), "norm").pvalue > FALSE_ALARM
    assert_mean_is(firsts[1:, :, None] * firsts[:-1, None], 0)
