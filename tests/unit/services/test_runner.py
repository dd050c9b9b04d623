"""No result is `verified` but by its process's check, which the runner calls."""

from fnmatch import fnmatchcase
from importlib import import_module
from pkgutil import resolve_name

import pytest

from services.core.errors import CheckFailed
from services.core.process import no_progress
from services.core.schema import Status
from services.registry import PROCESS_IDS, get_process
from tests.support.engines import solved, validated
from tests.support.faults import assert_caught, changed, unchecked_figures

every_process = pytest.mark.parametrize("process_id", PROCESS_IDS)
# Each is named under "What is checked" on its engine's page.
NOT_REFUTABLE = {
    # IPOPT's own account of its steps.
    "tariff-design": "trace.*",
    # A higher bound is still a bound.
    "station-schedule": "allocated_bound_kwh",
    # Copies from results that have passed their own checks.
    "sweep": "points.*",
}


def example_of(process_id):
    examples = get_process(process_id).examples
    return examples.get("small", next(iter(examples.values()))).inputs()


@every_process
def test_a_process_has_a_check_in_the_folder_of_its_id(process_id):
    process, folder = get_process(process_id), f"services.engines.{process_id.replace('-', '_')}"
    assert (process.solve, process.check) == (f"{folder}.solve:solve", f"{folder}.check:check")


@every_process
def test_an_engine_does_not_vouch_for_itself(process_id):
    solve = resolve_name(get_process(process_id).solve)
    assert not solve(validated(process_id, example_of(process_id)), no_progress).result.verified


@every_process
def test_what_the_check_finds_fails_the_run(process_id, monkeypatch):
    module = import_module(get_process(process_id).check.partition(":")[0])
    monkeypatch.setattr(module, "check", lambda *given: ["a planted violation"])
    with pytest.raises(CheckFailed, match="a planted violation"):
        solved(process_id, example_of(process_id))


@every_process
def test_a_check_refuses_a_false_infeasible(process_id):
    """So a check that finds nothing, whatever it is given, fails here."""
    assert_caught(process_id, example_of(process_id), changed("solver.status", Status.INFEASIBLE))


@every_process
def test_no_figure_of_a_result_can_be_spoiled_unnoticed(process_id):
    """So a new field fails here until the check covers it."""
    default = next(iter(get_process(process_id).examples.values()))
    unchecked = unchecked_figures(process_id, default.inputs())
    excused = NOT_REFUTABLE.get(process_id, "")
    assert {kind for kind in unchecked if not fnmatchcase(kind, excused)} == set()
