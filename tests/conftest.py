import pytest
import scipy.linalg  # noqa: F401  loads the second BLAS, so that it can be limited
from hypothesis import HealthCheck, Phase, settings
from threadpoolctl import threadpool_limits

import overyear
from overyear.records.sample import SAMPLE_PATH, SAMPLE_UNITS

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    phases=[Phase.explicit, Phase.generate],  # shrinking a failed fit would take many minutes
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("support")


@pytest.fixture(scope="session", autouse=True)
def _leave_a_core_for_other_processes():
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def sample():
    return overyear.read_record(SAMPLE_PATH, units=SAMPLE_UNITS)


@pytest.fixture(scope="session")
def parameters(sample):
    """A parameter set for tests that are not about the model. It makes some negative flows."""
    return overyear.fit(sample, "mpar-smaf", marginals="moments")
