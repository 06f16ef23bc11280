from pathlib import Path

import numpy as np
import pytest

import overyear
from daily_flows import river_days
from overyear.errors import StoreError
from overyear_service.catalogue.tables import RecordRow


@pytest.fixture
def database_url():
    """Days are kept in the storage, so one kind of database is enough."""
    return


@pytest.fixture(scope="module")
def days():
    frame = river_days(1, years=32, start="1990-10-01")[0].to_pandas().astype(float).round(3)
    frame.iloc[400:403, 1] = np.nan
    return frame.iloc[:-9]  # it ends in mid-month


def test_a_stored_record_keeps_its_days_and_knows_when_they_are_damaged(api, service, days):
    row = service.catalogue.get(RecordRow, api.upload(days.to_csv().encode())["id"])
    stored, read = service.storage.record(row), overyear.read_record(days, units="m3/s")
    assert (stored.digest, stored.days.digest) == (read.digest, read.days.digest)
    file = Path((service.storage.root / row.path).path)
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    for damaged in (content, content[:-300]):
        file.write_bytes(damaged)
        with pytest.raises(StoreError, match="is damaged"):
            service.storage.record(row)
    np.save(file, read.values)  # as the first release kept it
    assert (service.storage.record(row).digest, service.storage.record(row).days) == (
        read.digest,
        None,
    )
