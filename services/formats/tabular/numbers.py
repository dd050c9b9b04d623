"""Numbers as people and spreadsheets write them, parsed a column at a time."""

from collections.abc import Sequence
from typing import Literal

import polars as pl

DecimalMark = Literal[".", ","]

# Lower case. Most are the Census Bureau's; the ones with # are a spreadsheet's.
MISSING_MARKS = frozenset(
    {"-", "--", "---", "\u2013", "\u2014", ".", "..", "...", "?", "*", "**", "***", "****", "*****"}
    | {"(x)", "n", "na", "n/a", "n.a.", "nan", "null", "none"}
    | {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#null!"}
)
# What the Census API gives in place of an estimate that it does not have.
_CENSUS_SENTINELS = [-111_111_111.0 * digit for digit in (2, 3, 5, 6, 8, 9)]

_CURRENCY = r"(?:US\$|\p{Sc}|USD|EUR|GBP|CHF|CAD)"
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_AMBIGUOUS = r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$"


def _pattern(mark: str, group: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{group}\s'\u2019][0-9]{{3}})+"
    return rf"^[+-]?(?:(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}$"


_WITH_POINT = _pattern(".", ",")
_WITH_COMMA = _pattern(",", ".")


def is_missing(cells: pl.Series) -> pl.Series:
    """Which cells are empty, or hold a mark that stands for no value."""
    return cells.str.to_lowercase().is_in(list(MISSING_MARKS)).fill_null(True)


def looks_like_number(cells: pl.Series) -> pl.Series:
    bare = _bare(cells)
    return (bare.str.contains(_WITH_POINT) | bare.str.contains(_WITH_COMMA)).fill_null(False)


def marks_shown(cells: pl.Series) -> set[DecimalMark]:
    """The decimal marks proven by cells that can be read only one way, such as 1,5 or 1,234.5."""
    marked = cells.filter(cells.str.contains(r"^[^a-df-zA-DF-Z]*[0-9][.,][0-9]"))
    bare = _bare(marked)
    point, comma = bare.str.contains(_WITH_POINT), bare.str.contains(_WITH_COMMA)
    dollars = (point & marked.str.contains(r"^-?[$£].*,")).any()
    shown: dict[DecimalMark, bool] = {
        ".": dollars or (point & ~comma).any(),
        ",": (comma & ~point).any(),
    }
    return {mark for mark, found in shown.items() if found}


def parse_numbers(
    cells: pl.Series, chosen: DecimalMark | None, usual: DecimalMark | None
) -> tuple[pl.Series, pl.Series]:
    """The finite values (null elsewhere), and which cells were left unread as ambiguous.

    A cell such as 1,234 follows the `chosen` mark, else its column, else the file's `usual` mark.
    """
    values = cells.cast(pl.Float64, strict=False)
    undecided = pl.repeat(False, len(cells), eager=True)
    if values.null_count() > cells.null_count() or (chosen or usual) != ".":
        bare = _bare(cells)
        ambiguous = bare.str.contains(_AMBIGUOUS).fill_null(False)
        mark = chosen or (_only(marks_shown(cells), usual) if ambiguous.any() else usual)
        values = _values(bare, ambiguous, mark)
        undecided = ambiguous & (mark is None)
    value = pl.first()
    finite = values.to_frame().select(pl.when(value.is_finite()).then(value)).to_series()
    return finite.alias(cells.name), undecided


def without_sentinels(values: pl.Series) -> pl.Series:
    return values.set(values.is_in(_CENSUS_SENTINELS).fill_null(False), None)


def without_marks(cells: pl.Series, marks: Sequence[str], decimal: DecimalMark) -> pl.Series:
    """Null where a cell is one of the marks, in any case. -9,999 and -9999.00 are both -9999."""
    if not marks:
        return cells
    texts = pl.Series(marks, dtype=pl.String).str.strip_chars().str.to_lowercase()
    numbers = texts.cast(pl.Float64, strict=False)
    marked = parse_numbers(cells, None, decimal)[0].is_in(numbers.drop_nulls().to_list())
    if numbers.has_nulls():
        marked |= cells.str.to_lowercase().is_in(texts.to_list())
    return cells.set(marked.fill_null(False), None)


def _only(shown: set[DecimalMark], otherwise: DecimalMark | None) -> DecimalMark | None:
    if not shown:
        return otherwise
    return next(iter(shown)) if len(shown) == 1 else None


def _bare(cells: pl.Series) -> pl.Series:
    """Without currency and percent signs, or the sign of a capped estimate such as 250,000+."""
    if not cells.str.contains(r"[^0-9.,eE+-]|[+-]$").any():
        return cells
    return (
        cells.str.replace("\u2212", "-", literal=True)
        .str.replace(r"^\((.*)\)$", "-${1}")
        .str.replace(r"([0-9])[.,]?(000)\+$|^\$?(2)[.,]?(500)-$", "${1}${2}${3}${4}")
        .str.replace(r"([0-9])\+$", "${1}")
        .str.replace(rf"\s*{_CURRENCY}\s*", "")
        .str.replace(r"\s*%$", "")
        .str.replace(r"^\((.*)\)$", "-${1}")
    )


def _values(bare: pl.Series, ambiguous: pl.Series, mark: DecimalMark | None) -> pl.Series:
    cell = pl.col("cell")
    with_point = cell.str.replace_all(r"[,\s'\u2019]", "")
    with_comma = cell.str.replace_all(r"[.\s'\u2019]", "").str.replace(",", ".", literal=True)
    settled = {".": with_point, ",": with_comma, None: pl.lit(None, pl.String)}[mark]
    plain = (
        pl.when("ambiguous")
        .then(settled)
        .when(cell.str.contains(_WITH_POINT))
        .then(with_point)
        .when(cell.str.contains(_WITH_COMMA))
        .then(with_comma)
    )
    frame = pl.DataFrame({"cell": bare, "ambiguous": ambiguous})
    return frame.select(plain.cast(pl.Float64, strict=False)).to_series()
