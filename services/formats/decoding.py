"""Work out the text encoding of a file, or say which option settles it."""

import codecs
import re

from services.core.errors import InputError, listed

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CHARACTER_SETS = re.compile(
    r"utf-(8|16|32)\S*|ascii|cp\d+|iso8859-\d+|mac-\w+|koi8-\w|shift_jis|euc_\w+|gb\w+|big5\w*"
)
_BLOCK_BYTES = 2**22
_CONTROL = re.compile("[\x00\x1b]")
_WORD_NOT_ASCII = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")
# Read as cp1252, the letters of other code pages give words that no Western language has.
_UNLIKELY_IN_A_WORD = re.compile(
    r"[^\W\d_][¡£¥³¹¾¿ƒ„†‡‰¤¦¨¯±¼½¶§÷\u02c6\u02dc\u2039\u203a\u201a\xb8][^\W\d_]"
    r"|[a-z][ŽŠŒŸÀ-ÖØ-Þ]|[A-Z][ŽŠŒŸ][a-z]|[ðþýÐÞÝ]|[^\x00-\x7f]{4}|^[£³¥¹][a-z]{2}"
)


def detect_encoding(data: bytes, name: str, chosen: str | None = None) -> str:
    """An encoding that decodes all of `data`. A byte-order mark wins over the chosen one."""
    marked = next((codec for mark, codec in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    declared = marked or (_known(chosen) if chosen else _unmarked_utf16(data))
    encoding = declared or "utf-8"
    bad_at = _first_bad_byte(data, encoding)
    if bad_at is not None and declared:
        raise InputError(
            f"{name}, line {_line_at(data, bad_at)}: the text is not valid {encoding}. "
            "The file may be cut short or damaged, or need another `encoding` option."
        )
    start = data[:65536].decode(encoding, errors="replace")
    if control := _CONTROL.search(start):
        line = start.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{name}, line {line}: there is a control character, {control[0]!r}. The file is "
            "damaged, or is not text or any other kind of file that can be read here."
        )
    return encoding if bad_at is None else _code_page(data, name, bad_at)


def decode(data: bytes, name: str, chosen: str | None = None) -> str:
    """The whole file as text, without a byte-order mark."""
    return data.decode(detect_encoding(data, name, chosen))


def _known(chosen: str) -> str:
    try:
        codec = codecs.lookup(chosen).name
    except (LookupError, ValueError):
        codec = ""
    if not _CHARACTER_SETS.fullmatch(codec):
        raise InputError(f"The `encoding` {chosen!r} is not known. Try 'utf-8' or 'cp1252'.")
    return "utf-16-le" if codec == "utf-16" else "utf-32-le" if codec == "utf-32" else codec


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:2000:2], data[1:2000:2]
    if 2 * odd.count(0) > len(odd) > 10 * even.count(0):
        return "utf-16-le"
    if 2 * even.count(0) > len(even) > 10 * odd.count(0):
        return "utf-16-be"
    return None


def _first_bad_byte(data: bytes, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(data), _BLOCK_BYTES):
        try:
            decoder.decode(data[start : start + _BLOCK_BYTES], start + _BLOCK_BYTES >= len(data))
        except UnicodeDecodeError as error:
            return start + error.start
    return None


def _line_at(data: bytes, offset: int) -> int:
    return data.count(b"\n", 0, offset) + 1


def _code_page(data: bytes, name: str, start: int) -> str:
    """Windows' Western code page, provided that the words it gives are plausible."""
    undefined_at = _first_bad_byte(data, "cp1252")
    begin = max(0, start - _BLOCK_BYTES if undefined_at is None else undefined_at - 20)
    for found in _WORD_NOT_ASCII.finditer(data, begin, begin + 2 * _BLOCK_BYTES):
        word = found[0]
        if _is_western(word):
            continue
        readings = [
            f"{word.decode(codec, errors='replace')!r} in {codec}"
            for codec in ("cp1252", "cp1250", "cp1251", "mac-roman", "utf-8")
        ]
        raise InputError(
            f"{name}, line {_line_at(data, found.start())}: the file is not UTF-8, and its code "
            f"page is unclear. A word there reads {listed(readings)}. Set the option `encoding`."
        )
    return "cp1252"


def _is_western(word: bytes) -> bool:
    text = word.decode("cp1252", errors="replace")
    # Some valid UTF-8 in a file that is not UTF-8 means two encodings in one file.
    is_utf8 = "\ufffd" not in word.decode("utf-8", errors="replace")
    odd = "\ufffd" in text or _UNLIKELY_IN_A_WORD.search(text)
    return not (is_utf8 or odd)
