"""For each limit on input, a synthetic request that is past its default."""

import io
import json
import zipfile

from tests.support.scenarios import rationing, star


def _bomb(members, swollen):
    """A zip in which one member unpacks to a little over 1 GiB."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in members:
            archive.writestr(name, "<x/>")
        with archive.open(swollen, "w") as member:
            for _ in range(1025):
                member.write(bytes(2**20))
    return buffer.getvalue()


def _execution(process, inputs):
    return f"/v1/processes/{process}/execution", json.dumps({"inputs": inputs}).encode()


def _wide_star():
    return _execution("charger-placement", star(12_000) | {"hops": 2})


def _long_storm():
    buildings = [{"id": n, "block": "a", "curtailment_kw": 1} for n in range(6000)]
    inputs = {"start": "2027-01-15T18:00:00Z", "steps": 10_000, "step_minutes": 1, "vehicles": []}
    prices = {"ev_price_per_kwh": 1, "unserved_price_per_kwh": 50}
    return _execution("storm-dispatch", inputs | prices | {"buildings": buildings})


def _huge_sweep():
    vary = {name: list(range(100)) for name in "abcdefghij"}
    return _execution("sweep", {"process": "energy-rationing", "inputs": rationing(), "vary": vary})


_TABLE = "/v1/datasets?kind=table"
_WORKBOOK = ("[Content_Types].xml", "xl/workbook.xml")

# What it is -> the setting that the refusal names, and a function that gives the path and the body.
OVERSIZED = {
    "a 65 MiB body": ("MAX_BODY_BYTES", lambda: ("/v1/processes/sweep/execution", bytes(65 << 20))),
    "deep nesting": ("MAX_NESTING", lambda: ("/v1/processes/sweep/execution", b"[" * 10**6)),
    "a zip bomb": (
        "MAX_UNPACKED_BYTES",
        lambda: ("/v1/datasets?kind=boundaries", _bomb(["a.dbf", "a.shx"], "a.shp")),
    ),
    "an xlsx bomb": (
        "MAX_UNPACKED_BYTES",
        lambda: (_TABLE, _bomb(_WORKBOOK, "xl/worksheets/sheet1.xml")),
    ),
    "5.1 million rows": ("MAX_ROWS", lambda: (_TABLE, b"a,b\n" + b"1,2\n" * 5_100_000)),
    "6,000 columns": (
        "MAX_COLUMNS",
        lambda: (_TABLE, (",".join(f"c{n}" for n in range(6000)) + "\n" + "1," * 5999).encode()),
    ),
    "a grid whose cover is huge": ("MAX_PROBLEM_SIZE", _wide_star),
    "6,000 buildings over 10,000 steps": ("MAX_PROBLEM_SIZE", _long_storm),
    "a sweep of 10^20 points": ("MAX_SWEEP_POINTS", _huge_sweep),
    "a time limit of a year": (
        "MAX_TIME_LIMIT_S",
        lambda: _execution("charger-placement", star() | {"time_limit_s": 3e7}),
    ),
}
