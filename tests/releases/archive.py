"""Restore an uncompressed `pg_dump -Fc` archive on any version of PostgreSQL.

`pg_restore` refuses the archive of a later version, although the SQL in it would run. The layout
is that of PostgreSQL's `pg_backup_archiver.c` and `pg_backup_custom.c`.
"""

import io
from contextlib import closing
from dataclasses import dataclass

import psycopg2

# Written by PostgreSQL 12 to 15, by 16, and by 17 and 18.
_KNOWN_FORMATS = ((1, 14), (1, 15), (1, 16))
_CUSTOM = 1


@dataclass(frozen=True)
class _Entry:
    kind: str
    definition: str
    copy_statement: str
    data_offset: int


class _Archive(io.BytesIO):
    def __init__(self, data):
        super().__init__(data)
        assert self.read(5) == b"PGDMP", "this is no archive of pg_dump"
        major, minor, _, self._int_size, self._offset_size, layout = self.read(6)
        self._format = (major, minor)
        assert self._format in _KNOWN_FORMATS and layout == _CUSTOM, (self._format, layout)
        compression = self.read(1)[0] if self._format >= (1, 15) else self._int()
        assert not compression, "the archive is compressed"
        self._skip(self._int, 7)  # when it was made
        self._skip(self._text, 3)  # the database's name, and the server's and pg_dump's versions
        self.entries = [self._entry() for _ in range(self._int())]

    def rows(self, entry):
        """A table's data, as COPY takes it."""
        self.seek(entry.data_offset + 1)  # past the kind of block
        self._int()  # the entry's id
        return io.BytesIO(b"".join(iter(lambda: self.read(self._int()), b"")))

    def _entry(self):
        self._skip(self._int, 2)  # its id, and whether it has data
        self._skip(self._text, 3)  # two object ids and a name
        kind, _section = self._text(), self._int()
        definition, _drop, copy_statement = self._text(), self._text(), self._text()
        self._skip(self._text, 3)  # schema, tablespace and access method
        if self._format >= (1, 16):
            self._int()  # the kind of relation
        self._skip(self._text, 2)  # owner, and whether it has object ids
        while self._text() is not None:  # what it depends on; entries come in a workable order
            pass
        _has_offset, offset = self.read(1), int.from_bytes(self.read(self._offset_size), "little")
        return _Entry(kind, definition, copy_statement, offset)

    def _int(self):
        negative, size = self.read(1)[0], int.from_bytes(self.read(self._int_size), "little")
        return -size if negative else size

    def _text(self):
        length = self._int()
        return None if length < 0 else self.read(length).decode()

    def _skip(self, read, count):
        for _ in range(count):
            read()


def restore(data, url):
    """What `pg_restore --no-owner` does, into an empty database."""
    archive = _Archive(data)
    with closing(psycopg2.connect(url)) as connection, connection, connection.cursor() as cursor:
        for entry in archive.entries:
            if entry.copy_statement:
                cursor.copy_expert(entry.copy_statement, archive.rows(entry))
            elif entry.definition and entry.kind != "DATABASE":
                cursor.execute(entry.definition)
