import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
import sqlalchemy as sql
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config
from alembic.migration import MigrationContext
from fastapi.testclient import TestClient

from overyear.errors import InputError, OveryearError
from overyear_service.actions.creating import next_version
from overyear_service.app import create_app
from overyear_service.catalogue.database import MIGRATIONS, Catalogue
from overyear_service.catalogue.tables import (
    BaseRow,
    DiscardRow,
    EnsembleRow,
    InstallationRow,
    RecordRow,
    ScheduleRow,
)
from overyear_service.context import Service
from overyear_service.settings import Settings
from service.serving import Api, bearer

SCHEMAS = Path(__file__).parents[2] / "formats/catalogue"


def differences(catalogue):
    with catalogue.engine.connect() as connection:
        return compare_metadata(MigrationContext.configure(connection), BaseRow.metadata)


def test_the_migrations_make_the_tables_that_the_code_expects(service):
    service.catalogue.migrate()
    assert differences(service.catalogue) == []
    with service.catalogue.reading() as session:
        assert len(session.scalars(sql.select(InstallationRow)).all()) == 1


def test_the_second_schema_keeps_what_each_schedule_made(tmp_path, database_url):
    catalogue = Catalogue(database_url or tmp_path / "catalogue.db")
    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS))
    with closing(sqlite3.connect(":memory:")) as old, catalogue.writing() as session:
        old.executescript((SCHEMAS / "0001.sql").read_text())
        config.attributes["connection"] = session.connection()
        command.upgrade(config, "0001")
        for table in ("records", "schedules", "jobs", "parameter_sets", "ensembles"):
            for row in old.execute(f"SELECT * FROM {table}"):
                values = ", ".join(f"'{each}'" if each is not None else "NULL" for each in row)
                session.connection().exec_driver_sql(
                    f"INSERT INTO {table} VALUES ({values})".replace("%", "")
                )
    catalogue.migrate()
    assert differences(catalogue) == []
    with catalogue.reading() as session:
        (schedule,) = session.scalars(sql.select(ScheduleRow))
        made = session.scalars(sql.select(EnsembleRow).filter_by(schedule_id=schedule.id)).one()
        assert (made.parameter_set.schedule_id, schedule.on_new_version) == (schedule.id, False)
    catalogue.engine.dispose()


def test_a_catalogue_from_a_newer_release_is_refused(service):
    with service.catalogue.writing() as session:
        session.execute(sql.text("UPDATE alembic_version SET version_num = '9999'"))
    with pytest.raises(OveryearError, match="Upgrade Overyear"):
        service.catalogue.migrate()


def test_writers_that_read_and_then_write_lose_nothing(service):
    def count(_):
        with service.catalogue.writing() as session:
            return next_version(session, RecordRow, "river")

    with ThreadPoolExecutor(8) as pool:
        assert sorted(pool.map(count, range(120))) == list(range(1, 121))


def test_a_time_comes_back_as_the_same_instant(service):
    noon = datetime(2030, 7, 1, 12, tzinfo=ZoneInfo("Europe/Athens"))
    with service.catalogue.writing() as session:
        session.add(DiscardRow(path="x", due_at=noon))
    with service.catalogue.reading() as session:
        assert session.get(DiscardRow, "x").due_at.isoformat() == "2030-07-01T09:00:00+00:00"


@pytest.mark.parametrize("url", ["me:hunter2 at db", "mysql://me:hunter2@db/overyear"])
def test_a_wrong_url_is_explained_without_its_password(url):
    with pytest.raises(InputError, match="postgresql://USER") as refusal:
        Catalogue(url)
    assert "hunter2" not in str(refusal.value)


def opened(schema, home):
    with closing(sqlite3.connect(home / "catalogue.db")) as old:
        old.executescript((SCHEMAS / f"{schema}.sql").read_text())
    service = Service.of(Settings.of(home=home, role="api"))
    service.catalogue.migrate()
    assert differences(service.catalogue) == []
    return Api(TestClient(create_app(service), headers=bearer()))


def test_a_catalogue_of_the_second_schema_keeps_its_hindcast_its_warnings_and_its_study(tmp_path):
    api = opened("0002", tmp_path)
    hindcast, report = api.json("/v1/analyses")["items"]
    assert (hindcast["subject"], hindcast["options"]) == ("hindcast", {"model": "sma"})
    assert api.json(f"/v1/records/{hindcast['record_id']}")["version"] == 2
    assert api.json(f"/v1/ensembles/{report['ensemble_id']}")["warnings"] == ["Check the unit."]
    (study,) = api.json("/v1/studies")["items"]
    assert study["document"]["scenarios"] == {"dry": {"change_factors": 0.8}}
    assert api.json(f"/v1/schedules/{study['schedule_ids'][0]}")["on_new_version"]
    (basin,) = api.json(f"/v1/studies/{study['id']}/latest")["basins"]
    dry = api.json(f"/v1/studies/{study['id']}/latest/brook/dry")
    assert basin["scenarios"][1]["ensemble_id"] == dry["id"]
    assert dry["store"].endswith(f"study-runs/{study['latest']}/brook/dry.zarr")


def test_a_catalogue_of_the_first_schema_opens_whole(tmp_path):
    api = opened("0001", tmp_path)
    names = ("records", "parameter-sets", "ensembles", "analyses", "schedules", "tokens")
    records, fits, ensembles, analyses, schedules, tokens = (
        api.json(f"/v1/{name}")["items"] for name in names
    )
    assert [(each["name"], each["version"], each["last"]) for each in records] == [
        ("river", 2, "1979-12"),
        ("river", 1, "1974-12"),
    ]
    (fit,), (waiting, whole), (schedule,), (analysis,) = fits, ensembles, schedules, analyses
    assert (fit["model"], fit["record_id"]) == ("mpar", records[0]["id"])
    assert list(fit["diagnostics"]["hurst"]) == ["site0"]
    assert (waiting["status"], waiting["seed"]) == ("queued", 2**63 - 1)
    assert waiting["change_factors"] == {"factor": [0.9] * 12}
    assert whole["provenance"]["parameter_digest"] == fit["digest"]
    assert (schedule["latest"], schedule["timezone"]) == (whole["id"], "Europe/Athens")
    assert (analysis["subject"], analysis["ensemble_id"]) == ("report", whole["id"])
    assert [(each["role"], bool(each["revoked_at"])) for each in tokens] == [
        ("read", True),
        ("admin", False),
    ]
