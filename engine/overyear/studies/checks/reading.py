"""Reading what a study names, once however often it is named."""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

from overyear.errors import InputError
from overyear.models.daily_fit import NOTATION
from overyear.network.reading import read_network
from overyear.options.change_factors import ChangeFactors, ChangeOptions
from overyear.options.network import Links
from overyear.options.reading import ReadOptions
from overyear.records.change_factors import read_change_factors
from overyear.records.record import Record
from overyear.records.series.site_units import MEANS_ASSUMED
from overyear.studies.document import RecordFile, is_file_name
from overyear.studies.inputs import Inputs
from overyear.warning import gathered_warnings, warn

Found = TypeVar("Found")


class Reader:
    """Reads a study's inputs. Whoever asks for one again is given its warnings again."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self._found: dict[str, tuple[Any, list[str]]] = {}

    def source(self, written: Any) -> Record | Mapping[str, Any]:
        """Return what a name or several lead to, or a table of them with options of reading."""
        file = RecordFile.of(**written if isinstance(written, Mapping) else {"record": written})
        reading = ReadOptions.among(dict(file))
        return self._once(
            file.model_dump_json(), lambda: self.inputs.record(file.record, reading, file.units)
        )

    def record(self, written: Any) -> Record:
        """Return a record, where stated statistics would not do."""
        if not isinstance(found := self.source(written), Record):
            raise InputError("That file states statistics. Give a record of flows.")
        return found

    def daily(self, written: Any, reading: Mapping[str, Any]) -> Record:
        """Return a record of days. With no options of its own, it has the months' notation."""
        if not isinstance(written, Mapping):
            written = {name: reading.get(name) for name in NOTATION} | {"record": written}
        with gathered_warnings() as warnings:
            record = self.record(written)
        for warning in warnings:
            if MEANS_ASSUMED not in warning:  # its months are not used
                warn(warning)
        return record

    def change_factors(self, written: Any) -> ChangeFactors:
        """Return the factors that are written, or those of the file that is named."""
        if is_file_name(written):
            return self._once(
                json.dumps(written), lambda: read_change_factors(self.inputs.file(written))
            )
        return ChangeOptions.of(change_factors=written).change_factors or {}

    def network(self, written: Any) -> Links:
        """Return the links that are written, or those of the file that is named."""
        return read_network(self.inputs.file(written) if isinstance(written, str) else written)

    def _once(self, key: str, read: Callable[[], Found]) -> Found:
        if key not in self._found:
            with gathered_warnings() as warnings:
                self._found[key] = read(), warnings
        found, warnings = self._found[key]
        for warning in warnings:
            warn(warning)
        return cast("Found", found)
