import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from overyear.maths.mixing import mix, mix_over, mixing_matrices, spans


def test_each_season_is_mixed_by_its_own_matrix():
    random = np.random.default_rng(0)
    roots, noise = random.normal(size=(2, 3, 4)), random.normal(size=(6, 5, 2, 4))
    expected = np.einsum("sij,rysj->rysi", roots, noise)
    np.testing.assert_allclose(mix(mixing_matrices(roots), noise), expected, atol=1e-5)


@pytest.mark.parametrize("years", [1, 5000])
def test_mixing_in_place_by_spans_is_mixing_all_at_once(years):
    random = np.random.default_rng(1)
    matrices = mixing_matrices(random.normal(size=(12, 5, 5)))
    noise = random.standard_normal((years, 12, 5), np.float32)
    np.testing.assert_allclose(mix_over(matrices, noise.copy()), mix(matrices, noise), atol=1e-5)


@given(st.integers(1, 5000), st.integers(1, 12_000))
def test_spans_take_each_row_once(rows, width):
    assert [row for span in spans(rows, width) for row in range(rows)[span]] == list(range(rows))
