"""What a person sees: the progress bar and the summaries. Users' text is never markup."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as ProgressBar
from rich.table import Table
from rich.text import Text

from services.core.process import Process, Progress, Rows
from services.core.schema import Notice, Result
from services.core.sources import ImportReport

_ROWS_SHOWN = 10
_COLUMN_WIDTH = 16


def plain(value: Any, style: str = "") -> Text:
    if isinstance(value, float):
        value = f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    text = "" if value is None else str(value)
    return Text("".join(c if c.isprintable() else " " for c in text), style)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    console = Console(stderr=True)
    words = TextColumn("{task.description}", markup=False)
    columns = (BarColumn(20), TaskProgressColumn(), TimeElapsedColumn(), words)
    with ProgressBar(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Reading the inputs.", total=1)
        yield lambda done, message: bar.update(
            task, completed=done, description=str(plain(message))
        )


def print_result(process: Process, result: Result) -> None:
    console = Console()
    console.print(plain(result.answer, "bold"))
    solver = result.solver
    gap = "" if solver.gap is None else f", gap {solver.gap:.2%}"
    checked = "checked" if result.verified else "not checked"
    console.print(plain(f"Status {solver.status}{gap}, {checked}, {solver.seconds:.2f} s.", "dim"))
    _print_warnings(console, result.warnings)
    for assumption in getattr(result, "assumptions", []):
        console.print(plain(f"Assumed {assumption.field}: {assumption.value}", "dim"))
    for name, rows in list(process.tables(result).items())[:1]:
        print_rows(console, rows[:_ROWS_SHOWN], max(3, console.width // _COLUMN_WIDTH))
        shown = f"{name}: {min(len(rows), _ROWS_SHOWN)} of {len(rows):,} rows"
        console.print(plain(f"{shown}. For everything, use --json or -o FILE.", "dim"))


def print_rows(console: Console, rows: Rows, most_columns: int) -> None:
    if not rows:
        return
    names = [name for name in rows[0] if any(row.get(name) is not None for row in rows)]
    names = names[:most_columns]
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for name in names:
        numeric = isinstance(rows[0][name], int | float)
        table.add_column(plain(name), justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(plain(row.get(name)) for name in names))
    console.print(table)


def print_report(report: ImportReport) -> None:
    console = Console()
    kept = f"{report.rows_kept:,} of {report.rows_read:,} rows kept"
    console.print(plain(f"{report.format}: {kept}.", "bold"))
    lines = [f"{field} <- {column}" for field, column in report.columns.items()]
    lines += [f"{name}: {plain(value)}" for name, value in report.details.items()]
    lines += [f"Left out {left.rows:,}: {left.reason}" for left in report.left_out]
    if report.dropped_columns:
        lines.append(f"Not stored: {', '.join(report.dropped_columns)}")
    for line in lines:
        console.print(plain(f"  {line}"))
    _print_warnings(console, report.warnings)


def _print_warnings(console: Console, warnings: list[Notice]) -> None:
    for notice in sorted(warnings, key=lambda notice: notice.routine):
        label, style = ("Note", "dim") if notice.routine else ("Warning", "yellow")
        console.print(plain(f"{label}: {notice.message}", style))
