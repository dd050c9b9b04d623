import gzip
import random
import re

import numpy as np
import pytest

from services.core.errors import InputError
from services.formats.grid import grids
from services.formats.grid.matpower.arithmetic import constant
from services.grid.storage import as_json
from tests.support.engines import reference_path
from tests.unit.services.engines.charger_placement.support import case_folder, place
from tests.unit.services.formats.grid.cases import (
    CASE,
    CONVERSIONS,
    POWER_FACTOR,
    RISK,
    imported,
    network,
)

NEXT_LINE = CASE.count("\n") + 1


def test_a_case_gives_its_buses_lines_and_generators():
    grid = network(CASE)
    assert grid.buses.ids == ["10", "20", "5", "40"]
    assert grid.buses.load_mw.tolist() == [0, 30, 45.5, 20]
    assert grid.buses.has_generator.tolist() == [True, False, False, False]
    lines, units = grid.lines, grid.generators
    assert (lines.ids, grid.lines_out_of_service) == (["1", "2", "4", "5"], ["3"])
    assert (lines.from_bus.tolist(), lines.to_bus.tolist()) == ([0, 0, 2, 3], [1, 1, 3, 0])
    assert lines.reactance == pytest.approx([0.1, 0.1, 0.25, 0.55])
    assert lines.rating_mw.tolist() == [90, 90, np.inf, 70]
    assert (lines.phase_shift_deg.tolist(), lines.base_risk.tolist()) == ([0, 0, 0, 3], [1] * 4)
    assert (units.ids, units.fuel, *units.min_mw, *units.max_mw) == (["1"], ["coal"], 10, 200)
    assert (*units.cost_usd_per_mwh, *units.cost_slope_usd_per_mwh_per_mw) == (20, 0.1)
    report = imported(CASE).report
    assert (report.rows_read, report.rows_kept, report.left_out[0].examples) == (9, 8, ["3"])


SAME_CASE = {
    "no semicolons": CASE.replace(";\n", "\t\n"),
    "windows": CASE.replace("\n", "\r\n").replace("planner's", "plänner").encode("cp1252"),
    "utf-16": CASE.encode("utf-16"),
    "byte-order mark": CASE.encode("utf-8-sig"),
    "gzip": gzip.compress(CASE.encode()),
    "comments": "% first\n" + CASE.replace("0.9;", "0.9; % it's [odd];\n%\t7\t1\t0;"),
    "block comment": CASE + "%{\nmpc.bus = [];\n%}\n",
    "commas": re.sub(r"(?<=\d)\t", ", ", CASE),
    "continuations": CASE.replace("\t-360", " ... more\n -360"),
    "expressions": CASE.replace("45.5", "91/2").replace("\t30\t", "\t90/sqrt(9)\t"),
    "infinite limits": CASE.replace("50\t-50", "Inf\t-Inf").replace("0.25\t0\t0", "0.25\t0\tInf"),
    "solved": CASE.replace("\t360;", "\t360\t1.5\t-2\t3\t4;"),
    "zero base voltage": CASE.replace("12.5", "0"),
    "other name": CASE.replace("mpc", "grid"),
    "script": CASE.partition("\n")[2],
    "file name as function name": CASE.replace("= case4", "= case-4.m"),
    "bracketed base": CASE.replace("= 100", "= [100]"),
    "version 1": CASE.replace("mpc =", "[baseMVA, bus, gen, branch] =").replace("mpc.", ""),
    "names": CASE + "mpc.bus_name = {\n'O''Hare; 1' 'a%b';\n'}' \"c\";\n};\nend\n",
    "switched off": CASE + "fixed = 0;\nif fixed\n if x\n delete(x)\n end\nend\n",
    "commented-out table": CASE + "%column_names% a\n%mpc.bus_x = [\n%1\n%];\n",
}


@pytest.mark.parametrize("content", SAME_CASE.values(), ids=SAME_CASE)
def test_the_same_case_written_another_way(content):
    assert as_json(network(content)) == as_json(network(CASE))


def test_feeders_are_converted_from_kilowatts_and_ohms():
    grid = network(CASE + CONVERSIONS)
    assert grid.buses.load_mw == pytest.approx([0, 0.03, 0.0455, 0.02])
    assert grid.lines.reactance[0] == pytest.approx(0.1 / (12.5**2 / 100))
    assert network(CASE + CONVERSIONS + POWER_FACTOR).buses.load_mw[1] == pytest.approx(0.024)
    assert "kW to MW" in imported(CASE + CONVERSIONS).report.details["conversions"]


def test_a_zero_base_voltage_does_not_stop_the_hosting_check(tmp_path):
    (tmp_path / "case.m").write_text(SAME_CASE["zero base voltage"])
    result = place({"grid": {"href": "case.m"}, "budget": 1, "charger_kw": 1000}, tmp_path)
    assert result.hosting.dispatch[0].output_mw == pytest.approx(96.5)


def test_an_isolated_bus_takes_its_load_and_lines_out_of_service():
    grid = network(CASE.replace("\t5\t2\t45.5", "\t5\t4\t45.5"))
    assert (grid.buses.load_mw.sum(), grid.lines.ids) == (50, ["1", "2", "5"])


def test_base_risk_is_the_power_risk_column():
    assert network(CASE + RISK).lines.base_risk.tolist() == [0.1, 2, 4, 0]


@pytest.mark.parametrize(
    "code",
    [
        "disp('hello')",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * 2;",
        "mpc.bus(:, PD) = mpc.bus(:, PD) / 1e3 + 0.5;",
        "mpc.bus(2, PD) = 0;",
        "mpc.branch(:, BR_X) = mpc.branch(:, BR_X) / 1e3;",
        "mpc.branch(3, :) = [];",
        "mpc = scale_load(2, mpc);",
        "mpc.baseMVA = '10';",
        "if 1",
        "for k = 1:3",
    ],
)
def test_other_code_is_refused_with_its_line(code):
    with pytest.raises(InputError, match=f"Line {NEXT_LINE}: .* never run"):
        imported(CASE + code + "\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CASE[:400], "cut short"),
        (CASE.replace("\t45.5", ""), "Line 8: this row has 12 values"),
        (CASE.replace("45.5", "4x"), "Line 8: `4x` is not a number"),
        (CASE.replace("45.5", "NaN"), "Line 8: the load is nan"),
        (CASE.replace("\t40\t10\t", "\t41\t10\t"), "Line 20: bus 41 is not in the bus table"),
        (CASE.replace("\t40\t1\t", "\t20\t1\t"), "Line 9: bus 20 is listed a second time"),
        (CASE.replace("mpc.branch", "mpc.other"), "no table `mpc.branch`"),
        (CASE + RISK.replace("3 0\n", ""), "has 4 rows"),
        (CASE + RISK.replace("3 0", "-3 0"), "negative"),
        (CASE + RISK.partition("\n")[2], "power_risk"),
        (CASE.replace("12.5", "0") + CONVERSIONS, "never run"),
        ("function chgtab = outages\nchgtab = [1 0 CT_TBRCH];", "not a case"),
        (b"MATLAB 5.0 MAT-file", "savecase"),
    ],
    ids=lambda value: value if len(value) < 50 else "",
)
def test_a_broken_case_is_refused_with_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        imported(content)


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("2^3^2", 64), ("2^-1", 0.5), ("1d3/4*2", 500), ("1/0", None), ("(1", None)],
)
def test_arithmetic_follows_matlab(text, value):
    assert constant(text, {}) == value


PIECES = [
    *"[]{}()'\";,%#=:-+*/^.\n\t 0_eé\x00\x01",
    *("...", "%{\n", "\n%}\n", "Inf", "-Inf", "NaN", "1e308", "1e-320", "-1", "0.5", "[]", "{}"),
    *("end", "if 0\n", "else", "mpc.bus", "%column_names% lon lat power_risk\n", "sqrt(", "PD"),
]


def mutated(chance):
    tokens = re.findall(r"[\w.]+|\W", CASE + RISK + CONVERSIONS + POWER_FACTOR)
    for _ in range(chance.randint(1, 3)):
        at, span = chance.randrange(len(tokens)), chance.choice([0, 1, 1, 1, 2, 40])
        elsewhere = tokens[(start := chance.randrange(len(tokens))) : start + span]
        tokens[at : at + span] = chance.choice([[], elsewhere, *[[chance.choice(PIECES)]] * 3])
    return "".join(tokens)


def test_fuzzed_cases_are_read_soundly_or_refused():
    chance, read = random.Random(0), 0
    for _ in range(2500):
        try:
            dataset = imported(mutated(chance))
        except InputError:
            continue
        read += 1
        rows = grids.describe(dataset)
        buses = {bus["id"] for bus in rows["buses"]}
        assert len(buses) == len(rows["buses"])
        assert np.isfinite([bus["load_mw"] for bus in rows["buses"]]).all()
        assert all({line["from_bus"], line["to_bus"]} <= buses for line in rows["lines"])
        assert all(0 <= line["base_risk"] < np.inf for line in rows["lines"])
    assert 200 < read < 2000


@pytest.mark.parametrize("piece", ["(", "[", "'", "%{\n", "- ", " ", "a=", "mpc.bus(", "1*"])
def test_long_runs_of_one_piece_are_refused(piece):
    with pytest.raises(InputError):
        imported("function mpc = a\nx = " + piece * 50_000 + "?")


@pytest.mark.parametrize(
    ("path", "buses", "branches"),
    [
        ("rts_gmlc/RTS_GMLC.m", 73, 120),
        ("rts_gmlc/RTS_GMLC_risk.m", 73, 120),
        ("cats/CaliforniaTestSystem.m", 8870, 10823),
    ],
)
def test_published_cases(path, buses, branches):
    details = imported(reference_path("data", "grids", path).read_bytes()).report.details
    assert (details["buses"], details["branches"]) == (buses, branches)


def table_rows(text, name):
    """A table by its layout in the package's files, where a row is a line that starts a number."""
    body = text.partition(f"\nmpc.{name} = [")[2].partition("\n];")[0]
    return [line.split() for line in body.splitlines() if re.match(r"\s*\d", line)]


@pytest.mark.case_library
def test_every_case_of_the_matpower_package():
    paths = sorted(case_folder().glob("case*.m"))
    assert len(paths) >= 78
    for path in paths:
        text, details = path.read_text(errors="replace"), imported(path.read_bytes()).report.details
        buses = table_rows(text, "bus")
        load = sum(float(bus[2]) for bus in buses if bus[1] != "4")
        load /= 1000 if re.search(r"^mpc.bus.*/ 1e3;", text, re.MULTILINE) else 1
        load *= 0.85 if path.stem == "case141" else 1
        found = (details["buses"], details["branches"], details["load_mw"])
        assert found == (len(buses), len(table_rows(text, "branch")), pytest.approx(load)), path


@pytest.mark.case_library
@pytest.mark.parametrize(("name", "load_mw"), [("case33bw", 3.715), ("case10ba", 12.368)])
def test_feeders_have_their_published_loads(name, load_mw):
    grid = network((case_folder() / f"{name}.m").read_bytes())
    assert grid.buses.load_mw.sum() == pytest.approx(load_mw)


@pytest.mark.case_library
@pytest.mark.parametrize("name", ["case14", "case300", "case2869pegase"])
@pytest.mark.filterwarnings("ignore:The inplace keyword")  # the peer's own use of pandas
def test_columns_agree_with_another_reader(name):
    from matpowercaseframes import CaseFrames

    path = case_folder() / f"{name}.m"
    theirs, ours = CaseFrames(str(path)), network(path.read_bytes())
    branch = theirs.branch[theirs.branch.BR_STATUS > 0]
    assert ours.buses.load_mw == pytest.approx(theirs.bus.PD.to_numpy())
    assert [int(ours.buses.ids[bus]) for bus in ours.lines.to_bus] == branch.T_BUS.tolist()
    reactance = branch.BR_X * branch.TAP.replace(0, 1)
    assert ours.lines.reactance == pytest.approx(reactance.to_numpy())
