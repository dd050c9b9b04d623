"""The command line. Each command imports what it needs, so that `--help` is instant."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from equicharge_base.errors import EquichargeError, InputError, NotFound

app = typer.Typer(
    help="Plan EV charging so that it is fair and survives disasters.",
    epilog="Exit status: 0 answered (infeasible too), 2 bad input, 1 anything else.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
keys = typer.Typer(help="Make, list and revoke keys.", no_args_is_help=True)
app.add_typer(keys, name="keys")

ProcessId = Annotated[str, Argument(metavar="PROCESS", help="A process, such as storm-dispatch.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON alone on standard output.")]
DataDir = Annotated[
    Path | None, Option(help="The embedded service's folder.  [default: equicharge-data]")
]


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("equicharge"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


@app.command()
def serve(
    host: Annotated[str, Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="The port; 0 takes a free one.")] = 8000,
    data_dir: DataDir = None,
    demo: Annotated[bool, Option("--demo", help="Solve the examples.")] = False,
) -> None:
    """Run the gateway; with no broker set, the jobs too."""
    from equicharge import _serving
    from runtime.settings import load_settings

    _serving.serve(load_settings(data_dir=data_dir), host, port, demo)


@app.command()
def worker(
    concurrency: Annotated[int | None, Option(min=1, help="Jobs to run at a time.")] = None,
    check: Annotated[
        bool, Option("--check", help="Only test that a worker on this host is alive.")
    ] = False,
) -> None:
    """Run jobs from the shared database and broker."""
    from equicharge import _operating, _serving
    from runtime.settings import load_settings

    if check:
        _operating.check_worker()
    else:
        _serving.work(load_settings(worker_concurrency=concurrency))


@app.command()
def migrate(data_dir: DataDir = None) -> None:
    """Bring the database to this version's schema."""
    from equicharge import _operating

    _operating.migrate(data_dir)


@app.command()
def backup(
    file: Annotated[Path, Argument(help="The file to make.")], data_dir: DataDir = None
) -> None:
    """Copy the embedded database, even while it is in use."""
    from equicharge import _operating

    _operating.back_up(file, data_dir)


@keys.command("create")
def create_key(
    tenant: Annotated[str, Option(help="The tenant; a new name makes one.")] = "default",
    role: Annotated[str, Option(help="admin, planner or viewer.")] = "planner",
    name: Annotated[str, Option(help="What the key is for.")] = "",
    as_json: AsJson = False,
    data_dir: DataDir = None,
) -> None:
    """Make a key and print it. It cannot be shown again."""
    from equicharge import _operating

    _operating.create_key(tenant, role, name, as_json, data_dir)


@keys.command("list")
def list_keys(
    tenant: Annotated[str | None, Option(help="Only this tenant's.")] = None,
    as_json: AsJson = False,
    data_dir: DataDir = None,
) -> None:
    """List keys by id."""
    from equicharge import _operating

    _operating.list_keys(tenant, as_json, data_dir)


@keys.command("revoke")
def revoke_key(
    key_id: Annotated[str, Argument(help="The id that `keys list` shows.")],
    data_dir: DataDir = None,
) -> None:
    """Revoke a key."""
    from equicharge import _operating

    _operating.revoke_key(key_id, data_dir)


@app.command()
def run(
    process: ProcessId,
    scenario: Annotated[Path, Argument(help="A JSON or YAML file, or - for standard input.")],
    as_json: AsJson = False,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write a .json, .csv, .xlsx or .geojson file.")
    ] = None,
    format_name: Annotated[
        str | None, Option("--format", help="The format to write, whatever the file's ending.")
    ] = None,
    table: Annotated[str | None, Option(help="The table to write as CSV or xlsx.")] = None,
    layer: Annotated[str | None, Option(help="The layer to write as GeoJSON.")] = None,
    server: Annotated[str | None, Option(metavar="URL", help="Solve on this server.")] = None,
    key: Annotated[
        str | None,
        Option(envvar=["EQUICHARGE_API_KEY", "EQUICHARGE_ADMIN_KEY"], help="The server's key."),
    ] = None,
) -> None:
    """Solve a scenario, here or on a server."""
    from equicharge import _running

    _running.run(
        process,
        scenario,
        as_json=as_json,
        output=output,
        format_name=format_name,
        parts={"table": table, "layer": layer},
        server=server,
        key=key,
    )


@app.command()
def inspect(
    file: Annotated[Path, Argument(help="The file to read.")],
    kind: Annotated[
        str, Option(help="zones, stations, outages, boundaries, grid, line-risk or table.")
    ],
    as_json: AsJson = False,
    encoding: Annotated[str | None, Option(help="The text encoding, such as cp1252.")] = None,
    delimiter: Annotated[str | None, Option(help="The character between cells.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark: . or ,")] = None,
    date_order: Annotated[str | None, Option(help="day-first or month-first.")] = None,
    header_row: Annotated[int | None, Option(help="The row of column names, from 1.")] = None,
    sheet: Annotated[str | None, Option(help="The workbook's sheet, or the file's layer.")] = None,
    crs: Annotated[str | None, Option(help="The coordinate system, such as EPSG:2263.")] = None,
) -> None:
    """Show what is read from a file, and what is left out."""
    from equicharge import _running

    options = {"encoding": encoding, "delimiter": delimiter, "decimal": decimal, "crs": crs}
    more = {"date_order": date_order, "header_row": header_row, "sheet": sheet}
    _running.inspect(file, kind, as_json, options | more)


@app.command()
def example(
    process: ProcessId,
    name: Annotated[str | None, Option(help="Which example; else the first.")] = None,
    only_list: Annotated[bool, Option("--list", help="List the process's examples.")] = False,
) -> None:
    """Print a scenario to start from."""
    from equicharge import _running

    _running.example(process, name, only_list)


def main() -> None:
    # The solvers' matrices are small or sparse, and more threads only slow them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="equicharge")
    except InputError as error:
        _stop(2, *(f"{f.pointer}: {f.message}" if f.pointer else f.message for f in error.faults))
    except NotFound as error:
        _stop(2, str(error))
    except (EquichargeError, OSError) as error:
        _stop(1, str(error))
    except ImportError:
        from equicharge._clashes import PLAIN_NAMES, clash_with

        for clash in filter(None, map(clash_with, PLAIN_NAMES)):
            _stop(1, f"{clash} Run the command `equicharge`, with that folder off PYTHONPATH.")
        raise
    except Exception as error:
        from store.database import UNAVAILABLE

        if not isinstance(error, UNAVAILABLE):
            raise
        _stop(1, f"The database is not available: {getattr(error, 'orig', error)}")


def _stop(status: int, *messages: str) -> None:
    for message in messages:
        print("Error:", "".join(c if c.isprintable() else " " for c in message), file=sys.stderr)
    sys.exit(status)
