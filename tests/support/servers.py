"""Real PostgreSQL and Valkey or Redis servers, on loopback, for one run."""

import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from contextlib import closing
from pathlib import Path

import psycopg2
import redis

from tests.support.programs import BROKER, POSTGRESQL, require


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def eventually(condition, what, timeout_s=90, despite=()):
    """The condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while True:
        try:
            if value := condition():
                return value
        except despite:
            pass
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {timeout_s} s for {what}.")
        time.sleep(0.05)


class PostgreSQL:
    def __init__(self, durable=False):
        self.bin = require(POSTGRESQL).folder
        self.port = free_port()
        self._flags = [] if durable else ["-F"]
        self._folder = Path(tempfile.mkdtemp(prefix="equicharge-postgresql-"))
        self._as_user = POSTGRESQL.user
        if self._as_user:
            shutil.chown(self._folder, self._as_user["user"])
        initdb = [self.bin / "initdb", "-D", self._folder / "data", "-U", "postgres", "-A", "trust"]
        options = ["-E", "UTF8", "--no-locale", "--no-sync"]
        subprocess.run(initdb + options, check=True, capture_output=True, **self._as_user)
        self.start()

    def start(self):
        address = ["-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        self._process = subprocess.Popen(
            [self.bin / "postgres", "-D", self._folder / "data", *address, *self._flags],
            stderr=subprocess.DEVNULL,
            **self._as_user,
        )
        eventually(lambda: self.query("SELECT 1"), "PostgreSQL", despite=psycopg2.OperationalError)

    def stop(self, how=signal.SIGINT):
        """SIGQUIT ends it as a crash would."""
        self._process.send_signal(how)
        self._process.wait()

    def close(self):
        self.stop(signal.SIGQUIT)
        shutil.rmtree(self._folder)

    def url(self, database="postgres"):
        return f"postgresql://postgres@127.0.0.1:{self.port}/{database}"

    def query(self, statement):
        with closing(psycopg2.connect(self.url())) as connection:
            connection.autocommit = True
            cursor = connection.cursor()
            cursor.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def new_database(self):
        name = f"test_{uuid.uuid4().hex}"
        self.query(f"CREATE DATABASE {name}")
        return self.url(name)


class Valkey:
    """Or Redis, whichever is found."""

    def __init__(self):
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.start()

    def start(self):
        options = ["--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        command = [*require(BROKER).command, *options]
        self._process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        eventually(lambda: self.command("PING"), "Valkey", despite=redis.ConnectionError)

    def command(self, name):
        with redis.Redis(port=self.port, host="127.0.0.1", retry=None) as client:
            return client.execute_command(name)

    def stop(self):
        self._process.kill()
        self._process.wait()
