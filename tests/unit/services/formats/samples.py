"""Small files, built in memory."""

import io
import zipfile

import openpyxl

from services.core.sources import ReadOptions
from services.formats.tabular.tables import read_table


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_table(data, "sample", ReadOptions(**options))


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def workbook(**sheets):
    """Each sheet is a list of rows, or a mapping from places such as "B7" to values."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        if isinstance(content, dict):
            for place, value in content.items():
                sheet[place] = value
        else:
            for row in content:
                sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def damaged_copies(data, random, count):
    """The file cut short, and with a few bytes changed."""
    for _ in range(count):
        yield data[: random.randrange(len(data))]
        changed = bytearray(data)
        for _ in range(random.choice([1, 3, 10])):
            changed[random.randrange(len(data))] = random.choice(b'\x00\xff"\n,;9[{<e\x7f')
        yield bytes(changed)
