"""`serve` and `worker`: start the parts, say where they are, and stop them on a signal."""

import os
import signal
import socket
import threading
import time
from pathlib import Path
from urllib.parse import quote

from application.keys import new_secret, set_up_default_tenant
from runtime.child import start_fork_server
from runtime.logs import configure_logging
from runtime.settings import Settings
from services.core.errors import EquichargeError
from store import jobs, keys, schema
from store.database import Database
from workers import worker

# Every child runs the command's script again, which imports this.
_PRELOAD = ["equicharge._cli"]
_GATEWAY_PRELOAD = ["api.http.uploads", "application.execute_request", "runtime.preload_readers"]


def serve(settings: Settings, host: str, port: int, demo: bool) -> None:
    configure_logging(settings.log_level)
    listener = _listen(host, port)
    database = settings.open_database()
    schema.make_ready(database)
    own_key = _first_key(settings, database)
    runs_jobs = settings.broker_url is None
    solvers = worker.PRELOAD if runs_jobs else []
    warming = threading.Thread(
        target=start_fork_server, args=[_PRELOAD + _GATEWAY_PRELOAD + solvers]
    )
    warming.start()

    from api.server import Server
    from api.service import Service

    embedded_worker = worker.Worker(settings, database) if runs_jobs else None
    server = Server(Service(settings, database, embedded_worker))
    warming.join()
    _announce(settings, listener, own_key)
    if demo:
        _solve_examples(settings, database)
    # Uvicorn raises the signal again once it has shut down; that is no failure.
    _on_stop_signal(threading.Event())
    server.run([listener])


def work(settings: Settings) -> None:
    if settings.broker_url is None:
        raise EquichargeError(
            "A worker needs EQUICHARGE_BROKER_URL. Without one, `equicharge serve` runs the jobs."
        )
    configure_logging(settings.log_level)
    stop = threading.Event()
    _on_stop_signal(stop)
    database = settings.open_database(pool_size=4)
    schema.require_current(database)
    start_fork_server(_PRELOAD + worker.PRELOAD)
    running = worker.Worker(settings, database)
    running.start()
    while running.consuming() and not stop.wait(0.2):
        pass
    running.stop()
    if not stop.is_set():
        raise EquichargeError("The worker's Celery consumer stopped; the log says why.")


def _on_stop_signal(stop: threading.Event) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise EquichargeError(f"Cannot listen on {host}:{port}: {cause}. See --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _first_key(settings: Settings, database: Database) -> str | None:
    """Store the admin key. Returns it only if it is the embedded server's own, which is shown."""
    own_key = None
    if settings.admin_key is None and settings.database_url is None:
        own_key = _kept_key(settings.data_dir / "admin.key")
    secret = settings.admin_key.get_secret_value().strip() if settings.admin_key else own_key
    set_up_default_tenant(database, secret)
    return own_key


def _kept_key(path: Path) -> str:
    path.touch(mode=0o600)
    if not path.read_text().strip():
        path.write_text(new_secret() + "\n")
    return path.read_text().strip()


def _announce(settings: Settings, listener: socket.socket, own_key: str | None) -> None:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = settings.public_url or f"http://{f'[{host}]' if ':' in host else host}:{port}"
    url = url.rstrip("/")
    # After `#`, the key stays in the browser and reaches no log.
    lines = [
        f"Dashboard  {url}/" + (f"#key={quote(own_key)}" if own_key else ""),
        f"API docs   {url}/docs",
    ]
    if own_key:
        lines.append(f"Admin key  in {settings.data_dir / 'admin.key'}")
    print("Equicharge is running. Ctrl-C stops it.", *lines, sep="\n  ", flush=True)


def _solve_examples(settings: Settings, database: Database) -> None:
    """Queue the examples, and say when all have ended."""
    from application.jobs import submit_examples

    job_ids = submit_examples(database, keys.DEFAULT_TENANT, settings.max_queued_jobs)
    print(f"Solving {len(job_ids)} examples; they appear in the dashboard as they end.", flush=True)
    threading.Thread(target=_report_examples, args=[database, job_ids], daemon=True).start()


def _report_examples(database: Database, job_ids: list[str]) -> None:
    while True:
        time.sleep(0.5)
        with database.reading() as connection:
            if not jobs.unfinished_among(connection, job_ids):
                ended = [jobs.get_job(connection, keys.DEFAULT_TENANT, one) for one in job_ids]
                break
    solved = sum(job.status == "successful" for job in ended)
    print(f"Solved {solved} of {len(ended)} examples.", flush=True)
