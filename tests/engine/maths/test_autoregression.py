import numpy as np
import pytest

from overyear.maths.autoregression import Autoregression

RANDOM = np.random.default_rng(0)
FORMS = {"diagonal": RANDOM.uniform(0.3, 0.9, (4, 3)), "full": RANDOM.uniform(-0.2, 0.5, (4, 3, 3))}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("years", [1, 30])
def test_the_recursion_holds_at_every_step_round_the_circle(form, years):
    recursion = Autoregression(FORMS[form])
    noise = np.random.default_rng(1).standard_normal((years, 4, 3), dtype=np.float32)
    values = recursion.run(noise.copy())
    before = np.roll(values.reshape(-1, 3), 1, axis=0).reshape(values.shape)
    np.testing.assert_allclose(values, np.matvec(recursion.matrices(), before) + noise, atol=1e-4)


@pytest.mark.parametrize("form", FORMS)
def test_stationary_covariances_are_where_the_recursion_settles(form):
    recursion = Autoregression(FORMS[form])
    roots = np.random.default_rng(2).normal(size=(4, 3, 3))
    innovations, settled = roots @ roots.mT, np.zeros((4, 3, 3))
    for step in range(800):
        a = recursion.matrices()[step % 4]
        settled[step % 4] = a @ settled[step % 4 - 1] @ a.T + innovations[step % 4]
    np.testing.assert_allclose(recursion.stationary_covariances(innovations), settled)
    np.testing.assert_allclose(recursion.innovation_covariances(settled), innovations)
