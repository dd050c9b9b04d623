"""The embedded server from its first start through a crash to a restore."""

import shutil
import signal
import stat
import time
from concurrent.futures import ThreadPoolExecutor

from tests.support.clients import body_of
from tests.support.scenarios import hard_placement
from tests.support.servers import eventually
from tests.support.stacks import Stack


def test_it_makes_its_key_outlives_kill_9_and_restores_from_a_backup(tmp_path):
    with Stack(tmp_path, admin_key="", lease_s=2) as stack:
        server, data = stack.runner, tmp_path / "equicharge-data"
        key = (data / "admin.key").read_text().strip()
        assert stat.S_IMODE((data / "admin.key").stat().st_mode) == 0o600
        assert f"{stack.url}/#key={key}" in server.output()
        api = stack.client(key)

        job_id = api.submit("charger-placement", hard_placement(time_limit_s=3))
        api.running(job_id)
        solvers = eventually(server.solvers, "a solver")
        server.stop(signal.SIGKILL)
        eventually(lambda: not any(map(alive, solvers)), "the orphan to end", 20)
        server.start().ready()
        result = api.result(job_id)
        assert result["verified"] and api.job(job_id)["attempts"] >= 2

        assert stack.command("backup", "copy.db").returncode == 0
        later = api.submit("charger-placement", hard_placement())
        with ThreadPoolExecutor(1) as pool:
            held = pool.submit(api.job, later, wait=100)
            api.running(later)
            time.sleep(0.5)
            assert server.stop(signal.SIGINT) == 0
            assert held.result()["status"] == "running"
        for file in data.glob("equicharge.db*"):
            file.unlink()
        shutil.copy(tmp_path / "copy.db", data / "equicharge.db")
        server.start().ready()
        assert api.result(job_id) == result
        assert later not in str(body_of(api.get("/v1/jobs")))


def alive(process):
    return process.is_running() and process.status() != "zombie"
