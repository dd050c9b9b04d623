"""The words in which lists say whether a station is open, public, electric and for cars.

Each pattern is for a cell in lower case, without accents, and with spaces for underscores.
"""

import polars as pl

ELECTRIC = r"^(elec|ev\b|bev\b)"
# AFDC's E is open, P planned, and T temporarily unavailable.
NOT_OPEN = (
    r"^([pt]$|planned|proposed|temporar|closed|removed|inactive|decomm?issioned|unavailable"
    r"|under (construction|maintenance|repair)|not |out.?of.?(service|order)|inoperative|retired"
    r"|cancell?ed|pending|broken|faulty?$|faulted|offline|disused|coming soon|non.?operational"
    r"|(in )?(construction|maintenance)$|future$|au(ss|ß)er betrieb|in (wartung|planung|bau)"
    r"|geplant|defekt|hors.service|en (projet|travaux|panne|maintenance)|fuera de servicio"
    r"|buiten (gebruik|dienst))"
)
OPEN = (
    r"^(e$|open|active|available|operati|in.?(service|use)|existing|live|online|working|charging$"
    r"|occupied|published|commissioned|installed|energi[sz]ed|in betrieb|en service)"
)
NOT_PUBLIC = (
    r"^(private|restricted|non.?public|false$|no$|privat|prive|nicht offentlich"
    r"|(fleet|staff|employees?|residents?|tenants?|taxis?|customers?|guests?)(.only|$))"
)
PUBLIC = (
    r"^(public|open|unrestricted|true$|yes$|permissive|designated|offentlich|acces libre|libre)"
)
# These begin as a refusal does, but say only that nothing is known.
UNSTATED = r"^not (known|specified|stated|reported|recorded|applicable|provided|set)"
NOT_FOR_CARS = (
    r"^((e-? ?)?(bikes?|bicycles?|scooters?|mopeds?|motorcycles?|bus(es)?|trucks?|hgv|boats?)"
    r"( only)?|other vehicles)$"
)

# Columns of yes and no, by their names: the answer that rules a station out, and why.
FLAGS = {
    **dict.fromkeys(("operational", "active", "inservice", "working"), (False, "not open")),
    **dict.fromkeys(("outofservice", "outoforder", "decommissioned"), (True, "not open")),
    **dict.fromkeys(("planned", "removed", "closed", "disused"), (True, "not open")),
    **dict.fromkeys(("public", "publicaccess", "publiclyaccessible"), (False, "not public")),
    **dict.fromkeys(("opentopublic", "publiclyavailable"), (False, "not public")),
    "private": (True, "not public"),
}
# The words that name such a column, and those that may stand beside them and change nothing.
TELLING_WORDS = {
    "status": {"status", "statut", "etat", "estado", "betriebsstatus", "stationstatus"},
    "access": {"access", "acces", "acceso", "zugang", "accesstype"},
}
OF_THE_STATION = {"station", "site", "location", "charge", "charger", "charging", "device", "point"}
OF_THE_STATION |= {"chargepoint", "ev", "evse", "current", "operational", "operating", "service"}
OF_THE_STATION |= {"type", "code", "title", "name", "description", "desc", "tags", "pdc", "de"}


def plain(cells: pl.Series) -> pl.Series:
    bare = cells.str.normalize("NFKD").str.replace_all(r"\p{Mn}", "")
    return bare.str.to_lowercase().str.replace_all("_", " ", literal=True)


def says(cells: pl.Series, pattern: str) -> pl.Series:
    """Null for an empty cell. Worked out once for each spelling."""
    if not cells.count():
        return pl.Series(cells.name, dtype=pl.Boolean).clear(len(cells))
    spellings = cells.drop_nulls().unique()
    return cells.is_in(spellings.filter(plain(spellings).str.contains(pattern)).implode())
