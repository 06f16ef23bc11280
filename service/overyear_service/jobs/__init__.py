"""The runner, which turns the catalogue's jobs and schedules into Prefect flow runs."""
