"""The service's settings, each read from the variable OVERYEAR_ and its name in capitals."""

from __future__ import annotations

import hashlib
import re
import socket
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt, SecretStr, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from overyear import limits
from overyear.errors import InputError

PREFIX = "OVERYEAR_"


def _web_address(url: SecretStr) -> SecretStr:
    if not re.fullmatch(r"https?://[^\s/]+\S*", url.get_secret_value()):
        raise ValueError("give an address that starts with http:// or https://")
    return url


class Settings(BaseSettings):
    """Where the service's parts are, and how much it accepts. The defaults suit one machine."""

    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    home: Annotated[Path, AfterValidator(lambda path: path.expanduser().resolve())] = Path(
        "~/.overyear"
    )
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    role: Literal["all", "api", "runner"] = "all"
    token: SecretStr | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    database_url: SecretStr | None = None
    storage_url: str | None = None
    dask_scheduler: str | None = None
    dask_workers: PositiveInt | None = None
    prefect_url: str | None = None
    prefect_auth: SecretStr | None = None
    prefect_ui_url: str | None = None
    webhook_url: Annotated[SecretStr, AfterValidator(_web_address)] | None = None

    max_running_jobs: PositiveInt = 2
    max_queued_jobs: PositiveInt = 100
    max_upload_mb: PositiveFloat = limits.MAX_RECORD_BYTES / 2**20
    max_ensemble_gb: PositiveFloat = 100
    max_study_gb: PositiveFloat = 100
    max_inflow_values: PositiveInt = 1_000_000
    lease_seconds: float = Field(30, ge=5, le=3600)
    settle_seconds: float = Field(20, ge=0, le=86_400)

    @classmethod
    def of(cls, **flags: Any) -> Self:
        """Return the environment's settings, with each flag that is not None in place of one."""
        given = {name: value for name, value in flags.items() if value is not None}
        try:
            return cls(**given)
        except ValidationError as error:
            problem = error.errors()[0]
            name = str(problem["loc"][0])
            spelt = f"--{name}" if name in given else PREFIX + name.upper()
            reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it must")
            shown = "that" if name == "webhook_url" else repr(problem["input"])  # it is a secret
            raise InputError(f"{spelt} cannot be {shown}: {reason}.") from None

    @property
    def scratch(self) -> Path:
        """The folder in which running jobs build their files."""
        return self.home / "scratch"

    @property
    def runner_name(self) -> str:
        """What the catalogue calls this home's runner. It is the same after a restart."""
        return f"{socket.gethostname()}-{hashlib.sha256(bytes(self.home)).hexdigest()[:8]}"
