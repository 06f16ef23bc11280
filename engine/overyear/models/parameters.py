"""The parameter set, and its file."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    SerializeAsAny,
    ValidationError,
    model_validator,
)

from overyear import months
from overyear.arrays import Array
from overyear.days.patterns import DailyPatterns
from overyear.errors import InputError
from overyear.files import Location, PathLike, explained, save_file
from overyear.marginals.distributions import Marginals
from overyear.maths.blas import one_blas_thread
from overyear.maths.sample_moments import standardise
from overyear.models.diagnostics import Diagnostics, attained_cross, comparison
from overyear.models.evidence import Evidence
from overyear.models.fitted_network import FittedNetwork
from overyear.models.protocol import Process
from overyear.models.registry import MODELS, ModelName
from overyear.models.statistics import Statistics, StoredStatistics, cross_correlations
from overyear.options.base import Month, Seasons, YearMonth
from overyear.options.fit import FitOptions
from overyear.serialization import Axes, Stored
from overyear.version import PARAMETER_FORMAT, __version__

if TYPE_CHECKING:
    import pandas as pd

FORMAT_NAME = "overyear-parameters"

WIDE_BASIN = 200
"""Beyond so many sites, the correlations between them would be most of the file."""


class RecordSummary(Stored):
    """Which record a parameter set was fitted to."""

    digest: str
    first: YearMonth
    last: YearMonth


class StoredOptions(BaseModel, frozen=True, extra="allow"):
    """The options of a fit, as attributes. They are provenance, so nothing is checked or added."""

    @model_validator(mode="before")
    @classmethod
    def _freeze_lists(cls, stored: Any) -> Any:
        if not isinstance(stored, dict):
            return stored
        return {k: tuple(v) if isinstance(v, list) else v for k, v in stored.items()}


def _read_process(stored: Any) -> Any:
    """Read a stored process with the class of its `kind`, which is the name of its folder."""
    if not isinstance(stored, dict):
        return stored
    for model in MODELS.values():
        if stored.get("kind") == model.folder:
            return model.load("process").model_validate(stored)
    raise ValueError(f"no model is of the kind {stored.get('kind')!r}")


class FittedModel(Stored):
    """All that a parameter file holds, but for its format and its digest."""

    software_version: str = __version__
    model: ModelName
    options: StoredOptions
    sites: tuple[str, ...]
    units: str | None
    seasons: Seasons
    year_start: Month
    record: RecordSummary | None
    statistics: StoredStatistics
    marginals: Marginals
    process: Annotated[SerializeAsAny[Process], BeforeValidator(_read_process)]
    floored: tuple[bool, ...]
    """At which sites negative flows are set to zero."""
    diagnostics: Diagnostics
    # Format 2 added the fields below. Each is None by default, and is then left out of the file.
    evidence: Evidence | None = Field(None, exclude_if=lambda value: value is None)
    network: FittedNetwork | None = Field(None, exclude_if=lambda value: value is None)
    """With one, all the fields above are those of the local flows."""
    days: DailyPatterns | None = Field(None, exclude_if=lambda value: value is None)
    standardised_record: Annotated[Array | None, Axes("year season site", gaps=True)] = Field(
        None, exclude_if=lambda value: value is None
    )
    """It stands in for the `cross` of `statistics`."""

    def compacted(self, flows: Array | None) -> FittedModel:
        """Return the model without the correlations that a wide basin is better off working out.

        The model's follow from its parameters, and the record's from its (year, season, site),
        which are the fewer if there are under half as many years as sites.
        """
        if len(self.sites) <= WIDE_BASIN:
            return self
        attained = self.diagnostics.attained.without_cross()
        changes: dict[str, Any] = {"diagnostics": self.diagnostics.replace(attained=attained)}
        if flows is not None and 2 * len(flows) < len(self.sites):
            changes["statistics"] = self.statistics.without_cross()
            changes["standardised_record"] = standardise(flows)
        return self.replace(**changes)

    @property
    def format_version(self) -> int:
        """The earliest format that holds this content."""
        added = (
            getattr(part, name)
            for part in (self, self.process)
            for name, each in type(part).model_fields.items()
            if each.exclude_if
        )
        is_compact = self.diagnostics.attained.cross is None
        return PARAMETER_FORMAT if is_compact or any(value is not None for value in added) else 1

    @property
    def reported(self) -> tuple[StoredStatistics, Diagnostics]:
        """The record's statistics and the model's, in the form that the record holds."""
        network = self.network
        if network is None or network.form == "local":
            return self.statistics, self.diagnostics
        return network.totals, self.diagnostics.replace(
            attained=network.attained, hurst_interval=network.hurst_interval
        )

    @cached_property
    def in_full(self) -> tuple[Statistics, Statistics]:
        """`statistics` and the model's own, with any correlations that the file leaves out."""
        observed, attained = self.statistics, self.diagnostics.attained
        of_record, of_model = observed.cross, attained.cross
        with one_blas_thread():
            if of_record is None:
                assert self.standardised_record is not None
                of_record = cross_correlations(self.standardised_record)
            if of_model is None:
                of_model = attained_cross(self.process, self.marginals)
        return observed.with_cross(of_record), attained.with_cross(of_model)

    @property
    def compared(self) -> tuple[Statistics, Statistics]:
        """The same two in the form that the record holds."""
        network = self.network
        if network is None or network.form == "local":
            return self.in_full
        return network.totals, network.attained

    @property
    def floored_as_written(self) -> tuple[bool, ...]:
        """At which sites the flows are never negative, in the form that the record holds."""
        if self.network is None or self.network.form == "local":
            return self.floored
        is_limited = np.isfinite(self.network.limits.least_share).all(axis=0)
        return tuple(np.where(self.network.links.has_upstream, is_limited, self.floored).tolist())

    @property
    def step(self) -> int:
        """The months in a season."""
        return 12 // self.seasons

    @property
    def given_options(self) -> dict[str, Any]:
        """The stored options that differ from today's defaults, but for the model's name."""
        defaults = {name: each.default for name, each in FitOptions.model_fields.items()}
        stored = self.options.model_dump(mode="json", exclude={"model"})
        return {name: value for name, value in stored.items() if value != defaults.get(name)}

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        lengths = {"site": len(self.sites), "season": self.seasons}
        parts = (self.statistics, self.marginals, self.process, self.diagnostics.attained)
        added = (self.evidence, self.days)
        axes = [axis for part in (*parts, *added) if part for axis in part.axis_lengths()]
        for name, length in (*axes, ("site", len(self.floored)), ("site", len(set(self.sites)))):
            if lengths.get(name, length) != length:
                raise ValueError(f"it lists {lengths[name]} {name}s, but holds {length}")
        record = self.standardised_record
        if self.statistics.cross is None and record is None:
            raise ValueError("it holds neither the record nor its correlations between sites")
        if record is not None and record.shape[1] != self.seasons:
            raise ValueError(f"it lists {self.seasons} seasons, but holds {record.shape[1]}")
        if self.network and not self.network.suits(self.sites, self.seasons):
            raise ValueError("its network is of other sites or seasons")
        return self


def digest_of(document: dict[str, Any]) -> str:
    """Return the SHA-256 of a document, whatever its white space and the order of its keys."""
    canonical = json.dumps(document, sort_keys=True, separators=(",", ":"), allow_nan=False)
    return hashlib.sha256(canonical.encode()).hexdigest()


def _content(document: dict[str, Any], name: str) -> FittedModel:
    """Return what a document holds, once it is checked. Errors call it by this name."""
    body = {key: value for key, value in document.items() if not key.startswith("format")}
    try:
        return FittedModel.model_validate(body)
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"])) or "the file"
        reason = problem["msg"].removeprefix("Value error, ")
        raise InputError(
            f"{name} cannot be used ({place}: {reason}). If a newer Overyear wrote it, "
            "upgrade; if not, fit the record again."
        ) from None


@dataclass(frozen=True, repr=False)
class ParameterSet:
    """A fitted model. It is immutable, and serves any horizon.

    Get one from `fit` or `load_parameters`.

    Attributes:
        digest: The SHA-256 of the content. Two sets are equal if their digests are.
    """

    digest: str
    content: FittedModel = field(compare=False)
    file: bytes = field(compare=False)

    @classmethod
    def of(cls, content: FittedModel) -> ParameterSet:
        """Return the set with this content, rounded exactly as its file rounds it."""
        document = {"format": FORMAT_NAME, "format_version": content.format_version}
        document |= content.model_dump(mode="json")
        digest = digest_of(document)
        entries = (*document.items(), ("digest", digest))
        lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(part)}" for key, part in entries)
        return cls(digest, _content(document, "The fitted model"), f"{{\n{lines}\n}}\n".encode())

    @classmethod
    def parse(cls, file: bytes, name: str) -> ParameterSet:
        """Return the set that a file holds. Errors call the file by this name."""
        remedy = "Restore it from a copy, or fit the record again."
        try:
            document = json.loads(file)
            is_ours = isinstance(document, dict) and document.get("format") == FORMAT_NAME
            stated = document.pop("digest", None) if is_ours else None
            digest = digest_of(document)
        except (ValueError, RecursionError) as error:
            raise InputError(
                f"{name} is not a parameter file, or is damaged: it is not valid JSON. {remedy}"
            ) from error
        if not is_ours:
            raise InputError(f"{name} is not a parameter file. Make one with `overyear fit`.")
        version = document.get("format_version")
        if isinstance(version, int) and version > PARAMETER_FORMAT:
            raise InputError(
                f"{name} has format {version}, but this Overyear reads up to "
                f"{PARAMETER_FORMAT}. Upgrade Overyear."
            )
        if stated != digest:
            raise InputError(
                f"{name} is damaged or was edited: its content does not match its digest. {remedy}"
            )
        return cls(digest, _content(document, name), file)

    def __repr__(self) -> str:
        return f"<ParameterSet {self.digest[:12]}: {self.model}, {len(self.sites)} sites>"

    def _repr_html_(self) -> str:
        from overyear.notebook import summary_html

        content, low_high = self.content, self.hurst_interval
        statistics, diagnostics = content.reported
        period = content.record and f"{content.record.first} to {content.record.last}"
        year = f"{content.seasons} a year, from {months.NAMES[content.year_start - 1]}"
        return summary_html(
            f"Parameter set {self.digest[:12]}: {self.model}",
            f"Fitted to {period or 'stated statistics'}. Seasons: {year}. "
            f"Unit: {self.units or 'not stated'}.",
            {
                "Site": self.sites,
                "Mean": statistics.mean.mean(axis=0),
                "H": self.hurst.values(),
                "H, 2.5 %": [low for low, _ in low_high.values()],
                "H, 97.5 %": [high for _, high in low_high.values()],
                "The model's H": diagnostics.attained.hurst,
            },
            [*content.diagnostics.warnings, *self.repairs],
        )

    @property
    def model(self) -> str:
        """The model's name."""
        return self.content.model

    @property
    def sites(self) -> tuple[str, ...]:
        """The sites' names, in the order of the flows' last axis."""
        return self.content.sites

    @property
    def units(self) -> str | None:
        """The unit of the flows, or None if it is not known."""
        return self.content.units

    @property
    def hurst(self) -> dict[str, float]:
        """Each site's Hurst coefficient, as estimated or as given."""
        return dict(zip(self.sites, self.content.reported[0].hurst.tolist(), strict=True))

    @property
    def hurst_interval(self) -> dict[str, tuple[float, float]]:
        """The 95 % interval for each site's H that the record allows; NaN without a record."""
        ends = zip(*self.content.reported[1].hurst_interval.tolist(), strict=True)
        return dict(zip(self.sites, ends, strict=True))

    @property
    def repairs(self) -> tuple[str, ...]:
        """A sentence for each repair that the fit had to make, with its size."""
        return tuple(repair.message for repair in self.content.diagnostics.repairs)

    def diagnostics(self) -> pd.DataFrame:
        """Return the target and the model's value of every statistic, worked out analytically.

        The columns are `statistic`, `season`, `lag`, `site`, `other_site`, `target` and `model`.
        A network has these rows for each form, and the column `flows` to tell which.
        """
        import pandas as pd

        content, network = self.content, self.content.network
        seasons = months.season_names(content.year_start, content.seasons)
        table = comparison(*content.in_full, self.sites, seasons)
        if network is None:
            return table
        totals = comparison(network.totals, network.attained, self.sites, seasons)
        both = totals.assign(flows="total"), table.assign(flows="local")
        return pd.concat(both, ignore_index=True)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the set to a JSON file, whole or not at all.

        Raises:
            StoreError: The file holds something else, and `overwrite` was not asked for.
        """
        save_file(path, self.file, overwrite=overwrite)


def load_parameters(path: PathLike) -> ParameterSet:
    """Read a parameter set from its file.

    Args:
        path: The file that `ParameterSet.save` or `overyear fit` wrote.

    Raises:
        InputError: The file is missing, damaged, or from a newer Overyear.
    """
    with explained(f"read the parameter file {path}", InputError):
        return ParameterSet.parse(Location.of(path).read(), str(path))
