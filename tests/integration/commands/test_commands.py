"""The command line and `equicharge.solve`. Most commands run in this process, to be quick."""

import csv
import json
import os
import subprocess
import sys

import pytest

import equicharge
from equicharge._cli import main
from services.registry import PROCESS_IDS
from tests.support.engines import validated
from tests.support.scenarios import rationing, star


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Runs in an empty folder, and gives the exit status, standard output and standard error."""
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("EQUICHARGE_")]:
        monkeypatch.delenv(name)

    def run(*arguments, **files):
        for name, content in files.items():
            text = content if isinstance(content, str) else json.dumps(content)
            (tmp_path / name.replace("_", ".")).write_text(text)
        monkeypatch.setattr(sys, "argv", ["equicharge", *arguments])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


def test_help_loads_nothing_heavy():
    program = [sys.executable, "-X", "importtime", "-m", "equicharge", "--help"]
    run = subprocess.run(program, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "serve" in run.stdout and "typer" in loaded
    assert not loaded & {"numpy", "pydantic", "sqlalchemy", "fastapi"}


@pytest.mark.parametrize("process", PROCESS_IDS)
def test_each_printed_example_is_a_valid_scenario(command, process):
    status, out, _ = command("example", process)
    assert status == 0 and validated(process, json.loads(out))


def test_run_prints_a_summary_or_the_result_alone(command):
    status, out, _ = command("run", "charger-placement", "s.json", s_json=star())
    assert status == 0 and "optimal" in out and "hub" in out
    status, out, err = command("run", "charger-placement", "s.json", "--json")
    assert (status, json.loads(out)["solver"]["objective"], err) == (0, 3, "")


def test_run_writes_the_format_of_the_files_ending(command, tmp_path):
    command("run", "charger-placement", "s.json", "-o", "sites.geojson", s_json=star())
    (site,) = json.loads((tmp_path / "sites.geojson").read_text())["features"]
    assert site["geometry"]["coordinates"] == [-120, 37]
    assert command("run", "charger-placement", "s.json", "-o", "sites.pdf")[0] == 2


def test_yaml_keeps_ids_as_text_and_files_are_relative_to_the_scenario(command, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "queue.csv").write_text("id,claim_kwh,essential_kwh\n007,40,5\n")
    scenario = "available_kwh: 1e1\nvehicles:\n  href: queue.csv\n  where: {id: [007]}\n"
    (tmp_path / "study" / "s.yaml").write_text(scenario)
    assert command("run", "energy-rationing", "study/s.yaml", "-o", "out.csv")[0] == 0
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert (row["id"], float(row["allocated_kwh"])) == ("007", 10)


def test_an_infeasible_question_is_answered(command):
    floor = {"budget": 0, "groups": [{"id": "town", "buses": ["hub"], "min_chargers": 1}]}
    status, out, _ = command("run", "charger-placement", "s.json", "--json", s_json=star() | floor)
    assert (status, json.loads(out)["solver"]["status"]) == (0, "infeasible")


def alias_bomb():
    levels = [f"l{n}: &l{n} [{', '.join([f'*l{n - 1}'] * 9)}]" for n in range(1, 12)]
    return "\n".join(["l0: &l0 [1]", *levels])


@pytest.mark.parametrize(
    ("arguments", "scenario", "words"),
    [
        (["run", "energy-rationing", "s.yml"], rationing(-1), "/available_kwh"),
        (["run", "energy-rationing", "s.yml"], "a: [", "not valid YAML"),
        (["run", "energy-rationing", "s.yml"], "a: 1\na: 2", "Line 2"),
        (["run", "energy-rationing", "s.yml"], alias_bomb(), "aliases"),
        (["run", "energy-rationing", "s.yml"], "", "must hold an object"),
        (["run", "energy-rationing", "none.json"], "", "Cannot read none.json"),
        (["run", "rationing", "s.yml"], "", "energy-rationing"),
        (["inspect", "s.yml", "--kind", "zone"], "", "--kind must be"),
        (["example", "sweep", "--name", "none"], "", "rationing-weights"),
        (["keys", "create", "--role", "driver"], "", "/v1/driver-keys"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_input_exits_with_2_and_says_why(command, arguments, scenario, words):
    status, out, err = command(*arguments, s_yml=scenario)
    assert (status, out) == (2, "") and words in err


def test_inspect_reports_what_was_read(command):
    table = "ZIP;Population\n02134;1200\n"
    _, out, _ = command("inspect", "z.csv", "--kind", "zones", "--json", z_csv=table)
    shown = json.loads(out)
    assert (shown["report"]["rows_read"], shown["report"]["rows_kept"]) == (1, 1)
    assert "02134" in json.dumps(shown["data"])
    assert "1 of 1 rows kept" in command("inspect", "z.csv", "--kind", "zones")[1]


def test_keys_are_made_listed_and_revoked(command):
    made = json.loads(command("keys", "create", "--tenant", "city", "--json")[1])
    assert command("keys", "revoke", made["id"])[0] == 0
    _, out, _ = command("keys", "list")
    assert out.split("\t")[:4] == [made["id"], "city", "planner", "revoked"]
    assert made["key"] not in out


def test_a_bad_setting_is_named(command, monkeypatch):
    monkeypatch.setenv("EQUICHARGE_DATABASE_URL", "mysql://user:secret@host/db")
    status, _, err = command("migrate")
    assert status == 2 and "EQUICHARGE_DATABASE_URL" in err and "secret" not in err


def test_solve_returns_plain_json_and_raises_input_errors():
    shares = []
    result = equicharge.solve("charger-placement", star(), progress=lambda s, _: shares.append(s))
    assert json.loads(json.dumps(result))["solver"]["objective"] == 3 and shares
    with pytest.raises(equicharge.InputError) as caught:
        equicharge.solve("energy-rationing", rationing(-1))
    assert caught.value.faults[0].pointer == "/available_kwh"
