import pytest

from overyear.options.reading import ReadOptions
from overyear.records.reading import Upload, read


@pytest.fixture(scope="session")
def understand():
    """Return a function that reads text or bytes as an upload, and gives the Reading."""

    def understand(content, units=None, **options):
        content = content.encode() if isinstance(content, str) else content
        return read(Upload("flows.csv", content), ReadOptions.of(**options), units)

    return understand
