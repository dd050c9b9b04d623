"""A list's columns of ports, power, price, hours and uptime, each in our units.

A cell that cannot be read leaves its figure unknown, and a notice names the column.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import polars as pl

from services.core.errors import listed
from services.core.schema import Notice
from services.formats.city.stations.doubts import examples
from services.formats.city.stations.fields import LEVELS, MOST_PORTS, STRICT_SPELLINGS
from services.formats.city.stations.hours import week_of_text
from services.formats.city.stations.meanings import says
from services.formats.city.stations.plugs import MOST_PORT_KW
from services.formats.city.stations.prices import (
    SUSPECT_PRICE,
    Price,
    price_in_column,
    price_of_text,
)
from services.formats.tabular.columns import Columns
from services.formats.tabular.numbers import parse_numbers
from services.formats.tabular.table import Table, name_key

_NEGATIVE_SENTINELS = [-9.0, -99.0, -999.0, -9999.0]
_SENTINELS = [999.0, 9999.0, 99999.0]
_WATTS = re.compile(r"(?:(?<![A-Za-z])[Ww]|(?<=[a-jl-z])W)(?i:atts)?(?![A-Za-z])")
_MOST_KW = {"power_kw": MOST_PORT_KW, "total_kw": 100_000}
_LEVEL_WORDS = {
    "level1_ports": r"^(ac )?(l|level ?)1\b[^,;/&+]*$",
    "level2_ports": r"^(ac )?(l|level ?)2\b[^,;/&+]*$|^ac( \d phase)?$",
    "dc_fast_ports": r"^(dc|dcfc|(l|level ?)3)\b[^,;/&+]*$",
}


@dataclass
class Figures:
    table: Table
    columns: Columns
    notices: list[Notice] = field(default_factory=list)

    def frame(self) -> pl.DataFrame:
        """`level` is the name of the level that all of a row's ports have."""
        frame = pl.DataFrame(
            [
                *(self._read(name, self._ports, pl.Int64) for name in ("ports", *LEVELS)),
                self._read("level", self._level, pl.String),
                *(self._read(name, self._power_kw, pl.Float64) for name in _MOST_KW),
                self._read("price_per_kwh", self._price, pl.Float64),
                self._read("hours", self._opening, pl.String).alias("opening"),
                self._read("uptime", self._uptime, pl.Float64),
            ]
        )
        any_level = pl.any_horizontal(pl.col(LEVELS).is_not_null())
        by_level = pl.when(any_level).then(pl.sum_horizontal(LEVELS))
        return frame.with_columns(pl.col("ports").fill_null(by_level))

    def _read(
        self, name: str, read: Callable[[str, pl.Series], pl.Series], dtype: type[pl.DataType]
    ) -> pl.Series:
        column = self.columns.get(name)
        if column is None or not (cells := self.table.text(column)).count():
            return pl.Series(name, dtype=dtype).clear(len(self.table))
        return read(name, cells.set(self.table.missing(column), None)).alias(name)

    def _numbers(self, cells: pl.Series) -> pl.Series:
        return parse_numbers(cells, self.table.chosen.decimal, self.table.usual.decimal)[0]

    def _is_mapped(self, name: str) -> bool:
        return name_key(name) in map(name_key, self.table.mapping)

    def _kept(self, cells: pl.Series, values: pl.Series, fits: pl.Series, what: str) -> pl.Series:
        """The values that fit, with a warning of the cells that do not."""
        fits = fits.fill_null(False)
        unread = cells.filter(~fits).drop_nulls()
        if len(unread):
            self._say("unread_station_figures", unread, f"is not {what}, so that is unknown")
        return values.set(~fits, None)

    def _say(self, code: str, cells: pl.Series, finding: str, routine: bool = False) -> None:
        message = (
            f"{self.table.name}: in {len(cells):,} of {len(self.table):,} rows, {cells.name!r} "
            f"({examples(cells)}) {finding}."
        )
        self.notices.append(Notice(code=code, message=message, routine=routine))

    def _ports(self, name: str, cells: pl.Series) -> pl.Series:
        usual = map(name_key, (name, *STRICT_SPELLINGS[name]))
        is_strict = name_key(cells.name) in usual or self._is_mapped(name)
        is_strict = is_strict and (name == "ports" or "ports" not in self.columns)
        counts = self.table.numbers(cells.name) if is_strict else self._numbers(cells)
        fits = counts.is_between(0, MOST_PORTS) & (counts == counts.round())
        if is_strict:
            is_wrong = ~fits & ~counts.is_in(_NEGATIVE_SENTINELS)
            self.table.refuse(cells.name, is_wrong, "is not a number of ports")
        if len(suspect := cells.filter(counts.is_in(_SENTINELS) & fits)):
            self._say("suspect_station_figures", suspect, "counts as ports, but may mean unknown")
        return self._kept(cells, counts, fits, "a number of ports").cast(pl.Int64)

    def _level(self, name: str, cells: pl.Series) -> pl.Series:
        levels = cells.clear(len(cells))
        # Numbers in a column named `level` alone may be a car park's floors.
        has_numbers = name_key(cells.name) != name or self._is_mapped(name)
        for number, (level, pattern) in enumerate(_LEVEL_WORDS.items(), start=1):
            is_level = says(cells, f"{pattern}|^{number}$" if has_numbers else pattern)
            levels = levels.set(is_level.fill_null(False), level)
        return levels

    def _power_kw(self, name: str, cells: pl.Series) -> pl.Series:
        """A cell's own unit decides, then its column's. A figure too large for kW is in watts."""
        most_kw = _MOST_KW[name]
        unit = cells.str.extract(r"(?i)(kw|kva|w)$").str.to_lowercase()
        bare = cells.str.replace(r"(?i)\s*(kw|kva|w)$", "")
        amounts = self._numbers(bare)
        is_watts_column = bool(_WATTS.search(cells.name))
        if name == "power_kw" and not is_watts_column:
            # 22.000 is 22 kW whether the point marks decimals of kW or thousands of watts.
            amounts = amounts.fill_null(bare.str.replace(",", ".").cast(pl.Float64, strict=False))
        too_large = (amounts > most_kw) & ~amounts.is_in(_SENTINELS) & (not is_watts_column)
        if len(large := cells.filter(too_large & unit.is_null())):
            self._say("power_in_watts", large, "is too large for kW, and was read as watts")
        in_watts = (unit == "w").fill_null(too_large | is_watts_column)
        kw = (amounts / 1000).zip_with(in_watts.fill_null(False), amounts)
        fits = kw.is_between(0.1, most_kw) & ~amounts.is_in(_SENTINELS)
        return self._kept(cells, kw, fits, "a power")

    def _price(self, _: str, cells: pl.Series) -> pl.Series:
        spellings = cells.drop_nulls().unique(maintain_order=True)
        prices = dict(zip(spellings, self._prices(spellings), strict=True))
        currency = self._main_currency(cells, prices)
        known = {
            text: price.per_kwh
            for text, price in prices.items()
            if price and (price.currency in (None, currency) or not price.per_kwh)
        }
        values = _looked_up(cells, known, pl.Float64)
        other = cells.filter(cells.is_in([text for text in prices if prices[text] is None]))
        self._note_other_text(other, "price per kWh")
        if currency in (None, "USD", "EUR", "GBP") and (values > SUSPECT_PRICE).any():
            finding = "is a very high price per kWh. If it is in cents, name it `cents_per_kwh`"
            self._say("suspect_station_figures", cells.filter(values > SUSPECT_PRICE), finding)
        return values

    def _prices(self, spellings: pl.Series) -> list[Price | None]:
        """A bare number is a price only in a column that is said to be per kWh."""
        if "kwh" not in name_key(spellings.name) and not self._is_mapped("price_per_kwh"):
            return [price_of_text(text) for text in spellings]
        numbers = self._numbers(spellings)
        numbers = numbers.set(((numbers < 0) | numbers.is_in(_SENTINELS)).fill_null(False), None)
        cells = zip(spellings, numbers, strict=True)
        return [price_in_column(text, number, spellings.name) for text, number in cells]

    def _main_currency(self, cells: pl.Series, prices: dict[str, Price | None]) -> str | None:
        stated = {text: p.currency for text, p in prices.items() if p and p.currency and p.per_kwh}
        currencies = _looked_up(cells, stated, pl.String).drop_nulls()
        if not len(currencies):
            return None
        main: str = currencies.mode().sort()[0]
        others = sorted(set(stated.values()) - {main})
        if main != "USD" or others:
            message = f"{self.table.name}: prices are in {main}, so incomes must be too."
            message += f" Those in {listed(others)} are left unknown." if others else ""
            self.notices.append(Notice(code="price_currency", message=message, routine=not others))
        return main

    def _opening(self, _: str, cells: pl.Series) -> pl.Series:
        known = {text: week_of_text(text) for text in cells.drop_nulls().unique()}
        weeks = _looked_up(cells, known, pl.String)
        self._note_other_text(cells.filter(weeks.is_null()).drop_nulls(), "week of opening hours")
        return weeks

    def _note_other_text(self, other: pl.Series, what: str) -> None:
        if len(other):
            finding = f"gives no plain {what}, so that is unknown"
            self._say("unread_station_text", other, finding, routine=True)

    def _uptime(self, _: str, cells: pl.Series) -> pl.Series:
        """Percentages if any is above 1. Among those, a bare 0.97 could be either."""
        values, has_sign = self._numbers(cells), cells.str.ends_with("%").fill_null(False)
        in_percent = has_sign | values.filter(~has_sign).is_between(1, 100, "right").any()
        is_unclear = in_percent & ~has_sign & values.is_between(0, 1, "right")
        shares = (values / 100).zip_with(in_percent, values).round(12)
        return self._kept(cells, shares, shares.is_between(0, 1) & ~is_unclear, "a clear share")


def _looked_up(cells: pl.Series, known: dict, dtype: type[pl.DataType]) -> pl.Series:
    old, new = pl.Series(list(known), dtype=pl.String), pl.Series(list(known.values()), dtype=dtype)
    return cells.replace_strict(old, new, default=None, return_dtype=dtype).cast(dtype)
