"""An outage as it is stored."""

from datetime import datetime
from typing import Any, NamedTuple

from services.live.outages.rounds import whole_wh
from services.live.outages.schema import OutageRules, OutageTerms


class OutageState(NamedTuple):
    tenant_id: str
    id: str
    station_id: str
    # An `OutageRules`.
    terms: dict[str, Any]
    energy_wh: int
    promised_wh: int
    rounds_closed: int
    opened_at: datetime
    ended_at: datetime | None

    @property
    def open_round(self) -> int:
        """The round that takes claims, unless the outage has ended."""
        return self.rounds_closed + 1

    @property
    def available_wh(self) -> int:
        return self.energy_wh - self.promised_wh


class StoredTerms(NamedTuple):
    """The part of the state that the operator may change."""

    terms: dict[str, Any]
    energy_wh: int


def stored_terms(terms: OutageTerms) -> StoredTerms:
    rules = terms.model_dump(include=set(OutageRules.model_fields))
    return StoredTerms(rules, whole_wh(terms.energy_kwh))
