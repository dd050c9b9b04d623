"""Invented MATPOWER cases, and reading files as an upload does."""

from services.core.sources import ReadOptions
from services.formats.grid import grids
from services.grid.storage import from_bytes

CASE = """function mpc = case4
%CASE4 The planner's invented grid.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
\t10\t3\t0\t0\t0\t0\t1\t1\t0\t12.5\t1\t1.1\t0.9;
\t20\t1\t30\t10\t0\t0\t1\t1\t0\t12.5\t1\t1.1\t0.9;
\t5\t2\t45.5\t15\t0\t0\t1\t1\t0\t12.5\t1\t1.1\t0.9;
\t40\t1\t20\t5\t0\t0\t1\t1\t0\t12.5\t1\t1.1\t0.9;
];
mpc.gen = [
\t10\t0\t0\t50\t-50\t1\t100\t1\t200\t10;
\t5\t0\t0\t50\t-50\t1\t100\t0\t80\t0;
];
mpc.branch = [
\t10\t20\t0.01\t0.1\t0\t90\t0\t0\t0\t0\t1\t-360\t360;
\t10\t20\t0.01\t0.1\t0\t90\t0\t0\t0\t0\t1\t-360\t360;
\t20\t5\t0.01\t0.2\t0\t0\t0\t0\t0\t0\t0\t-360\t360;
\t5\t40\t0.01\t0.25\t0\t0\t0\t0\t0\t0\t1\t-360\t360;
\t40\t10\t0.01\t0.5\t0\t70\t0\t0\t1.1\t3\t1\t-360\t360;
];
mpc.gencost = [
\t2\t0\t0\t3\t0.05\t20\t100;
\t2\t0\t0\t3\t0\t35\t0;
];
mpc.genfuel = {
\t'Coal';
\t'ng';
};
"""
CONVERSIONS = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, ...
    GS, BS] = idx_bus;
volts = mpc.bus(1, BASE_KV) * 1e3;      %% a comment
voltamperes = mpc.baseMVA * 1e6;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (volts^2 / voltamperes);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
"""
POWER_FACTOR = """pf = 0.8;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(pf));
mpc.bus(:, PD) = mpc.bus(:, PD) * pf;
"""
RISK = """%column_names% power_risk base_risk
mpc.branch_risk = [
.1 0
2 0
3 0
4 0
0 0
];
"""


def imported(content, name="case.m", **options):
    data = content.encode() if isinstance(content, str) else content
    return grids.import_file(data, name, ReadOptions(**options))


def network(content, name="case.m", **options):
    return from_bytes(imported(content, name, **options).content)
