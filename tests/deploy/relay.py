"""The way to the storage, on which a test can hold a job in its middle, or cut the line."""

import re
import select
import socket
import threading
from contextlib import suppress

SHARD_UPLOAD = re.compile(rb"PUT /\S+/([\w.-]+)\.zarr/flow/c/(\d+)/0/0 HTTP")


class Relay:
    """Passes TCP connections on, and notes each upload of a shard as (ensemble, shard)."""

    def __init__(self, address, target):
        self._address, self._target = address, target
        self._change = threading.Condition()
        self._sockets, self._room = set(), None
        self.uploads, self.held = [], 0

    def open(self):
        self._listener = socket.create_server(self._address)
        threading.Thread(target=self._accept, args=(self._listener,), daemon=True).start()

    def cut(self):
        """Break every connection, and refuse new ones."""
        with self._change:
            for each in (self._listener, *self._sockets):
                with suppress(OSError):
                    each.shutdown(socket.SHUT_RDWR)
            self._listener.close()
            self._sockets.clear()
            self._change.notify_all()

    @property
    def is_open(self):
        return self._listener.fileno() != -1

    def let_through(self, shards):
        """Pass so many more uploads of shards, and hold up the rest. None passes all."""
        with self._change:
            self._room = shards
            self._change.notify_all()

    def _accept(self, listener):
        with suppress(OSError):
            while True:
                client, _ = listener.accept()
                threading.Thread(target=self._pass_on, args=(client,), daemon=True).start()

    def _pass_on(self, client):
        with client, suppress(OSError), socket.create_connection(self._target) as server:
            with self._change:
                if not self.is_open:
                    return
                self._sockets.add(client)
            for each in (client, server):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                source = select.select([client, server], [], [])[0][0]
                data = source.recv(2**16)
                upload = SHARD_UPLOAD.match(data)
                if not data or (upload and not self._admits(client, upload)):
                    break
                (server if source is client else client).sendall(data)
        with self._change:
            self._sockets.discard(client)

    def _admits(self, client, upload):
        """Wait for room, and return False if the upload's sender is gone by then."""
        hang_up = select.poll()
        hang_up.register(client, select.POLLRDHUP)
        with self._change:
            self.held += 1
            while self._room == 0 and not hang_up.poll(0):
                self._change.wait(0.05)
            self.held -= 1
            if hang_up.poll(0):
                return False
            self._room = self._room and self._room - 1
            self.uploads.append((upload[1].decode(), int(upload[2])))
            return True
