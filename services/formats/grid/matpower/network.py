"""Turn a MATPOWER case into a `Network`. Column numbers here count from 0."""

from itertools import compress

import numpy as np

from services.core.arrays import Index, Mask, Vector
from services.core.errors import InputError, listed
from services.core.schema import LARGEST_NUMBER, Notice
from services.core.sources import ImportReport
from services.formats.grid.matpower.case import Case, read_case
from services.formats.grid.matpower.text import Matrix
from services.grid.network import Buses, Generators, Lines, Network

_BUS_NUMBER, _BUS_TYPE, _LOAD = 0, 1, 2
_FROM, _TO, _REACTANCE, _RATING, _TAP, _SHIFT, _LINE_STATUS = 0, 1, 3, 5, 8, 9, 10
_GEN_BUS, _GEN_STATUS, _MAX_MW, _MIN_MW = 0, 7, 8, 9
_COST_MODEL, _COST_COUNT, _COST_DATA = 0, 3, 4
_ISOLATED, _PIECEWISE, _POLYNOMIAL = 4, 1, 2


def read_matpower(text: str) -> tuple[Network, ImportReport]:
    """The grid, and the part of the import report that only this format knows."""
    case = read_case(text)
    bus, branch = _table(case, "bus", _LOAD), _table(case, "branch", _LINE_STATUS)
    gen = _table(case, "gen", _MIN_MW) if "gen" in case.matrices else _empty(_MIN_MW)
    if not bus.lines:
        raise InputError("The case's bus table is empty.")
    base_mva = 100.0 if case.base_mva is None else case.base_mva
    if not 1e-9 < base_mva < LARGEST_NUMBER:
        raise InputError(f"The case's baseMVA is {base_mva}; it must be a positive number.")
    ids = _bus_ids(bus)
    lines = _lines(case, branch, bus)
    generators = _generators(case, gen, bus)
    isolated = bus.values[:, _BUS_TYPE] == _ISOLATED
    buses = Buses(
        ids=ids,
        load_mw=np.where(isolated, 0.0, _finite(bus, _LOAD, "the load")),
        lon=_coordinate(case, ("lon", "lng", "longitude"), 180),
        lat=_coordinate(case, ("lat", "latitude"), 90),
        has_generator=np.isin(np.arange(len(ids)), generators.bus),
    )
    left_out = np.setdiff1d(np.arange(1, len(branch.lines) + 1), lines.row)
    network = Network(buses, lines, generators, base_mva, list(map(str, left_out.tolist())))
    return network, _report(case, len(gen.lines), list(compress(ids, isolated)))


def _report(case: Case, generator_count: int, isolated: list[str]) -> ImportReport:
    report = ImportReport(format="MATPOWER case", rows_read=0, rows_kept=0)
    report.details["generators"] = generator_count
    if case.conversions:
        report.details["conversions"] = "; ".join(case.conversions)
    if _extension(case, "branch", ("power_risk",)):
        report.columns["base_risk"] = "power_risk"
    if (links := case.matrices.get("dcline")) and links.lines:
        message = f"The case's DC lines ({len(links.lines)}) are not part of the grid as read."
        report.warnings.append(Notice(code="dc_lines_left_out", message=message))
    if isolated:
        message = f"Isolated buses (type 4) keep no load, line or generator: {listed(isolated)}."
        report.warnings.append(Notice(code="isolated_buses", message=message))
    return report


def _empty(last_column: int) -> Matrix:
    return Matrix(np.zeros((0, last_column + 1)), [], [])


def _table(case: Case, name: str, last_column: int) -> Matrix:
    if name not in case.matrices:
        raise InputError(f"This is not a MATPOWER case: it has no table `mpc.{name}`.")
    matrix = case.matrices[name]
    if not matrix.lines:
        return _empty(last_column)
    if matrix.values.shape[1] <= last_column:
        raise InputError(
            f"Line {matrix.lines[0]}: a row of `mpc.{name}` needs at least {last_column + 1} "
            f"values, and this one has {matrix.values.shape[1]}."
        )
    return matrix


def _require(matrix: Matrix, column: int, good: Mask, complaint: str) -> Vector:
    """The column. `complaint` has a `{}` for the first value that is not good."""
    if not good.all():
        row = int(good.argmin())
        value = f"{matrix.values[row, column]:.15g}"
        raise InputError(f"Line {matrix.lines[row]}: {complaint.format(value)}.")
    return matrix.values[:, column].copy()


def _finite(matrix: Matrix, column: int, what: str) -> Vector:
    good = np.abs(matrix.values[:, column]) <= LARGEST_NUMBER
    return _require(matrix, column, good, what + " is {}, which is not a usable number")


def _limit(matrix: Matrix, column: int, what: str) -> Vector:
    values = _require(matrix, column, ~np.isnan(matrix.values[:, column]), what + " is {}")
    return np.where(np.abs(values) > LARGEST_NUMBER, np.copysign(np.inf, values), values)


def _bus_ids(bus: Matrix) -> list[str]:
    numbers = _finite(bus, _BUS_NUMBER, "the bus number")
    _require(bus, _BUS_NUMBER, numbers == np.floor(numbers), "the bus number {} is not whole")
    first = np.zeros(len(numbers), dtype=bool)
    first[np.unique(numbers, return_index=True)[1]] = True
    _require(bus, _BUS_NUMBER, first, "bus {} is listed a second time")
    return list(map(str, numbers.astype(np.int64).tolist()))


def _bus_positions(matrix: Matrix, column: int, bus: Matrix) -> Index:
    numbers, wanted = bus.values[:, _BUS_NUMBER], matrix.values[:, column]
    order = np.argsort(numbers)
    positions = order[np.searchsorted(numbers[order], wanted).clip(max=len(order) - 1)]
    _require(matrix, column, numbers[positions] == wanted, "bus {} is not in the bus table")
    return positions


def _extension(case: Case, table: str, names: tuple[str, ...]) -> tuple[Matrix, int] | None:
    """A named column of a table such as `mpc.branch_risk`, which extends another row by row."""
    for title, matrix in case.matrices.items():
        for column, name in enumerate(matrix.column_names):
            if title.startswith(f"{table}_") and name in names:
                rows, wanted = len(matrix.lines), len(case.matrices[table].lines)
                if rows != wanted:
                    raise InputError(
                        f"Line {matrix.lines[0]}: `mpc.{title[:60]}` has {rows} rows, "
                        f"and `mpc.{table}` has {wanted}."
                    )
                return matrix, column
    return None


def _coordinate(case: Case, names: tuple[str, ...], most: float) -> Vector:
    found = _extension(case, "bus", names)
    if not found:
        return np.full(len(case.matrices["bus"].lines), np.nan)
    matrix, column = found
    good = ~(np.abs(matrix.values[:, column]) > most)
    return _require(matrix, column, good, f"{names[-1]} {{}} is beyond {most} degrees")


def _base_risk(case: Case, count: int) -> Vector:
    found = _extension(case, "branch", ("power_risk",))
    if not found:
        if (unnamed := case.matrices.get("branch_risk")) and unnamed.lines:
            raise InputError(
                f"Line {unnamed.lines[0]}: `mpc.branch_risk` needs a `%column_names%` line above "
                "it that names each column, one of them `power_risk`."
            )
        return np.ones(count)
    matrix, column = found
    return _require(matrix, column, _finite(*found, "the risk") >= 0, "the risk {} is negative")


def _lines(case: Case, branch: Matrix, bus: Matrix) -> Lines:
    from_bus, to_bus = _bus_positions(branch, _FROM, bus), _bus_positions(branch, _TO, bus)
    connected = bus.values[:, _BUS_TYPE] != _ISOLATED
    live = (_finite(branch, _LINE_STATUS, "the status") > 0) & connected[from_bus]
    live &= connected[to_bus]
    tap, rating = _finite(branch, _TAP, "the tap ratio"), _limit(branch, _RATING, "the rating")
    reactance = _limit(branch, _REACTANCE, "the reactance") * np.where(tap == 0, 1, tap)
    row = np.flatnonzero(live) + 1
    return Lines(
        ids=list(map(str, row.tolist())),
        from_bus=from_bus[live],
        to_bus=to_bus[live],
        reactance=np.where(np.isfinite(reactance), reactance, np.nan)[live],
        phase_shift_deg=_finite(branch, _SHIFT, "the phase shift")[live],
        rating_mw=np.where(rating > 0, rating, np.inf)[live],
        base_risk=_base_risk(case, len(live))[live],
        row=row,
    )


def _generators(case: Case, gen: Matrix, bus: Matrix) -> Generators:
    at = _bus_positions(gen, _GEN_BUS, bus)
    live = (_finite(gen, _GEN_STATUS, "the status") > 0) & (bus.values[at, _BUS_TYPE] != _ISOLATED)
    costs = np.full((len(at), 2), np.nan)
    if (table := case.matrices.get("gencost")) and len(table.lines) >= len(at):
        for row in np.flatnonzero(live):
            costs[row] = _marginal_cost(table.values[row])
    return Generators(
        ids=list(map(str, (np.flatnonzero(live) + 1).tolist())),
        bus=at[live],
        min_mw=_limit(gen, _MIN_MW, "the least output")[live],
        max_mw=_limit(gen, _MAX_MW, "the most output")[live],
        cost_usd_per_mwh=costs[live, 0],
        cost_slope_usd_per_mwh_per_mw=costs[live, 1],
        fuel=list(compress(_fuels(case, len(at)), live)),
    )


def _marginal_cost(row: Vector) -> tuple[float, float]:
    """The marginal cost at no output, and its slope. A piecewise cost is fitted with a line."""
    if len(row) <= _COST_DATA or not (np.abs(row) <= LARGEST_NUMBER).all():
        return np.nan, np.nan
    count, data = int(row[_COST_COUNT]), row[_COST_DATA:]
    if row[_COST_MODEL] == _POLYNOMIAL and 0 < count <= len(data):
        _, linear, square, *higher = [*data[:count][::-1], 0.0, 0.0]
        return (np.nan, np.nan) if any(higher) else (linear, 2 * square)
    if row[_COST_MODEL] != _PIECEWISE or not 2 <= count <= len(data) // 2:
        return np.nan, np.nan
    output, cost = data[: 2 * count].reshape(count, 2).T
    wide = np.diff(output) > 1e-9
    if not wide.any():
        return 0.0, 0.0
    marginal = np.diff(cost)[wide] / np.diff(output)[wide]
    middle = (output[1:] + output[:-1])[wide] / 2
    spread = middle - middle.mean()
    variation = float(spread @ spread)
    slope = max(float(spread @ marginal) / variation, 0.0) if variation > 1e-18 else 0.0
    return marginal.mean() - slope * middle.mean(), slope


def _fuels(case: Case, count: int) -> list[str]:
    for title, (rows, names) in case.cells.items():
        if title == "genfuel" or (title.startswith("gen_") and "fuel" in names):
            column = names.index("fuel") if "fuel" in names else 0
            if len(rows) == count and all(len(row) > column for row in rows):
                return [row[column].strip().lower()[:200] for row in rows]
    return [""] * count
