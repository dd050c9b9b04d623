"""Datasets of kind `grid`: a MATPOWER case, or tables of buses, branches and generators."""

import re

import numpy as np

from services.core.errors import InputError
from services.core.process import Layer, Rows
from services.core.references import Reference
from services.core.schema import Notice
from services.core.sources import Dataset, ImportReport, LeftOut, ReadOptions, Source
from services.formats.archives import Archive, choose, gunzip, is_zip
from services.formats.decoding import decode
from services.formats.grid.matpower.network import read_matpower
from services.formats.grid.tables import read_archive, read_json, read_lone_table
from services.formats.notices import note
from services.grid.drawing import as_rows, bus_features, line_features, or_null
from services.grid.network import Network
from services.grid.power_flow import islands
from services.grid.storage import from_bytes, to_bytes

_CASE_MARK = re.compile(r"^[ \t]*+(?:function\s|(?:mpc\.\w++|baseMVA)[ \t]*+=)", re.MULTILINE)


def import_file(data: bytes, name: str, options: ReadOptions) -> Dataset:
    network, report = _read(gunzip(data, name), name, options)
    _count(network, report)
    return Dataset("grid", name, to_bytes(network), report)


def open_network(source: Source, reference: Reference) -> Network:
    if not isinstance(source, Dataset) or source.kind != "grid":
        raise InputError(f"{reference.href!r} is not a dataset of kind `grid`.", "/href")
    for name in ("columns", "where", "where_not", "missing_values"):
        if getattr(reference, name):
            raise InputError(f"`{name}` applies to tables, and not to a whole grid.", f"/{name}")
    note(*(notice for notice in source.report.warnings if notice.code == "unused_columns"))
    return from_bytes(source.content)


def describe(dataset: Dataset) -> dict[str, Rows]:
    network = from_bytes(dataset.content)
    return {
        "buses": _bus_rows(network),
        "lines": _line_rows(network),
        "generators": _generator_rows(network),
    }


def layers(dataset: Dataset) -> list[Layer]:
    network = from_bytes(dataset.content)
    buses, lines = network.buses, network.lines
    if np.isnan(buses.lon).all():
        return []
    return [
        Layer("buses", "Buses", bus_features(buses, range(len(buses)), _bus_rows(network))),
        Layer("lines", "Lines", line_features(buses, lines, _line_rows(network))),
    ]


def _read(data: bytes, name: str, options: ReadOptions) -> tuple[Network, ImportReport]:
    if data.startswith(b"MATLAB"):
        raise InputError(
            f"{name} is a MAT-file. In MATPOWER, write it as text: savecase('case.m', mpc)."
        )
    if is_zip(data):
        archive = Archive(data, name)
        if not (cases := archive.ending_in(".m")):
            return read_archive(data, archive, options)
        data = archive.read(choose(cases, options.sheet, name, "case"))
    text = _decoded(data, name, options.encoding)
    if text.lstrip().startswith("{"):
        return read_json(text, name)
    if _CASE_MARK.search(text) or name.lower().endswith(".m"):
        return read_matpower(text)
    return read_lone_table(data, name, options)


def _decoded(data: bytes, name: str, encoding: str | None) -> str:
    # In a case only comments and names hold more than ASCII, so the code page does not matter.
    if encoding is None and b"\0" not in data and b"mpc." in data:
        return data.decode("utf-8-sig", errors="replace")
    return decode(data, name, encoding)


def _count(network: Network, report: ImportReport) -> None:
    buses, lines, out = network.buses, network.lines, network.lines_out_of_service
    island_count = int(islands(len(buses), lines.from_bus, lines.to_bus).max()) + 1
    report.rows_kept = len(buses) + len(lines)
    report.rows_read = report.rows_kept + len(out)
    report.details = {
        "buses": len(buses),
        "branches": len(lines) + len(out),
        "branches_in_service": len(lines),
        "generators": len(network.generators),
        "generators_in_service": len(network.generators),
        "load_mw": float(f"{buses.load_mw.sum():.12g}"),
        "base_mva": network.base_mva,
        "islands": island_count,
        "buses_with_coordinates": int(np.isfinite(buses.lon + buses.lat).sum()),
    } | report.details
    if out:
        report.left_out.append(
            LeftOut(reason="branch out of service", rows=len(out), examples=out[:5])
        )
    if island_count > 1:
        message = f"The lines in service leave the grid in {island_count:,} separate parts."
        report.warnings.append(Notice(code="islands", message=message))


def _bus_rows(network: Network) -> Rows:
    buses = network.buses
    return as_rows(
        {
            "id": buses.ids,
            "load_mw": buses.load_mw.tolist(),
            "lon": or_null(buses.lon),
            "lat": or_null(buses.lat),
            "generator": buses.has_generator.tolist(),
        }
    )


def _line_rows(network: Network) -> Rows:
    lines, bus_ids = network.lines, network.buses.ids
    return as_rows(
        {
            "id": lines.ids,
            "from_bus": [bus_ids[bus] for bus in lines.from_bus.tolist()],
            "to_bus": [bus_ids[bus] for bus in lines.to_bus.tolist()],
            "base_risk": lines.base_risk.tolist(),
            "reactance": or_null(lines.reactance),
            "phase_shift_deg": lines.phase_shift_deg.tolist(),
            "limit_mw": or_null(lines.rating_mw),
        }
    )


def _generator_rows(network: Network) -> Rows:
    units = network.generators
    return as_rows(
        {
            "id": units.ids,
            "bus": [network.buses.ids[bus] for bus in units.bus.tolist()],
            "min_mw": or_null(units.min_mw),
            "max_mw": or_null(units.max_mw),
            "cost_usd_per_mwh": or_null(units.cost_usd_per_mwh),
            "cost_slope_usd_per_mwh_per_mw": or_null(units.cost_slope_usd_per_mwh_per_mw),
            "fuel": [fuel or None for fuel in units.fuel],
        }
    )
