"""Small results, sent to the client along the connections that are open already.

To gather a result, the scheduler calls its worker. It keeps only 512 connections for that, so on a
larger cluster most calls begin with a TLS handshake, which costs it more than all the rest of the
task. So a task also posts its result as an event. One that is too large, or late, is gathered.
"""

from __future__ import annotations

import pickle
import secrets
import threading
from contextlib import suppress
from typing import Any

from distributed import Client, Future, get_worker
from distributed.protocol.pickle import dumps

TOPIC = "overyear-results"
MOST_BYTES = 2**15
"""The scheduler keeps a topic's last thousand events."""

_open: dict[str, Mailbox] = {}
_subscribing = threading.Lock()


class Mailbox:
    """Holds what tasks have posted to its address, until it is closed."""

    def __init__(self, client: Client) -> None:
        self.address, self._client = secrets.token_hex(8), client
        self._posted: dict[str, bytes] = {}
        with _subscribing:
            if not self._is_subscribed():
                client.subscribe_topic(TOPIC, _deliver)
            _open[self.address] = self

    def _is_subscribed(self) -> bool:
        return any(other._client is self._client for other in _open.values())

    def results(self, futures: list[Future[Any]]) -> list[Any]:
        """Return the results of tasks that have ended, or raise as `Client.gather` does."""
        posted = {each: self._posted.pop(str(each.key), None) for each in futures}
        wanted = [each for each in futures if posted[each] is None]
        gathered = iter(self._client.gather(wanted) if wanted else ())
        return [next(gathered) if each is None else pickle.loads(each) for each in posted.values()]

    def close(self) -> None:
        """Take no more. A scheduler would not forget a subscriber that merely left."""
        with _subscribing, suppress(Exception):  # a closed client raises plain ones
            del _open[self.address]
            if not self._is_subscribed():
                self._client.unsubscribe_topic(TOPIC)


def post(address: str, result: object) -> None:
    """In a task, send ahead what it is about to return."""
    with suppress(ValueError, KeyError):  # the worker has closed, or has forgotten the task
        worker = get_worker()
        worker.log_event(TOPIC, (address, str(worker.get_current_task()), dumps(result)))


def _deliver(event: tuple[float, tuple[str, str, bytes]]) -> None:
    _, (address, task, result) = event
    if mailbox := _open.get(address):
        mailbox._posted[task] = result
