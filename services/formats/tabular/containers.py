"""Tell from a file's content what it is, and hand it to that format's reader."""

import re
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from services.core.errors import InputError, listed
from services.core.schema import Notice
from services.core.sources import ReadOptions
from services.formats.archives import Archive, choose, gunzip, is_named, is_zip
from services.formats.decoding import detect_encoding
from services.formats.tabular.delimited import read_delimited
from services.formats.tabular.header import Keep
from services.formats.tabular.json_records import looks_like_json, read_json, table_of_records
from services.formats.tabular.layers.coordinates import without_shapes
from services.formats.tabular.layers.features import Features
from services.formats.tabular.layers.flatgeobuf import FLATGEOBUF, read_flatgeobuf
from services.formats.tabular.layers.geodatabase import CATALOGUE, read_geodatabase
from services.formats.tabular.layers.geopackage import SQLITE, read_geopackage
from services.formats.tabular.layers.json_layers import is_json_layer, read_json_layer
from services.formats.tabular.layers.kml import looks_like_kml, read_kml
from services.formats.tabular.layers.shapefile import SHAPEFILE_CODE, read_shapefile
from services.formats.tabular.ods import is_ods, measured_ods
from services.formats.tabular.parquet.footer import PARQUET
from services.formats.tabular.parquet.reader import read_parquet
from services.formats.tabular.table import Table
from services.formats.tabular.workbook import is_workbook, measured_xlsx, read_workbook
from services.formats.tabular.xls.compound import COMPOUND_FILE
from services.formats.tabular.xls.records import measured_xls

Content = Table | Features

_REFUSED = {
    b"%PDF": "a PDF file. Save the table as CSV or xlsx",
    SHAPEFILE_CODE: "one part of a shapefile. Zip it with its .shx, .dbf and .prj",
}
# What is looked for in a zip: the first group that it has any of.
_LAYER_FILES = (CATALOGUE, ".fgb", ".topojson", ".geoparquet", ".parquet", ".kml", ".kmz")
_TABLE_GROUPS = (
    (".csv", ".tsv", ".json", ".geojson"),
    (".shp", ".gpkg", *_LAYER_FILES),
    (".txt",),
    (".xlsx", ".ods", ".xls"),
    (".zip",),
)
_SHAPE_GROUPS = (
    (".shp",),
    (".gpkg", ".geojson", ".json"),
    _LAYER_FILES,
    (".zip",),
    (".csv", ".tsv", ".xlsx", ".ods", ".xls"),
)
_ABOUT_THE_DATA = re.compile(r"(?i)(read.?me|licen[cs]e|codebook)[^/]*\.txt$")


@dataclass(frozen=True)
class Request:
    """What is wanted of a file."""

    name: str
    options: ReadOptions
    keep: Keep | None = None
    # Whether the file is of no use without its shapes.
    needs_shapes: bool = False


def table_of(content: Content) -> Table:
    return content.table if isinstance(content, Features) else content


def read_content(data: bytes, request: Request, within: Archive | None = None) -> Content:
    name, options = request.name, request.options
    data = data if within else gunzip(data, name)
    if is_zip(data):
        return _read_zip(Archive(data, name, within), request)
    if data.startswith(COMPOUND_FILE):
        return read_workbook(measured_xls(data, name), "xls", name, options, request.keep)
    if data.startswith(PARQUET) and b"\0" in data:
        return read_parquet(data, name, request.keep)
    if data.startswith(SQLITE):
        return _kept(read_geopackage(data, name, options.sheet, request.needs_shapes), request)
    if data.startswith(FLATGEOBUF):
        return _kept(read_flatgeobuf(data, name), request)
    for signature, what in _REFUSED.items():
        if data.startswith(signature):
            raise InputError(f"{name} is {what}.")
    return _read_text(data, request)


def _kept(features: Features, request: Request) -> Features:
    table = features.table
    if not len(table):
        raise InputError(f"{request.name} holds no features or rows.")
    if request.keep is None:
        return features
    if not features.records:
        head = table.filter(table.row_numbers <= 1000)
        return replace(features, table=table.select(request.keep(head)))
    # A record's nested fields are kept or dropped one by one.
    kept = table_of_records(iter(features.records), request.name, request.keep)
    table.origin.dropped_columns = kept.origin.dropped_columns
    return replace(features, table=replace(table, frame=kept.frame), records=())


def _read_text(data: bytes, request: Request) -> Content:
    name, options = request.name, request.options
    if looks_like_kml(data[:4096].replace(b"\0", b"").decode("ascii", errors="ignore")):
        return _kept(read_kml(data, name, options.encoding), request)
    encoding = detect_encoding(data, name, options.encoding)
    start = data[:4096].decode(encoding, errors="ignore")
    if re.match(r"(?i)\s*<(!doctype|html|\?xml)", start):
        raise InputError(f"{name} is a web page or XML, not a table. Download the data as CSV.")
    if not looks_like_json(start):
        return read_delimited(data, encoding, name, options, request.keep)
    return _read_json(data.decode(encoding), request)


def _read_json(text: str, request: Request) -> Content:
    name, sheet = request.name, request.options.sheet
    if not (request.needs_shapes or is_json_layer(text)):
        return read_json(text, name, sheet, request.keep)
    try:
        return _kept(read_json_layer(text, name, sheet), request)
    except InputError as error:
        if request.needs_shapes or '"Topology"' in text:
            raise
        return without_shapes(read_json(text, name, sheet, request.keep), error)


def _read_zip(archive: Archive, request: Request) -> Content:
    name, options = request.name, request.options
    if is_workbook(archive):
        return read_workbook(measured_xlsx(archive), "xlsx", name, options, request.keep)
    if is_ods(archive):
        return read_workbook(measured_ods(archive), "ODS", name, options, request.keep)
    files = _data_files(archive)
    chosen = _chosen_file(files, request)
    member = files[chosen]
    # Unless `sheet` names the file, it names something in it.
    if options.sheet and is_named(chosen, options.sheet):
        request = replace(request, options=options.model_copy(update={"sheet": None}))
    content = _read_member(archive, member, request)
    origin = table_of(content).origin
    origin.details["file"] = chosen
    layers = [file for file, path in files.items() if path.lower().endswith(_TABLE_GROUPS[1][:3])]
    if layers and isinstance(content, Table) and not options.sheet:
        message = f"Only {chosen} was read, not {listed(layers)}. The option `sheet` picks another."
        origin.warnings.append(Notice(code="other_sheets", message=message))
    return content


def _read_member(archive: Archive, member: str, request: Request) -> Content:
    options = request.options
    if member.lower().endswith(".shp"):
        return _kept(read_shapefile(archive, member, options), request)
    if member.lower().endswith(CATALOGUE):
        folder = str(PurePosixPath(member).parent)
        layer = read_geodatabase(archive, folder, options.sheet, request.needs_shapes)
        return _kept(layer, request)
    return read_content(archive.read(member), request, archive)


def _data_files(archive: Archive) -> dict[str, str]:
    """The members that may hold data, by what users call them: a geodatabase by its folder."""
    members = archive.ending_in(*(suffix for group in _TABLE_GROUPS for suffix in group))
    # A KMZ's main file may only link to the one that has the placemarks.
    if len(documents := archive.ending_in(".kml")) > 1:
        empty = {member for member in documents if b"Placemark" not in archive.read(member)}
        members = [member for member in members if member not in empty]
    return {
        str(PurePosixPath(member).parent) if member.lower().endswith(CATALOGUE) else member: member
        for member in members
    }


def _chosen_file(files: dict[str, str], request: Request) -> str:
    wanted = request.options.sheet
    data = [file for file in files if not _ABOUT_THE_DATA.search(file)] or list(files)
    groups = [
        [file for file in data if files[file].lower().endswith(suffixes)]
        for suffixes in (_SHAPE_GROUPS if request.needs_shapes else _TABLE_GROUPS)
    ]
    usual = next(filter(None, groups), None)
    if usual is None:
        raise InputError(
            f"{request.name} holds no table or layer, such as a .csv, .xlsx, .shp or .gpkg file."
        )
    if not wanted:
        # A Census download has the data beside its metadata and notes.
        main = [file for file in usual if file.lower().endswith("-data.csv")]
        return choose(main or usual, None, request.name, "table or layer")
    if named := [file for file in (*usual, *files) if is_named(file, wanted)]:
        return named[0]
    has_parts = len(usual) == 1 and not usual[0].lower().endswith((".csv", ".tsv", ".txt", ".shp"))
    return usual[0] if has_parts else choose(data, wanted, request.name, "table or layer")
