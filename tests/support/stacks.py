"""The service as its operator runs it: `equicharge` commands, as processes on loopback."""

import json
import os
import signal
import subprocess
import sys
import uuid
from contextlib import suppress
from pathlib import Path

import httpx2
import psutil

from application.keys import create_key
from store import schema
from store.database import Database
from tests.support.clients import Api
from tests.support.servers import Valkey, eventually, free_port

COMMAND = str(Path(sys.executable).with_name("equicharge"))
ADMIN_KEY = "eqc_first-key-of-the-tests"


def environment(**settings):
    own = {name: value for name, value in os.environ.items() if not name.startswith("EQUICHARGE_")}
    return own | {f"EQUICHARGE_{name.upper()}": str(value) for name, value in settings.items()}


class Part:
    """One running command. A gateway has a `url`."""

    def __init__(self, arguments, folder, settings, port=None):
        self._command = [COMMAND, *arguments]
        self._folder, self._settings = folder, settings
        self._log_path = folder / f"{arguments[0]}-{uuid.uuid4().hex[:6]}.log"
        self.url = port and f"http://127.0.0.1:{port}"
        self.start()

    def start(self):
        with self._log_path.open("ab") as log:
            self._log_start = log.tell()
            self.process = subprocess.Popen(
                self._command,
                cwd=self._folder,
                env=environment(**self._settings),
                stdout=log,
                stderr=log,
            )
        return self

    def ready(self):
        eventually(self._is_ready, "the service to start", 120, despite=httpx2.TransportError)
        return self

    def _is_ready(self):
        assert self.process.poll() is None, self.output()
        if self.url:
            return httpx2.get(f"{self.url}/healthz", timeout=60, trust_env=False).is_success
        return b"worker.started" in self._log_path.read_bytes()[self._log_start :]

    def output(self):
        return self._log_path.read_text()

    def log(self):
        return [json.loads(line) for line in self.output().splitlines() if line.startswith("{")]

    def solvers(self):
        """The children of its fork server."""
        found = []
        with suppress(psutil.NoSuchProcess):
            for child in psutil.Process(self.process.pid).children():
                found += child.children()
        return found

    def stop(self, how=signal.SIGKILL):
        self.process.send_signal(how)
        return self.process.wait(60)


class Stack:
    """Embedded, or with `postgresql` a gateway and a worker on a new database and a new broker."""

    def __init__(self, folder, postgresql=None, gateways=1, workers=1, **settings):
        self.folder = Path(folder)
        self.settings = {"admin_key": ADMIN_KEY, "worker_concurrency": 2} | settings
        self.gateways, self.workers, self._clients = [], [], []
        self.valkey = postgresql and Valkey()
        if postgresql:
            self.settings.setdefault("database_url", postgresql.new_database())
            self.settings["broker_url"] = self.valkey.url
            self.database = Database(self.settings["database_url"])
            schema.migrate(self.database)
        else:
            self.database = Database.in_file(self.folder / "equicharge-data" / "equicharge.db")
        try:
            parts = [self.add_gateway() for _ in range(gateways)]
            parts += [self.add_worker() for _ in range(workers if postgresql else 0)]
            for part in parts:
                part.ready()
        except BaseException:
            self.close()
            raise

    def __enter__(self):
        return self

    def __exit__(self, *details):
        self.close()

    @property
    def url(self):
        return self.gateways[0].url

    @property
    def runner(self):
        """The part that runs jobs."""
        return (self.workers or self.gateways)[0]

    def add_gateway(self, **settings):
        port = free_port()
        arguments = ["serve", "--port", str(port)]
        self.gateways.append(Part(arguments, self.folder, self.settings | settings, port))
        return self.gateways[-1]

    def add_worker(self, **settings):
        self.workers.append(Part(["worker"], self.folder, self.settings | settings))
        return self.workers[-1]

    def command(self, *arguments):
        return subprocess.run(
            [COMMAND, *arguments],
            cwd=self.folder,
            env=environment(**self.settings),
            capture_output=True,
            text=True,
            timeout=120,
        )

    def client(self, key=None, gateway=0):
        self._clients.append(Api(self.gateways[gateway].url, key))
        return self._clients[-1]

    def signed_in(self, role="planner", tenant=None, gateway=0):
        """A client with a new key; of a new tenant, unless one is named."""
        tenant = tenant or uuid.uuid4().hex
        _, key = create_key(self.database, tenant, "tests", role, add_tenant=True)
        client = self.client(key, gateway)
        client.tenant = tenant
        return client

    def close(self):
        for client in self._clients:
            client.close()
        for part in self.gateways + self.workers:
            part.stop()
        self.database.close()
        if self.valkey:
            self.valkey.stop()
