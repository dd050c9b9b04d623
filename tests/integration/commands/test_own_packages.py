"""The built wheel, in programs that have packages with the same plain names as ours."""

import json
import os
import subprocess
import sys
import sysconfig
import zipfile
from contextlib import chdir

import numpy as np
import pytest
import shapely
import yaml
from hatchling.build import build_wheel
from pyogrio import raw

from equicharge._clashes import PLAIN_NAMES
from tests.support.engines import ROOT
from tests.support.scenarios import hard_placement, rationing

# Where a program keeps its module `name`, and how it imports it.
LAYOUTS = {
    "package": ("{}/__init__.py", "{}"),
    "module": ("{}.py", "{}"),
    "namespace": ("{}/billing.py", "{}.billing"),
}
SOLVE = f"""
try:
    print(equicharge.solve("energy-rationing", {rationing()})["verified"])
except equicharge.EquichargeError as error:
    print(error)
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    with chdir(ROOT), zipfile.ZipFile(folder / build_wheel(str(folder))) as wheel:
        wheel.extractall(folder)
    return folder


class Program:
    """Sees the wheel and its dependencies, but not the clone."""

    def __init__(self, folder, installed):
        self.folder, self.installed = folder, installed
        self.own = folder / "own"
        self.path = [self.own, installed]

    def has(self, layout, *names):
        """The lines that import them, and make sure of whose they are."""
        file, module = LAYOUTS[layout]
        for name in names:
            self.write(file.format(name))
        return "".join(f"from {module.format(name)} import OWN\n" for name in names)

    def write(self, name):
        (self.own / name).parent.mkdir(parents=True, exist_ok=True)
        (self.own / name).write_text("OWN = True\n")

    def python(self, *arguments):
        path = [*self.path, sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]
        return subprocess.run(
            [sys.executable, "-S", *arguments],
            cwd=self.folder,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path)), "no_proxy": "*"},
            capture_output=True,
            text=True,
        )

    def run(self, *parts):
        run = self.python("-c", "\n".join(parts))
        assert run.returncode == 0, run.stderr
        return run.stdout.strip()


@pytest.fixture
def program(tmp_path, installed):
    return Program(tmp_path, installed)


@pytest.fixture
def connect(embedded):
    return f"client = equicharge.Client({embedded.url!r}, {embedded.signed_in().key!r})"


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("imported", ["before", "after"])
@pytest.mark.parametrize("on_path", ["ahead", "behind"])
def test_the_client_and_the_programs_packages_both_work(
    program, connect, layout, imported, on_path
):
    if on_path == "behind":
        program.path.reverse()
    parts = [program.has(layout, *PLAIN_NAMES), "import equicharge\nfrom equicharge import *"]
    solving = f"print(client.solve('energy-rationing', {rationing()})['verified'])"
    assert program.run(*parts[:: 1 if imported == "before" else -1], connect, solving) == "True"


def write_study(folder):
    """Two square zones, and a station in the first."""
    folder.mkdir()
    (folder / "zones.csv").write_text("zip,population\n02134,1200\n02135,900\n")
    (folder / "more.csv").write_text("zip,population\n02134,100\n02135,900\n")
    (folder / "stations.csv").write_text("id,lon,lat,ports\nmall,10.05,50.05,4\n")
    squares = shapely.to_wkb([shapely.box(west, 50, west + 0.1, 50.1) for west in (10, 10.1)])
    ids = [np.array(["02134", "02135"], dtype=object)]
    raw.write(folder / "zones.shp", squares, ids, ["id"], geometry_type="Polygon", crs="EPSG:4326")
    files = {"zones": "zones.csv", "stations": "stations.csv", "boundaries": "zones.shp"}
    inputs = {field: {"href": name} for field, name in files.items()}
    (folder / "audit.yaml").write_text(yaml.safe_dump(inputs))
    (folder / "request.json").write_text(json.dumps({"inputs": inputs}))
    vary = {"zones": [{"href": "zones.csv"}, {"href": "more.csv"}]}
    sweep = {"process": "access-audit", "inputs": inputs, "vary": vary}
    (folder / "sweep.json").write_text(json.dumps(sweep))


EVERYTHING = f"""
import json, pickle
def refusal(*arguments):
    try:
        client.submit(*arguments)
    except equicharge.InputError as error:
        assert type(error) is equicharge.InputError
        fault = pickle.loads(pickle.dumps(error)).faults[0]
        return fault.pointer + fault.message

job_id = client.submit("access-audit", "study/audit.yaml", title="Audit")["jobID"]
slow_id = client.submit("charger-placement", json.load(open("slow.json")))["jobID"]
print(json.dumps({{
    "dismissed": client.dismiss(slow_id)["status"],
    "audit": client.wait(job_id, timeout_s=100)["zones"],
    "request": client.solve("access-audit", "study/request.json")["zones"],
    "sweep": client.solve("sweep", "study/sweep.json")["points"],
    "csv": client.export(job_id, "csv").decode(),
    "upload": client.upload("study/zones.shp", "boundaries"),
    "refusals": [
        refusal("energy-rationing", {rationing(-1)}),
        refusal("energy-ration", {{}}),
        refusal("../jobs", {{}}),
        refusal("sweep", {{"process": "audit", "inputs": {{}}, "vary": {{"a": [1]}}}}),
        refusal("access-audit", {{"zones": {{"href": "none.csv"}}}}),
    ],
}}))
"""


def test_all_of_the_client_works_there(program, connect):
    write_study(program.folder / "study")
    (program.folder / "slow.json").write_text(json.dumps(hard_placement()))
    own = program.has("package", *PLAIN_NAMES)
    seen = json.loads(program.run(own, "import equicharge", connect, EVERYTHING))

    assert [(zone["id"], zone["population"]) for zone in seen["audit"]] == [
        ("02134", 1200),
        ("02135", 900),
    ]
    assert seen["request"] == seen["audit"] and "02135" in seen["csv"]
    assert [point["status"] for point in seen["sweep"]] == ["successful"] * 2
    assert (seen["upload"]["name"], seen["upload"]["report"]["rows_kept"]) == ("zones.zip", 2)
    assert seen["dismissed"] == "dismissed"
    words = ["/available_kwh", "mean 'energy-rationing'", "no process", "/process", "Cannot read"]
    for refusal, expected in zip(seen["refusals"], words, strict=True):
        assert expected in refusal


@pytest.mark.parametrize("layout", ["package", "module"])
@pytest.mark.parametrize("imported", [True, False])
def test_solve_names_what_is_in_its_way(program, layout, imported):
    own = program.has(layout, "services")
    said = program.run(own * imported, "import equicharge", SOLVE)
    assert f"`services` ({program.own}" in said and "equicharge.Client" in said


def test_solve_names_the_part_of_a_namespace_package_that_is_in_its_way(program):
    program.write("services/registry.py")
    assert f"`services.registry` ({program.own}" in program.run("import equicharge", SOLVE)


@pytest.mark.parametrize(
    ("layout", "names"),
    [("package", set(PLAIN_NAMES) - {"services"}), ("namespace", PLAIN_NAMES)],
)
def test_solve_works_where_nothing_that_it_needs_is_hidden(program, layout, names):
    assert program.run(program.has(layout, *names), "import equicharge", SOLVE) == "True"


def test_the_command_line_names_a_clash_too(program):
    program.has("package", "services")
    assert program.python("-m", "equicharge", "--help").returncode == 0
    run = program.python("-m", "equicharge", "example", "sweep")
    assert run.returncode == 1 and run.stderr.startswith("Error: Your module `services`")
