import pytest

pytest.register_assert_rewrite("deploy.topology", "service.serving")

from deploy.manifests import Compose, prepared_copy  # noqa: E402


@pytest.fixture(scope="session")
def compose(tmp_path_factory):
    return Compose(prepared_copy(tmp_path_factory.mktemp("checkout") / "deploy"))
