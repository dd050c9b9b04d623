"""The supervised child, with functions that misbehave on purpose."""

import os
import signal
import subprocess
import sys
import time

import pytest

from application.failures import failure
from runtime.child import ChildDied, ChildFault, Supervised
from runtime.settings import Settings
from services.core.errors import LimitExceeded


def hoard_memory(link):
    hoard = []
    while len(hoard) < 200:
        hoard.append(b"x" * 10_000_000)
        time.sleep(0.01)


def overrun(link):
    link.limit_time(0.1)
    time.sleep(60)


def crash(link):
    os.kill(os.getpid(), signal.SIGSEGV)


def have_a_bug(link):
    raise KeyError("an inner detail")


def chatter(link):
    os.write(1, b"solver output " * 100_000)
    return "done"


def supervised(function, **settings):
    return Supervised(Settings(**settings), opener=None).run(function)


def test_the_memory_cap_stops_it():
    with pytest.raises(LimitExceeded, match="400 MB"):
        supervised(hoard_memory, max_memory_mb=400)


def test_the_deadline_stops_a_solver_that_ignores_its_time_limit():
    with pytest.raises(LimitExceeded, match="past its time limit"):
        supervised(overrun, deadline_grace_s=0.1)


def test_a_crash_names_its_signal():
    with pytest.raises(ChildDied, match="SIGSEGV"):
        supervised(crash)


def test_a_bug_shows_in_the_log_and_not_to_the_user():
    with pytest.raises(ChildFault, match="an inner detail") as caught:
        supervised(have_a_bug)
    assert "inner detail" not in str(failure(caught.value))


def test_much_solver_output_cannot_block_it():
    assert supervised(chatter) == "done"


LOADED = "sorted({'ortools', 'cvxpy', 'casadi', 'highspy'} & sys.modules.keys())"


def printed_by(program):
    return subprocess.check_output([sys.executable, "-c", f"import sys\n{program}"], text=True)


def test_children_start_with_the_solvers_loaded():
    """A preload that fails to import is skipped without a word."""
    program = f"""
import multiprocessing
from runtime.child import start_fork_server
start_fork_server(["workers.preload_solvers"])
with multiprocessing.get_context("forkserver").Pool(1) as pool:
    print(pool.apply(eval, ["(sys := __import__('sys')) and " + {LOADED!r}]))
"""
    loaded = printed_by(program)
    assert "ortools" in loaded and "casadi" in loaded


def test_the_gateway_loads_no_solver_even_to_answer_at_once():
    program = f"""
import api.app, api.document.openapi, equicharge, equicharge._serving, runtime.preload_readers
from services.registry import get_process
api.document.openapi.document()
for name in ("energy-rationing", "storm-reschedule"):
    assert equicharge.solve(name, next(iter(get_process(name).examples.values())).inputs())
print({LOADED})
"""
    assert printed_by(program).strip() == "[]"
