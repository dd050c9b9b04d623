"""A tariff result as tables, a map layer, an OCPI Tariff and a URDB rate."""

from datetime import UTC, datetime
from typing import Any

from services.core.errors import InputError
from services.core.process import Cell, Feature, Layer, Rows
from services.core.schema import Model
from services.engines.tariff_design.data.problem import HOURS_PER_DAY, period_names
from services.engines.tariff_design.data.system import placed_buses
from services.engines.tariff_design.inputs.scenario import TariffInputs
from services.engines.tariff_design.result import Score, TariffResult
from services.formats.export import ocpi_tariff, urdb


def hourly_usd_per_kwh(result: TariffResult) -> list[float]:
    """The designed price of each clock hour, for whatever publishes it."""
    prices = result.hourly_prices_usd_per_mwh
    if prices is None:
        raise InputError(f"This result has no tariff to export. {result.answer}")
    if len(prices) != HOURS_PER_DAY:
        raise InputError(f"This tariff covers {len(prices)} hours, and an export needs all 24.")
    return [price / 1000 for price in prices]


def as_ocpi(result: TariffResult) -> dict[str, Any]:
    publication, charge = result.publication, result.customer_charge_usd_per_day
    # OCPI has no daily charge: its FLAT component is for each session.
    extra = f" A customer charge of ${charge:g} a day is billed separately." if charge else ""
    return ocpi_tariff.write_tariff(
        ocpi_tariff.hourly_windows(hourly_usd_per_kwh(result)),
        currency="USD",
        country_code=publication.country_code.upper(),
        party_id=publication.party_id.upper(),
        tariff_id=_tariff_id(result),
        last_updated=datetime.now(UTC),
        description=f"{publication.name}.{extra}",
    )


def as_urdb(result: TariffResult) -> dict[str, Any]:
    return urdb.write_rate(
        hourly_usd_per_kwh(result),
        name=result.publication.name,
        label=_tariff_id(result),
        fixed_usd_per_day=result.customer_charge_usd_per_day or 0.0,
    )


def _tariff_id(result: TariffResult) -> str:
    return result.publication.id or result.inputs_hash[:24]


def _scores(result: TariffResult) -> dict[str, Score]:
    scores = {
        "designed": result if result.feasible else None,
        "least_burden": result.least_burden_tariff,
        "closest": result.closest_tariff,
        "existing": result.existing_tariff,
    }
    return {name: score for name, score in scores.items() if score}


def _cells(record: Model, model: type[Model] | None = None) -> dict[str, Cell]:
    """The fields that hold one value."""
    values = record.model_dump(mode="json", include=set((model or type(record)).model_fields))
    return {
        name: value
        for name, value in values.items()
        if not isinstance(value, list | dict) and name != "prices_usd_per_mwh"
    }


def _price_cells(prices: list[float] | None, names: tuple[str, ...]) -> dict[str, Cell]:
    by_name = dict(zip(period_names(len(prices or [])), prices or [], strict=True))
    return {f"{name.replace('-', '_')}_usd_per_mwh": by_name.get(name) for name in names}


def tables(result: TariffResult) -> dict[str, Rows]:
    scores = _scores(result).items()
    names = period_names(len(next(iter(scores))[1].periods))
    named: dict[str, Rows] = {
        "prices": [
            {"tariff": name, **_cells(period), "clock_times": ", ".join(period.clock_times)}
            for name, score in scores
            for period in score.periods
        ],
        "accounts": [
            {"tariff": name, **_cells(score, Score)}
            | {f"{pollutant}_tonnes": mass for pollutant, mass in score.emissions_tonnes.items()}
            for name, score in scores
        ],
        "consumers": [{"tariff": n, **_cells(c)} for n, score in scores for c in score.consumers],
        "hours": [{"tariff": name, **row} for name, score in scores for row in _hours(score)],
        "generators": [{"tariff": n, **_cells(g)} for n, score in scores for g in score.generators],
        "burden_table": _burden_rows(result),
        "frontier": [
            _cells(p) | _price_cells(p.prices_usd_per_mwh, names) for p in result.frontier
        ],
        "trace": [_cells(s) | _price_cells(s.prices_usd_per_mwh, names) for s in result.trace],
        "assumptions": [
            {**_cells(item), "applies_to": ", ".join(item.applies_to)}
            for item in result.assumptions
        ],
    }
    return {name: rows for name, rows in named.items() if rows}


def _hours(score: Score) -> Rows:
    return [
        {
            "hour": hour,
            "price_usd_per_mwh": price,
            "load_mw": score.load_mw[hour],
            **{f"load_mw_{consumer.id}": consumer.load_mw[hour] for consumer in score.consumers},
        }
        for hour, price in enumerate(score.hourly_prices_usd_per_mwh or [])
    ]


def _burden_rows(result: TariffResult) -> Rows:
    return [
        {
            "burden_cap": row.burden_cap,
            "structure": structure,
            **_price_cells(cell.prices_usd_per_mwh, ("flat", *period_names(3))),
            **_cells(cell),
            "min_feasible_burden": max(cell.min_feasible_burden or [], default=None),
        }
        for row in result.burden_table
        for structure, cell in (("flat", row.flat), ("time_of_use", row.time_of_use))
        if cell
    ]


def layers(inputs: TariffInputs, result: TariffResult) -> list[Layer]:
    """The consumers whose bus has a position, under the first tariff that the result holds."""
    places = {bus.id: [bus.lon, bus.lat] for bus, _ in placed_buses(inputs)}
    name, score = next(iter(_scores(result).items()))
    features = [
        Feature(
            {"type": "Point", "coordinates": places[consumer.bus]},
            {"tariff": name, **_cells(consumer), "burden_cap": result.burden_cap},
        )
        for consumer in score.consumers
        if None not in places[consumer.bus]
    ]
    return [Layer("consumers", "Burden and new chargers by bus", features)] if features else []
