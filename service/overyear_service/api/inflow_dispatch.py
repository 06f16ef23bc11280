"""Where and when each request for inflows is worked on, so that none waits for a larger one.

| Work                                          | Is done                                       |
|-----------------------------------------------|-----------------------------------------------|
| An answer that is known to take a moment      | In the event loop, since a thread costs more  |
| Other small answers, and plain preparations   | In the lane `small`                           |
| Large or slow answers                         | In the lane `large`                           |
| Preparing a forecast, or the like             | In the lane `preparing`                       |

A request that waits holds no thread. The lanes' widths bound the memory that is in use at once.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeAlias, TypeVar
from weakref import WeakValueDictionary

import anyio
from cachetools import LRUCache

from overyear_service.actions.inflows import Order, Prepared, check_values, recipe_of
from overyear_service.api.memo import CatalogueMemo
from overyear_service.bodies import InflowsBody
from overyear_service.context import Service
from overyear_service.errors import BusyError

Result = TypeVar("Result")
Key: TypeAlias = tuple[bytes, str | None]

MOST_WAITING = 200
MOMENT_SECONDS = 0.005
"""Python's switch interval: a thread could keep the event loop waiting for as long."""
SMALL_SECONDS = 0.05
SMALL_VALUES, SMALL_REALIZATIONS = 100_000, 200
KEPT, KEPT_BYTES = 32, 2**30
PARAMETER_COPIES = 4
"""A recipe holds its parameter file, the arrays in it, and what the model derives from them."""


class Lane:
    """Lets so many work at once, in the order in which they came, and refuses a long queue."""

    def __init__(self, width: int) -> None:
        self._limiter, self._room = anyio.CapacityLimiter(width), width + MOST_WAITING

    @contextmanager
    def place(self) -> Iterator[anyio.CapacityLimiter]:
        """Take a place in the queue, and yield the limiter at which to wait.

        The limiter's own count would not do: a whole burst can arrive before any of it is waiting.
        """
        if not self._room:
            raise BusyError("Too many requests are waiting for inflows. Try again in a moment.")
        self._room -= 1
        try:
            yield self._limiter
        finally:
            self._room += 1

    async def run(self, work: Callable[[], Result]) -> Result:
        """Do some work in a thread, when its turn comes."""
        with self.place() as limiter:
            return await anyio.to_thread.run_sync(work, limiter=limiter)


@dataclass
class _Entry:
    """A prepared recipe, and the least processor time that a realization has taken in each form."""

    prepared: Prepared
    seconds: dict[Hashable, float] = field(default_factory=dict)

    def room(self) -> int:
        """Return the bytes that it counts for: enough to bound the number of entries too."""
        ensemble = self.prepared.ensemble
        size = ensemble.working_memory + PARAMETER_COPIES * len(ensemble.parameters.file)
        return min(max(size, KEPT_BYTES // KEPT), KEPT_BYTES)


class InflowDispatcher:
    """Answers requests, and keeps the recipes that were prepared last.

    Only the event loop touches what is kept, so it needs no lock.
    """

    def __init__(self, service: Service, memo: CatalogueMemo) -> None:
        self._service, self._memo = service, memo
        self._small, self._large, self._preparing = Lane(4), Lane(2), Lane(2)
        self._kept: LRUCache[Key, _Entry] = LRUCache(KEPT_BYTES, _Entry.room)
        self._being_prepared: WeakValueDictionary[Key, Lane] = WeakValueDictionary()

    async def answer(
        self, body: InflowsBody, form: Hashable, respond: Callable[[Prepared], Result]
    ) -> Result:
        """Return what `respond` makes of the body's recipe. Answers of one `form` cost alike."""
        service, recipe = self._service, recipe_of(body)
        order = await self._memo.get(
            (Order, recipe), lambda: self._small.run(lambda: Order.of(service, body))
        )
        values = body.realizations * order.values
        check_values(service.settings, values)
        key = recipe, order.annual_id
        entry = self._kept.get(key) or await self._prepare(key, body, order)
        expected = body.realizations * entry.seconds.get(form, math.inf)
        is_slow = SMALL_SECONDS < expected < math.inf
        is_large = values > SMALL_VALUES or body.realizations > SMALL_REALIZATIONS or is_slow
        if expected <= MOMENT_SECONDS and not is_large:
            return respond(entry.prepared)

        def timed() -> tuple[Result, float]:
            started = time.thread_time()
            return respond(entry.prepared), time.thread_time() - started

        result, seconds = await (self._large if is_large else self._small).run(timed)
        entry.seconds[form] = min(entry.seconds.get(form, math.inf), seconds / body.realizations)
        return result

    async def _prepare(self, key: Key, body: InflowsBody, order: Order) -> _Entry:
        """Prepare a recipe, unless a request that came before has done so meanwhile."""
        is_laborious = body.condition_on or body.annual or body.variability or body.uncertainty
        lane = self._preparing if is_laborious or order.values > SMALL_VALUES else self._small
        alike = self._being_prepared.setdefault(key, Lane(1))
        with alike.place() as turn:
            async with turn:
                entry = self._kept.get(key)
                if entry is None:
                    prepared = await lane.run(lambda: Prepared.of(self._service, body, order))
                    entry = self._kept[key] = _Entry(prepared)
                return entry
