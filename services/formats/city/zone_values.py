"""The figures of a table of zones as numbers, with what was assumed or doubted on the way."""

import polars as pl

from services.core.errors import InputError, listed
from services.core.schema import LARGEST_NUMBER, Notice
from services.formats.city.census.figures import Figure
from services.formats.city.zone_columns import HOUSEHOLD_SHARES, MOST_STATIONS, SHARES, share_unit
from services.formats.tabular.table import Table

_WHOLE = ("stations", "min_added", "max_added")
_LARGEST = dict.fromkeys(_WHOLE, MOST_STATIONS) | {"eta": 1e6, "inequity": 1e9, "population": 1e11}
_LARGEST |= {"need": 1, "centre_lon": 180, "centre_lat": 90}
_SIGNED = ("median_income", "pollution", "centre_lon", "centre_lat")
# In a planner's own limits and in coordinates, 9999 and -1 mean what they say.
_NEVER_MARKED = ("min_added", "max_added", "eta", "cost", "centre_lon", "centre_lat")
# Percentages that are each rounded can add up to a little more than the whole.
_ROUNDING = 0.005

_NINES = [digit * (10**length - 1) / 9 for length in range(3, 11) for digit in (7, 8, 9)]
_NEGATIVE_MARKS = [
    -1.0,
    -9.0,
    -99.0,
    -99.9,
    -99.99,
    -999.9,
    -999.99,
    -9999.9,
    *(-n for n in _NINES),
]
_POSITIVE_MARKS = [999.9, 999.99, 9999.9, 9999.99, *_NINES[2::3]]
# A mark such as 99999 is suspect when it is this many times every other value.
_FAR = 3


class ValueReader:
    """Reads the columns of one table, and gathers the `notices`."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.notices: list[Notice] = []

    def feature(self, column: str) -> pl.Series:
        """Numbers, or yes and no as 1 and 0."""
        flags = self.table.booleans(column, strict=False)
        if flags.any() and (flags.is_not_null() | self.table.missing(column)).all():
            return flags.cast(pl.Float64)
        values = self._without_marks(column, self.table.numbers(column), "")
        self.table.refuse(column, values.abs() > LARGEST_NUMBER, "is too large")
        return values

    def field(
        self, field: str, figure: Figure, households: Figure | None
    ) -> tuple[pl.Series, bool]:
        """The values, and whether they are numbers of people that are still to be divided."""
        values, column = self._sum(field, figure.columns), figure.columns[0]
        if field not in SHARES:
            return values, False
        unit, over = self._unit(figure, values), figure.over
        if unit == "percent":
            room = _ROUNDING * 100 * (len(figure.columns) > 1)
            self.table.refuse(column, values > 100 + room, "is above 100 percent")
            return (values / 100).clip(upper_bound=1), False
        if unit == "share":
            return values, False
        if not over and field in HOUSEHOLD_SHARES:
            over = self._households(field, column, households)
        if not over:
            self._note_residents_as_universe(field, figure)
            return values, True
        universe = self._sum("households", over)
        self.table.refuse(column, values > universe, f"is above its total in {listed(over)}")
        return values / universe.set((universe == 0).fill_null(False), None), False

    def _unit(self, figure: Figure, values: pl.Series) -> str:
        if figure.unit == "ratio":
            is_percent = (values > 1).any() or self.table.is_percent(figure.columns[0])
            return "percent" if is_percent else "share"
        if figure.unit:
            return figure.unit
        unit, notices = share_unit(self.table, figure.columns[0], values)
        self.notices += notices
        return unit

    def _households(self, field: str, column: str, households: Figure | None) -> tuple[str, ...]:
        # Homes include the empty ones, so the Census's count of them is not over households.
        if households and not (field == "multifamily_share" and "B25024" in column.upper()):
            return households.columns
        raise InputError(
            f"{self.table.name}: {column!r} counts households or homes, and the table has no "
            "total of them to divide by."
        )

    def _note_residents_as_universe(self, field: str, figure: Figure) -> None:
        if field == "poverty_rate" and figure.unit == "count":
            message = (
                f"{self.table.name} lacks the total whose poverty status is known, so {figure} "
                "was divided by all residents. That is too low where many live in institutions."
            )
            self.notices.append(Notice(code="poverty_over_residents", message=message))

    def _sum(self, field: str, columns: tuple[str, ...]) -> pl.Series:
        """Missing where any of the columns is."""
        first, *others = (self._column(field, column) for column in columns)
        return sum(others, first)

    def _column(self, field: str, column: str) -> pl.Series:
        table = self.table
        if field == "disadvantaged":
            return table.booleans(column).cast(pl.Float64)
        values = table.numbers(column)
        if field not in _NEVER_MARKED:
            values = self._without_marks(column, values, field)
        largest = _LARGEST.get(field, LARGEST_NUMBER)
        table.refuse(column, values.abs() > largest, f"is above {largest:,.0f}")
        if field not in _SIGNED:
            table.refuse(column, values < 0, "is negative")
        if field in ("population", "median_income") and not table.chosen.decimal:
            self._refuse_thousands_as_decimals(column, values)
        if field in _WHOLE:
            table.refuse(column, values != values.round(), "is not a whole number")
        return values

    def _refuse_thousands_as_decimals(self, column: str, values: pl.Series) -> None:
        """Whatever mark the rest of the file uses, 22.924 is an unlikely number of residents."""
        fractional = (values != values.round()).fill_null(False)
        cells = self.table.text(column).filter(fractional)
        if cells.str.contains(r"^\D*[1-9]\d{0,2}[.,]\d{3}\D*$").all():
            complaint = 'may have a thousands separator. Set the option `decimal` to "." or ","'
            self.table.refuse(column, fractional, complaint, by_row=False)

    def _without_marks(self, column: str, values: pl.Series, field: str) -> pl.Series:
        """Warns of what looks like a mark for no value, and drops it if it cannot be a value."""
        for mark in _suspects(values):
            impossible = (mark < 0 and field not in ("", "pollution")) or _is_no_share(
                field, values
            )
            holds = (values == mark).fill_null(False)
            fate = "It was read as missing" if impossible else "It was used as a value"
            message = (
                f"{self.table.name}: the column {column!r} holds {mark:.12g}, which looks like a "
                f"mark for no value (rows {listed(self.table.row_numbers.filter(holds))}). {fate}; "
                f'if it is such a mark, give "missing_values": [{mark:.12g}] with the reference.'
            )
            self.notices.append(Notice(code="possible_sentinel", message=message))
            values = values.set(holds, None) if impossible else values
        return values


def _is_no_share(field: str, values: pl.Series) -> bool:
    """Among fractions or percentages, a mark would otherwise turn the column into counts."""
    others = values.filter(~values.is_in(_POSITIVE_MARKS))
    return field in (*SHARES, "need") and (others <= 100).all() and (others % 1 != 0).any()


def _suspects(values: pl.Series) -> list[float]:
    """The usual marks for no value that stand apart from all of the column's other values."""
    marked = values.is_in([*_NEGATIVE_MARKS, *_POSITIVE_MARKS])
    others = values.filter(~marked).to_numpy()
    if not marked.any() or not len(others):
        return []
    marks = values.filter(marked).unique().sort().to_list()
    far = _FAR * abs(others).max()
    return [mark for mark in marks if abs(mark) > max(far, 9) or mark < 0 <= others.min()]
