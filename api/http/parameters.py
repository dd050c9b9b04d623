"""Query parameters that several routes share."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import Depends, Query

from api.http.problems import BadParameter

Period = tuple[datetime | None, datetime | None]


async def _period(
    text: Annotated[
        str | None,
        Query(
            alias="datetime",
            description="An RFC 3339 time, or two with `/` between; `..` leaves an end open.",
        ),
    ] = None,
) -> Period:
    if text is None:
        return None, None
    first, slash, last = text.partition("/")
    try:
        start, end = _instant(first), _instant(last if slash else first)
    except (ValueError, OverflowError):
        message = "`datetime` must be a time such as 2027-01-15T18:00:00Z, or two with / between."
        raise BadParameter(message, "/datetime") from None
    if start and end and start > end:
        raise BadParameter("`datetime` ends before it starts.", "/datetime")
    return start, end


def _instant(text: str) -> datetime | None:
    if text in ("", ".."):
        return None
    # A plus that was not escaped arrives as a space.
    moment = datetime.fromisoformat(text.replace(" ", "+").upper())
    return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)


During = Annotated[Period, Depends(_period)]
