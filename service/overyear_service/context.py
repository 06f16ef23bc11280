"""What every part of the service works with."""

from __future__ import annotations

from dataclasses import dataclass

from overyear.errors import InputError
from overyear.files import Location, explained
from overyear_service.catalogue.database import Catalogue
from overyear_service.settings import Settings
from overyear_service.storage import Storage


@dataclass(frozen=True)
class Service:
    """The settings, and the catalogue and the storage that they name."""

    settings: Settings
    catalogue: Catalogue
    storage: Storage

    @classmethod
    def of(cls, settings: Settings) -> Service:
        """Return the service with these settings. Nothing is connected to yet."""
        home, database = settings.home, settings.database_url
        with explained(f"make the service's home, {home}", InputError):
            home.mkdir(mode=0o700, parents=True, exist_ok=True)
        return cls(
            settings,
            Catalogue(database.get_secret_value() if database else home / "catalogue.db"),
            Storage(Location.of(settings.storage_url or home / "storage")),
        )
