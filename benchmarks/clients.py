"""Many HTTP clients in one thread, light enough to leave the cores to the server."""

from __future__ import annotations

import json
import re
import selectors
import socket
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from statistics import median, quantiles
from typing import Any

PATIENCE_SECONDS = 120
_LENGTH = re.compile(rb"content-length: *(\d+)", re.IGNORECASE)


@dataclass(frozen=True)
class Call:
    """A request, and the name under which it is timed. With a body it is a POST."""

    name: str
    path: str
    body: Any = None

    def encoded(self, token: str) -> bytes:
        """Return it as HTTP."""
        content = json.dumps(self.body) if self.body else ""
        return (
            f"{'POST' if content else 'GET'} {self.path} HTTP/1.1\r\nHost: localhost\r\n"
            f"Authorization: Bearer {token}\r\nContent-Type: application/json\r\n"
            f"Content-Length: {len(content)}\r\n\r\n{content}"
        ).encode()


@dataclass
class Timings:
    """The milliseconds to the last byte of each good answer, and the seconds that all took."""

    times: list[float] = field(default_factory=list)
    errors: int = 0
    seconds: float = 0

    def __add__(self, other: Timings) -> Timings:
        return Timings(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def figures(self) -> dict[str, float]:
        """Return how the calls went."""
        return {
            "median, ms": median(self.times),
            "95th percentile, ms": quantiles(self.times * 2, n=20, method="inclusive")[-1],
            "answers a second": len(self.times) / self.seconds,
            "errors": self.errors,
        }


class _Client:
    """One connection, with one call under way. It counts an answer's bytes, and drops them."""

    scratch = bytearray(2**20)

    def __init__(self, port: int, token: str, calls: Iterator[Call]) -> None:
        self.socket = socket.create_connection(("127.0.0.1", port), PATIENCE_SECONDS)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.token, self.calls = token, calls

    def send(self) -> bool:
        """Make the next call, and return whether there was one."""
        self.call, self.head, self.left = next(self.calls, None), b"", None
        if self.call:
            self.started = time.perf_counter()
            self.socket.sendall(self.call.encoded(self.token))
        return self.call is not None

    def receive(self) -> bool:
        """Take what has come, and return whether the answer is whole."""
        count = self.socket.recv_into(self.scratch, 4096 if self.left is None else 0)
        if not count:
            raise ConnectionError("The service closed a connection.")
        if self.left is not None:
            self.left -= count
        else:
            self.head += self.scratch[:count]
            head, is_whole, body = self.head.partition(b"\r\n\r\n")
            if is_whole:
                self.left = int(_LENGTH.search(head)[1]) - len(body)
        return self.left == 0


def drive(
    port: int, token: str, scripts: Iterable[Iterator[Call]], seconds: float
) -> dict[str, Timings]:
    """Give each script a client on loopback, which makes each call as soon as the last is answered.

    No call is begun after `seconds`, and every call that was begun is counted.
    """
    clients = [_Client(port, token, script) for script in scripts]
    timings: dict[str, Timings] = defaultdict(Timings)
    started = time.perf_counter()
    with selectors.DefaultSelector() as busy:
        for client in clients:
            if client.send():
                busy.register(client.socket, selectors.EVENT_READ, client)
        while busy.get_map():
            if not (ready := busy.select(PATIENCE_SECONDS)):
                raise TimeoutError("The service has stopped answering.")
            for client in (key.data for key, _ in ready if key.data.receive()):
                now, own = time.perf_counter(), timings[client.call.name]
                own.seconds = now - started
                if client.head.startswith(b"HTTP/1.1 200"):
                    own.times.append(1000 * (now - client.started))
                else:
                    own.errors += 1
                if now > started + seconds or not client.send():
                    busy.unregister(client.socket)
    for client in clients:
        client.socket.close()
    return timings
