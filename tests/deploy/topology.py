"""The Compose file's containers as processes, from its own commands and environment.

Each gets a loopback address and a folder of its own, in place of a container's network and file
system, and is started again when it ends. A throwaway PostgreSQL and moto stand in for two images.
"""

import os
import re
import secrets
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from deploy.manifests import image_environment
from deploy.relay import Relay
from service.serving import Api, bearer, program, slowly
from support import wait_until

PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
PROCESSOR = ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")  # they describe the machine
STORAGE_PORT = 8333


class Part:
    """A process that is started again whenever it ends, until it is stopped."""

    def __init__(self, folder, host, command, environment, check):
        self.folder, self.host, self.command, self.check = folder, host, command, check
        self.environment, self.log = environment, folder / "log"
        self.process, self.is_wanted, self._lock = None, False, threading.Lock()

    def start(self):
        self.is_wanted = True
        self.revive()
        return self

    def revive(self):
        with self._lock:
            if self.is_wanted and (self.process is None or self.process.poll() is not None):
                with self.log.open("a") as log:
                    self.process = subprocess.Popen(
                        self.command,
                        env=self.environment,
                        cwd=self.folder / "home/overyear",
                        stdin=subprocess.DEVNULL,
                        stdout=log,
                        stderr=log,
                    )

    def family(self):
        with suppress(psutil.NoSuchProcess):
            head = psutil.Process(self.process.pid)
            return [head, *head.children(recursive=True)]
        return []

    def stop(self, how=signal.SIGKILL):
        """End it as a container ends, with all of its processes, and return the exit code."""
        with self._lock:
            self.is_wanted = False
        if self.process.poll() is None:
            family = self.family()
            self.process.send_signal(how)
            try:
                self.process.wait(120)
            finally:
                for process in family:
                    with suppress(psutil.NoSuchProcess):
                        process.kill()
        return self.process.returncode

    def is_healthy(self):
        return not subprocess.run(self.check, env={"PATH": PATH}, capture_output=True).returncode

    def healthy(self):
        wait_until(slowly(self.is_healthy, 0.3), 600)
        return self


class Topology:
    def __init__(self, compose, folder, postgres):
        program("curl")
        self.compose, self.folder, self.postgres = compose, folder, postgres
        self._network = f"127.{1 + secrets.randbelow(254)}.{secrets.randbelow(256)}"
        self._hosts = {name: f"{self._network}.{n}" for n, name in enumerate(compose.parts, 1)}
        self._parts, self._over = [], threading.Event()
        self.running = {}

    def start(self):
        threading.Thread(target=self._revive_parts, daemon=True).start()
        self.postgres.run("createdb", *self._login, "overyear")
        self._start_storage()
        for name in ("prefect", "scheduler", "worker", "api", "runner"):
            replicas = self.compose.services[name].get("deploy", {}).get("replicas", 1)
            self.running[name] = [self.part(name).start() for _ in range(replicas)]
        token = self.compose.container("api").environment["OVERYEAR_TOKEN"]
        settings = {"headers": bearer(token), "timeout": 120, "trust_env": False}
        self.token, self.apis = token, []
        for part in self.running["api"]:
            self.apis.append(Api(httpx.Client(base_url=f"http://{part.host}:8000", **settings)))
        self.mend()

    def mend(self):
        """Undo whatever a test has left of its fault, and wait for every health check to pass."""
        self.relay.let_through(None)
        if not self.relay.is_open:
            self.relay.open()
        standing = [self.moto, *(part for parts in self.running.values() for part in parts)]
        for part in self._parts:
            if part in standing:
                part.start()
            elif part.is_wanted:
                part.stop()
        for part in standing:
            part.healthy()

    def stop(self):
        self._over.set()
        for part in self._parts:
            if part.process:
                part.stop()
        self.relay.cut()

    def part(self, name):
        """Return one more container of a service, not yet started."""
        container, (folder, host) = self.compose.container(name), self._place(name)
        for path, content in container.files.items():
            (folder / path[1:]).parent.mkdir(parents=True, exist_ok=True)
            (folder / path[1:]).write_bytes(content)

        def here(text):
            text = re.sub(r"0\.0\.0\.0|localhost", host, text)
            text = text.replace("@postgres:5432", f"@127.0.0.1:{self.postgres.port}")
            for service, address in self._hosts.items():
                text = text.replace(f"//{service}:", f"//{address}:")
            text = re.sub(r"(^|=)(?=/(home|tmp|run)\b)", rf"\g<1>{folder}", text)
            return re.sub(r"(^|=)(?=/backup/)", rf"\g<1>{self.folder}", text)

        environment = image_environment() | container.environment
        machine = {key: os.environ[key] for key in PROCESSOR if key in os.environ}
        check = self.compose.services[name].get("healthcheck", {"test": []})["test"][1:]
        self._parts.append(
            Part(
                folder,
                host,
                [here(word) for word in container.command],
                {key: here(value) for key, value in environment.items()} | machine | {"PATH": PATH},
                [here(word) for word in check],
            )
        )
        return self._parts[-1]

    def run(self, name):
        """Do as `docker compose run` does."""
        (self.folder / "backup").mkdir(exist_ok=True)
        tool = self.part(name)
        command = [program(tool.command[0], *self.postgres.places), *tool.command[1:]]
        ended = subprocess.run(command, env=tool.environment, capture_output=True, text=True)
        assert ended.returncode == 0, ended.stderr

    def lose_all_data(self):
        """Leave the database and the bucket as they are in a new deployment."""
        self.postgres.run("dropdb", *self._login, "--force", "overyear")
        self.postgres.run("createdb", *self._login, "overyear")
        self.moto.stop()
        self._make_bucket()

    def logs(self):
        written = [part.log for part in self._parts if part.log.exists() and part is not self.moto]
        return "\n".join(f"==> {log}\n{log.read_text()[-4000:]}" for log in written)

    @property
    def _login(self):
        return "-h", "127.0.0.1", "-p", self.postgres.port, "-U", "overyear"

    def _place(self, name):
        """Return a new folder and address. A service's name leads to its first container."""
        number = len(self._parts) + 20
        folder = self.folder / f"{name}-{number}"
        for inner in ("home/overyear", "tmp"):
            (folder / inner).mkdir(parents=True)
        is_first = name in self._hosts and len(list(self.folder.glob(f"{name}-*"))) == 1
        return folder, self._hosts[name] if is_first else f"{self._network}.{number}"

    def _start_storage(self):
        folder, host = self._place("moto")
        command = [sys.executable, "-m", "moto.server", "--host", host, "--port", str(STORAGE_PORT)]
        environment = {"AWS_EC2_METADATA_DISABLED": "true", "TMPDIR": str(folder / "tmp")}
        check = ["curl", "--fail", f"http://{host}:{STORAGE_PORT}"]
        self.moto = Part(folder, host, command, environment, check)
        self._parts.append(self.moto)
        self.relay = Relay((self._hosts["storage"], STORAGE_PORT), (host, STORAGE_PORT))
        self.relay.open()
        self._make_bucket()

    def _make_bucket(self):
        flags = " ".join(self.compose.container("storage").command)
        bucket, host = re.search(r"-bucket=(\S+)", flags)[1], self.moto.start().healthy().host
        httpx.put(f"http://{host}:{STORAGE_PORT}/{bucket}", trust_env=False).raise_for_status()

    def _revive_parts(self):
        while not self._over.wait(0.2):
            for part in list(self._parts):
                part.revive()
