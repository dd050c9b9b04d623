"""A digest of each street address. Stations at one address share it, and no address is stored."""

import hashlib
import re
import unicodedata

import polars as pl

_SHORT_FORMS = {
    **{"street": "st", "avenue": "ave", "av": "ave", "road": "rd", "boulevard": "blvd"},
    **{"drive": "dr", "lane": "ln", "place": "pl", "court": "ct", "parkway": "pkwy"},
    **{"highway": "hwy", "route": "rt", "rte": "rt", "turnpike": "tpke", "square": "sq"},
    **{"north": "n", "south": "s", "east": "e", "west": "w"},
    **{"northeast": "ne", "northwest": "nw", "southeast": "se", "southwest": "sw"},
}
_DIGEST_CHARACTERS = 16


def address_keys(addresses: pl.Series, localities: pl.Series) -> pl.Series:
    """Null without a house number, as a street alone may be miles long, or without a locality."""
    spelled = addresses + "\n" + localities
    distinct = spelled.drop_nulls().unique()
    keys = pl.Series([_key(*text.rsplit("\n", 1)) for text in distinct], dtype=pl.String)
    return spelled.replace_strict(distinct, keys, default=None, return_dtype=pl.String)


def _key(address: str, locality: str) -> str | None:
    parts = [_SHORT_FORMS.get(word, word) for word in _words(address)]
    if len(parts) < 2 or not any(re.fullmatch(r"[1-9]\d*[a-z]?", part) for part in parts):
        return None
    text = re.sub(r" ?(strasse|str)\b", "str", " ".join(parts)) + "|" + "".join(_words(locality))
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_CHARACTERS]


def _words(text: str) -> list[str]:
    text = text.casefold()
    if not text.isascii():
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return re.findall(r"[^\W_]+", text.replace(".", ""))
