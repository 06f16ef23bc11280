"""The steps of one basin: where each output goes, and the key of all that it is made from."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pydantic import BaseModel

from overyear.models.parameters import digest_of
from overyear.options.fit import FitOptions
from overyear.records.record import Record
from overyear.studies.planned import PlannedBasin, PlannedEnsemble, basin_seed
from overyear.version import GENERATOR_VERSION, __version__
from overyear_flows.studies.receipts import Output
from overyear_flows.studies.steps import Export, Fit, Generate, Select, Step, Summarise, Validate


def key_of(*parts: Any) -> str:
    """Return the digest of options, records and plain values."""
    return digest_of({"parts": _plain(parts)})


def _plain(part: Any) -> Any:
    if isinstance(part, Record):
        return [part.digest, part.units, part.days and part.days.digest]
    if isinstance(part, BaseModel):
        return part.model_dump(mode="json", exclude_defaults=True)
    if isinstance(part, Mapping):
        return {name: _plain(each) for name, each in part.items()}
    if isinstance(part, list | tuple):
        return list(map(_plain, part))
    return repr(part)  # which JSON has room for even if it is NaN


@dataclass(frozen=True, eq=False)
class BasinSteps:
    """A basin's steps. All but its fits are keyed by the digests that the fits turn out to have."""

    basin: PlannedBasin
    seed: int

    @cached_property
    def fits(self) -> list[Fit]:
        """A step for each fit. The first is the baseline's."""
        basin = self.basin
        return [
            Fit(
                output=Output(
                    self.parameters(options), key_of(self._records, options, __version__)
                ),
                source=basin.source,
                daily=basin.daily,
                options=options,
            )
            for options in basin.fits
        ]

    @cached_property
    def _records(self) -> str:
        return key_of(self.basin.source, self.basin.daily)

    def parameters(self, options: FitOptions) -> str:
        """Return the path of a fit's parameter set."""
        is_baselines = options == self.basin.ensembles[0].fit
        return (
            f"{self.basin.name}/parameters{'' if is_baselines else '-' + key_of(options)[:8]}.json"
        )

    def after_fits(self, digests: Mapping[str, str]) -> list[Step]:
        """Return the other steps, given each parameter set's digest by its path, where it is known.

        A step comes after those that it needs.
        """
        stores = [self._generate(each, digests) for each in self.basin.ensembles]
        baseline, steps = stores[0], list[Step](stores)
        if isinstance(self.basin.source, Record):
            report = f"{self.basin.name}/report"
            key = key_of(baseline.output.key, baseline.scenario, self._records, __version__)
            steps.append(
                Validate(
                    output=Output(f"{report}.html", key, (f"{report}.json",)),
                    needs=(baseline.output.path,),
                    layout=baseline.layout,
                    title=f"{self.basin.name}, {baseline.scenario}",
                    record=self.basin.source,
                    daily=self.basin.daily,
                )
            )
        for ensemble, store in zip(self.basin.ensembles, stores, strict=True):
            steps += self._analyses(ensemble, store, baseline)
        return steps

    def _generate(self, ensemble: PlannedEnsemble, digests: Mapping[str, str]) -> Generate:
        parameters, stated = self.parameters(ensemble.fit), ensemble.request.seed
        seed = basin_seed(self.seed if stated is None else stated, self.basin.name)
        settings: dict[str, Any] = {
            "parameter_digest": digests.get(parameters, ""),
            "request": ensemble.request.model_copy(update={"seed": seed}),
            "layout": ensemble.layout,
            "condition_on": ensemble.condition_on,
            "change_factors": ensemble.change_factors,
            "annual": ensemble.annual,
        }
        path = f"{self.basin.name}/{ensemble.name}.zarr"
        return Generate(
            output=Output(path, key_of(settings, GENERATOR_VERSION)),
            scenario=ensemble.name,
            needs=(parameters,),
            parameters=parameters,
            **settings,
        )

    def _analyses(
        self, ensemble: PlannedEnsemble, store: Generate, baseline: Generate
    ) -> Iterator[Step]:
        def of_store(
            name: str, *made_from: Any, also_needs: tuple[str, ...] = ()
        ) -> dict[str, Any]:
            key = key_of(store.output.key, made_from, __version__)
            output = Output(self._beside(store, name), key)
            return {
                "output": output,
                "scenario": store.scenario,
                "needs": (store.output.path, *also_needs),
            }

        reservoirs = self.basin.reservoirs
        first = () if store is baseline else (self._beside(baseline, "summary.json"),)
        summary = of_store("summary.json", reservoirs, baseline.output.key, first, also_needs=first)
        yield Summarise(**summary, reservoirs=reservoirs)
        for name, options in ensemble.selections.items():
            selection = of_store(f"selections/{name}.json", options)
            yield Select(**selection, layout=store.layout, options=options)
        for name, export in ensemble.exports.items():
            chosen = export.selection
            rows = (self._beside(store, f"selections/{chosen}.json"),) if chosen else ()
            made_from = (export.options, chosen and ensemble.selections[chosen])
            settings = of_store(f"exports/{name}", made_from, also_needs=rows)
            yield Export(**settings, layout=store.layout, options=export.options)

    def _beside(self, store: Generate, name: str) -> str:
        return f"{self.basin.name}/{store.scenario}/{name}"
