"""Parse a user's XML without a document type, so that it has no entities and names no file."""

from collections.abc import Callable
from xml.parsers import expat

from services.core.errors import InputError


def parse_xml(
    data: bytes | str,
    name: str,
    start: Callable[[str, dict[str, str]], object],
    end: Callable[[str], object],
    text: Callable[[str], object],
) -> None:
    """Call the handlers in order. Tags keep their prefixes, which real files may not declare."""

    def refuse(*_: object) -> None:
        raise InputError(f"{name} has a <!DOCTYPE>, which is not read. Save it without one.")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = text
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        raise InputError(
            f"{name}, line {error.lineno}: this is not valid XML ({expat.ErrorString(error.code)})."
            " The file is damaged or cut short."
        ) from None


def local_name(tag: str) -> str:
    return tag.rpartition(":")[2]
