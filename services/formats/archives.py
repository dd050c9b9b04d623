"""Unpack zip and gzip files in memory, within the limit on unpacked size."""

import io
import struct
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import PurePosixPath

from services.core.errors import InputError, LimitExceeded, listed
from services.core.limits import MEBIBYTE, require_within

_MOST_MEMBERS = 10_000
# NHGIS zips a zip; one more level lets either hold a workbook or a KMZ.
_DEEPEST_ZIP = 3
# Real tables shrink up to about 50 times, and deflate can do no better than about 1,000.
_HIGHEST_RATIO = 200
_ALWAYS_ALLOWED_BYTES = 16 * MEBIBYTE
_DAMAGE = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError, OverflowError)


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


class Archive:
    """A zip file whose declared sizes are within the limits; no more than those is unpacked."""

    def __init__(self, data: bytes, name: str, within: "Archive | None" = None) -> None:
        """A zip `within` another counts towards the limits of the outermost."""
        self.name = name
        self._depth: int = within._depth + 1 if within else 1
        if self._depth > _DEEPEST_ZIP:
            raise LimitExceeded(f"{name} nests zip files over {_DEEPEST_ZIP} deep. Unpack it.")
        if data.count(b"PK\x01\x02") > _MOST_MEMBERS:
            raise LimitExceeded(f"Too large: {name} holds over {_MOST_MEMBERS:,} files.")
        with self._reading():
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        members = self._zip.infolist()
        self._packed_bytes: int = within._packed_bytes if within else len(data)
        self._unpacked_bytes: int = within._unpacked_bytes if within else 0
        self._unpacked_bytes += sum(member.file_size for member in members)
        require_modest(self._unpacked_bytes, self._packed_bytes, name)
        self.members = {
            member.filename: member
            for member in members
            if not member.filename.endswith("/")
            and not PurePosixPath(member.filename).name.startswith(".")
        }

    def ending_in(self, *suffixes: str) -> list[str]:
        return [member for member in self.members if member.lower().endswith(suffixes)]

    def read(self, member: str) -> bytes:
        info = self.members[member]
        if info.flag_bits & 1:
            raise InputError(f"{self.name} is protected by a password. Save it without one.")
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{self.name} uses an unusual compression. Zip it again with deflate.")
        with self._reading(), self._zip.open(info) as stream:
            return stream.read(info.file_size + 1)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (*_DAMAGE, ValueError, NotImplementedError):
            raise InputError(f"{self.name} is a damaged or incomplete zip file.") from None


def is_named(choice: str, wanted: str) -> bool:
    """In any letter case, and with or without a file's folder and suffix."""
    path = PurePosixPath(choice.casefold())
    return wanted.strip().casefold() in (choice.strip().casefold(), path.name, path.stem)


def choose(choices: Sequence[str], wanted: str | None, name: str, what: str) -> str:
    """The sheet, layer or file that the `sheet` option names, or the only one."""
    if wanted is None and len(choices) == 1:
        return choices[0]
    for choice in choices:
        if wanted and is_named(choice, wanted):
            return choice
    problem = f"has no {what} {wanted!r}" if wanted else f"has more than one {what}"
    raise InputError(
        f"{name} {problem}. Set the option `sheet` to one of "
        f"{listed(map(repr, choices), at_most=20)}."
    )


def gunzip(data: bytes, name: str) -> bytes:
    """The content of a gzip file; any other file as it is."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    declared = int.from_bytes(data[-4:], "little")
    damaged = InputError(f"{name} is a damaged or incomplete gzip file.")
    if declared > 1100 * len(data):
        raise damaged
    require_modest(declared, len(data), name)
    unpacker = zlib.decompressobj(wbits=31)
    try:
        content = unpacker.decompress(data, declared + 1)
    except zlib.error:
        raise damaged from None
    if not unpacker.eof or unpacker.unused_data:
        raise damaged
    return content


def require_modest(unpacked_bytes: int, packed_bytes: int, name: str) -> None:
    require_within("max_unpacked_bytes", unpacked_bytes, f"the unpacked size of {name} in bytes")
    if unpacked_bytes > max(_ALWAYS_ALLOWED_BYTES, _HIGHEST_RATIO * packed_bytes):
        raise LimitExceeded(
            f"Too large: {name} unpacks to {unpacked_bytes // packed_bytes:,} times its size, "
            f"and the limit is {_HIGHEST_RATIO}. Send its content unpacked."
        )
