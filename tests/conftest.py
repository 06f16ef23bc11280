import pytest
from hypothesis import HealthCheck, settings

import overyear
from overyear.records.sample import SAMPLE_PATH, SAMPLE_UNITS

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("support")


@pytest.fixture(scope="session")
def sample():
    return overyear.read_record(SAMPLE_PATH, units=SAMPLE_UNITS)


@pytest.fixture(scope="session")
def parameters(sample):
    """A parameter set for tests that are not about the model. It makes some negative flows."""
    return overyear.fit(sample, "mpar-smaf", marginals="moments")
