"""The first schema."""

import secrets

import sqlalchemy as sql
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    """Make the tables, and give this installation its id."""
    op.create_table(
        "discards",
        sql.Column("path", sql.Text(), nullable=False),
        sql.Column("due_at", sql.DateTime(timezone=True), nullable=False),
        sql.PrimaryKeyConstraint("path", name="pk_discards"),
    )
    op.create_table(
        "installation",
        sql.Column("id", sql.Text(), nullable=False),
        sql.PrimaryKeyConstraint("id", name="pk_installation"),
    )
    op.create_table(
        "jobs",
        sql.Column("id", sql.Text(), nullable=False),
        sql.Column("created_at", sql.DateTime(timezone=True), nullable=False),
        sql.Column("kind", sql.Text(), nullable=False),
        sql.Column("status", sql.Text(), nullable=False),
        sql.Column("error", sql.Text()),
        sql.Column("stage", sql.Text()),
        sql.Column("done", sql.BigInteger(), nullable=False),
        sql.Column("total", sql.BigInteger(), nullable=False),
        sql.Column("started_at", sql.DateTime(timezone=True)),
        sql.Column("finished_at", sql.DateTime(timezone=True)),
        sql.Column("attempt", sql.BigInteger(), nullable=False),
        sql.Column("crashes", sql.BigInteger(), nullable=False),
        sql.Column("runner", sql.Text()),
        sql.Column("lease_until", sql.DateTime(timezone=True)),
        sql.Column("flow_run_id", sql.Text()),
        sql.Column("software_version", sql.Text()),
        sql.PrimaryKeyConstraint("id", name="pk_jobs"),
    )
    op.create_index("ix_jobs_lease_until", "jobs", ["lease_until"])
    op.create_index("ix_jobs_status", "jobs", ["status"])
    op.create_table(
        "records",
        sql.Column("id", sql.Text(), nullable=False),
        sql.Column("created_at", sql.DateTime(timezone=True), nullable=False),
        sql.Column("name", sql.Text(), nullable=False),
        sql.Column("version", sql.BigInteger(), nullable=False),
        sql.Column("digest", sql.Text(), nullable=False),
        sql.Column("sites", sql.JSON(), nullable=False),
        sql.Column("units", sql.Text()),
        sql.Column("first_month", sql.BigInteger(), nullable=False),
        sql.Column("last_month", sql.BigInteger(), nullable=False),
        sql.Column("step", sql.BigInteger(), nullable=False),
        sql.Column("files", sql.JSON(), nullable=False),
        sql.Column("summary", sql.JSON(), nullable=False),
        sql.PrimaryKeyConstraint("id", name="pk_records"),
        sql.UniqueConstraint("name", "version", name="uq_records_name"),
    )
    op.create_table(
        "repeats",
        sql.Column("key_hash", sql.Text(), nullable=False),
        sql.Column("request_hash", sql.Text(), nullable=False),
        sql.Column("item_id", sql.Text(), nullable=False),
        sql.Column("expires_at", sql.DateTime(timezone=True), nullable=False),
        sql.PrimaryKeyConstraint("key_hash", name="pk_repeats"),
    )
    op.create_table(
        "runners",
        sql.Column("name", sql.Text(), nullable=False),
        sql.Column("expires_at", sql.DateTime(timezone=True), nullable=False),
        sql.Column("reaches_prefect", sql.Boolean(), nullable=False),
        sql.PrimaryKeyConstraint("name", name="pk_runners"),
    )
    op.create_table(
        "schedules",
        sql.Column("id", sql.Text(), nullable=False),
        sql.Column("created_at", sql.DateTime(timezone=True), nullable=False),
        sql.Column("name", sql.Text(), nullable=False),
        sql.Column("record_name", sql.Text(), nullable=False),
        sql.Column("cron", sql.Text(), nullable=False),
        sql.Column("timezone", sql.Text(), nullable=False),
        sql.Column("fit", sql.JSON(), nullable=False),
        sql.Column("request", sql.JSON(), nullable=False),
        sql.Column("condition", sql.Boolean(), nullable=False),
        sql.Column("change_factors", sql.JSON()),
        sql.Column("keep", sql.BigInteger(), nullable=False),
        sql.Column("paused", sql.Boolean(), nullable=False),
        sql.Column("fired_at", sql.DateTime(timezone=True)),
        sql.PrimaryKeyConstraint("id", name="pk_schedules"),
    )
    op.create_table(
        "tokens",
        sql.Column("id", sql.Text(), nullable=False),
        sql.Column("created_at", sql.DateTime(timezone=True), nullable=False),
        sql.Column("name", sql.Text(), nullable=False),
        sql.Column("role", sql.Text(), nullable=False),
        sql.Column("secret_hash", sql.Text(), nullable=False),
        sql.Column("from_settings", sql.Boolean(), nullable=False),
        sql.Column("revoked_at", sql.DateTime(timezone=True)),
        sql.PrimaryKeyConstraint("id", name="pk_tokens"),
        sql.UniqueConstraint("secret_hash", name="uq_tokens_secret_hash"),
    )
    op.create_table(
        "versions",
        sql.Column("kind", sql.Text(), nullable=False),
        sql.Column("name", sql.Text(), nullable=False),
        sql.Column("last", sql.BigInteger(), nullable=False),
        sql.PrimaryKeyConstraint("kind", "name", name="pk_versions"),
    )
    op.create_table(
        "parameter_sets",
        sql.Column("id", sql.Text(), nullable=False),
        sql.Column("name", sql.Text(), nullable=False),
        sql.Column("version", sql.BigInteger(), nullable=False),
        sql.Column("record_id", sql.Text()),
        sql.Column("schedule_id", sql.Text()),
        sql.Column("model", sql.Text(), nullable=False),
        sql.Column("options", sql.JSON(), nullable=False),
        sql.Column("digest", sql.Text()),
        sql.Column("record_digest", sql.Text()),
        sql.Column("sites", sql.JSON()),
        sql.Column("units", sql.Text()),
        sql.Column("diagnostics", sql.JSON()),
        sql.ForeignKeyConstraint(["id"], ["jobs.id"], name="fk_parameter_sets_id"),
        sql.ForeignKeyConstraint(["record_id"], ["records.id"], name="fk_parameter_sets_record_id"),
        sql.ForeignKeyConstraint(
            ["schedule_id"],
            ["schedules.id"],
            name="fk_parameter_sets_schedule_id",
            ondelete="SET NULL",
        ),
        sql.PrimaryKeyConstraint("id", name="pk_parameter_sets"),
        sql.UniqueConstraint("name", "version", name="uq_parameter_sets_name"),
    )
    op.create_index("ix_parameter_sets_record_id", "parameter_sets", ["record_id"])
    op.create_index("ix_parameter_sets_schedule_id", "parameter_sets", ["schedule_id"])
    op.create_table(
        "sign_ins",
        sql.Column("secret_hash", sql.Text(), nullable=False),
        sql.Column("token_id", sql.Text(), nullable=False),
        sql.Column("expires_at", sql.DateTime(timezone=True), nullable=False),
        sql.ForeignKeyConstraint(
            ["token_id"], ["tokens.id"], name="fk_sign_ins_token_id", ondelete="CASCADE"
        ),
        sql.PrimaryKeyConstraint("secret_hash", name="pk_sign_ins"),
    )
    op.create_table(
        "ensembles",
        sql.Column("id", sql.Text(), nullable=False),
        sql.Column("name", sql.Text(), nullable=False),
        sql.Column("parameter_set_id", sql.Text(), nullable=False),
        sql.Column("schedule_id", sql.Text()),
        sql.Column("request", sql.JSON(), nullable=False),
        sql.Column("condition_on", sql.Text()),
        sql.Column("change_factors", sql.JSON()),
        sql.Column("shard_size", sql.BigInteger()),
        sql.Column("size", sql.BigInteger()),
        sql.Column("generator_version", sql.BigInteger()),
        sql.Column("negatives", sql.JSON()),
        sql.ForeignKeyConstraint(
            ["condition_on"], ["records.id"], name="fk_ensembles_condition_on"
        ),
        sql.ForeignKeyConstraint(["id"], ["jobs.id"], name="fk_ensembles_id"),
        sql.ForeignKeyConstraint(
            ["parameter_set_id"], ["parameter_sets.id"], name="fk_ensembles_parameter_set_id"
        ),
        sql.ForeignKeyConstraint(
            ["schedule_id"], ["schedules.id"], name="fk_ensembles_schedule_id", ondelete="SET NULL"
        ),
        sql.PrimaryKeyConstraint("id", name="pk_ensembles"),
    )
    op.create_index("ix_ensembles_condition_on", "ensembles", ["condition_on"])
    op.create_index("ix_ensembles_parameter_set_id", "ensembles", ["parameter_set_id"])
    op.create_index("ix_ensembles_schedule_id", "ensembles", ["schedule_id"])
    op.create_table(
        "analyses",
        sql.Column("id", sql.Text(), nullable=False),
        sql.Column("ensemble_id", sql.Text(), nullable=False),
        sql.Column("subject", sql.Text(), nullable=False),
        sql.Column("options", sql.JSON(), nullable=False),
        sql.Column("question_hash", sql.Text(), nullable=False),
        sql.Column("files", sql.JSON()),
        sql.Column("notes", sql.JSON()),
        sql.ForeignKeyConstraint(["ensemble_id"], ["ensembles.id"], name="fk_analyses_ensemble_id"),
        sql.ForeignKeyConstraint(["id"], ["jobs.id"], name="fk_analyses_id"),
        sql.PrimaryKeyConstraint("id", name="pk_analyses"),
        sql.UniqueConstraint("ensemble_id", "question_hash", name="uq_analyses_ensemble_id"),
    )
    op.create_table(
        "downloads",
        sql.Column("id", sql.Text(), nullable=False),
        sql.Column("created_at", sql.DateTime(timezone=True), nullable=False),
        sql.Column("ensemble_id", sql.Text(), nullable=False),
        sql.Column("expires_at", sql.DateTime(timezone=True), nullable=False),
        sql.ForeignKeyConstraint(
            ["ensemble_id"], ["ensembles.id"], name="fk_downloads_ensemble_id", ondelete="CASCADE"
        ),
        sql.PrimaryKeyConstraint("id", name="pk_downloads"),
    )
    installation = sql.table("installation", sql.column("id"))
    op.bulk_insert(installation, [{"id": secrets.token_hex(8)}])
