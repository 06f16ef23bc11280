"""Studies and their runs, schedules without a time, warnings, and analyses of a record."""

import sqlalchemy as sql
from alembic import op

revision = "0002"
down_revision = "0001"

SCHEDULED = ("parameter_sets", "ensembles")


def upgrade() -> None:
    """Add the tables and the columns."""
    _add_studies()
    _widen_schedules()
    _add_study_runs()
    _add_upkeep()
    op.add_column("jobs", sql.Column("flow_run_url", sql.Text()))
    _add_reference("parameter_sets", "daily_record_id", "records")
    _add_reference("parameter_sets", "study_id", "studies")
    op.add_column("ensembles", sql.Column("warnings", sql.JSON()))
    _add_reference("ensembles", "study_run_id", "study_runs")
    _add_reference("ensembles", "annual_id", "records")
    for name in ("basin", "scenario", "study_path", "annual"):
        op.add_column("ensembles", sql.Column(name, sql.Text()))
    with op.batch_alter_table("analyses") as analyses:
        analyses.alter_column("ensemble_id", existing_type=sql.Text(), nullable=True)
        analyses.add_column(sql.Column("record_id", sql.Text()))
        analyses.create_foreign_key("fk_analyses_record_id", "records", ["record_id"], ["id"])
        analyses.create_unique_constraint("uq_analyses_record_id", ["record_id", "question_hash"])


def _add_reference(table: str, column: str, target: str) -> None:
    """Add a foreign key in place. Alembic would copy the table, which others' rows refer to."""
    op.execute(
        f"ALTER TABLE {table} ADD COLUMN {column} TEXT "
        f"CONSTRAINT fk_{table}_{column} REFERENCES {target} (id)"
    )
    op.create_index(f"ix_{table}_{column}", table, [column])


def _widen_schedules() -> None:
    """SQLite must copy the table, and dropping the old one blanks each reference to it."""
    connection = op.get_bind()
    tables = [sql.table(name, sql.column("id"), sql.column("schedule_id")) for name in SCHEDULED]
    references = [
        table.update().where(table.c.id == identity).values(schedule_id=schedule_id)
        for table in tables
        for identity, schedule_id in connection.execute(table.select())
        if schedule_id
    ]
    with op.batch_alter_table("schedules") as schedules:
        for name in ("record_name", "cron"):
            schedules.alter_column(name, existing_type=sql.Text(), nullable=True)
        schedules.add_column(
            sql.Column("on_new_version", sql.Boolean(), nullable=False, server_default=sql.false())
        )
        for name in ("warnings", "seen_records"):
            schedules.add_column(sql.Column(name, sql.JSON()))
    _add_reference("schedules", "study_id", "studies")
    for reference in references:
        connection.execute(reference)


def _add_studies() -> None:
    op.create_table(
        "studies",
        sql.Column("id", sql.Text(), nullable=False),
        sql.Column("created_at", sql.DateTime(timezone=True), nullable=False),
        sql.Column("name", sql.Text(), nullable=False),
        sql.Column("document", sql.JSON(), nullable=False),
        sql.Column("revision", sql.BigInteger(), nullable=False),
        sql.Column("updated_at", sql.DateTime(timezone=True), nullable=False),
        sql.Column("record_names", sql.JSON(), nullable=False),
        sql.Column("size", sql.JSON(), nullable=False),
        sql.Column("warnings", sql.JSON(), nullable=False),
        sql.PrimaryKeyConstraint("id", name="pk_studies"),
    )


def _add_study_runs() -> None:
    op.create_table(
        "study_runs",
        sql.Column("id", sql.Text(), nullable=False),
        sql.Column("study_id", sql.Text(), nullable=False),
        sql.Column("schedule_id", sql.Text()),
        sql.Column("name", sql.Text(), nullable=False),
        sql.Column("revision", sql.BigInteger(), nullable=False),
        sql.Column("document", sql.JSON(), nullable=False),
        sql.Column("records", sql.JSON(), nullable=False),
        sql.Column("reuses", sql.Text()),
        sql.Column("result", sql.JSON()),
        sql.Column("files", sql.JSON()),
        sql.Column("warnings", sql.JSON()),
        sql.ForeignKeyConstraint(["id"], ["jobs.id"], name="fk_study_runs_id"),
        sql.ForeignKeyConstraint(["study_id"], ["studies.id"], name="fk_study_runs_study_id"),
        sql.ForeignKeyConstraint(
            ["schedule_id"], ["schedules.id"], name="fk_study_runs_schedule_id", ondelete="SET NULL"
        ),
        sql.PrimaryKeyConstraint("id", name="pk_study_runs"),
    )
    for column in ("study_id", "schedule_id"):
        op.create_index(f"ix_study_runs_{column}", "study_runs", [column])


def _add_upkeep() -> None:
    op.create_table(
        "notices",
        sql.Column("id", sql.Text(), nullable=False),
        sql.Column("created_at", sql.DateTime(timezone=True), nullable=False),
        sql.Column("content", sql.JSON(), nullable=False),
        sql.Column("tries", sql.BigInteger(), nullable=False),
        sql.Column("due_at", sql.DateTime(timezone=True), nullable=False),
        sql.PrimaryKeyConstraint("id", name="pk_notices"),
    )
    op.create_table(
        "parent_runs",
        sql.Column("job_id", sql.Text(), nullable=False),
        sql.Column("flow_run_id", sql.Text(), nullable=False),
        sql.Column("told", sql.Text()),
        sql.PrimaryKeyConstraint("job_id", name="pk_parent_runs"),
    )
