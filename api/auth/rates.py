"""The request rate limit, shared by all gateways through the database."""

import time

from starlette.concurrency import run_in_threadpool

from api.http.problems import TooManyRequests
from application.keys import take_requests
from store.database import Database

# A gateway takes this share of a minute's allowance at a time, so few requests cost a write.
_BLOCKS_PER_MINUTE = 500


class RateLimiter:
    def __init__(self, database: Database, per_minute: int) -> None:
        self._database = database
        self._per_minute = per_minute
        self._minute = 0
        self._in_hand: dict[str, int] = {}
        self._spent: set[str] = set()

    async def admit(self, subject: str) -> None:
        minute, second = divmod(int(time.time()), 60)
        if minute != self._minute:
            self._minute, self._in_hand, self._spent = minute, {}, set()
        in_hand, spent = self._in_hand, self._spent
        if not in_hand.get(subject) and subject not in spent:
            taken = await run_in_threadpool(self._take, subject, minute)
            in_hand[subject] = in_hand.get(subject, 0) + taken
            if not taken:
                spent.add(subject)
        if not in_hand.get(subject):
            raise TooManyRequests(
                f"Too many requests: the limit is {self._per_minute:,} a minute "
                "(EQUICHARGE_MAX_REQUESTS_PER_MINUTE).",
                retry_after_s=60 - second,
            )
        in_hand[subject] -= 1

    def _take(self, subject: str, minute: int) -> int:
        block = max(1, self._per_minute // _BLOCKS_PER_MINUTE)
        return take_requests(self._database, subject, minute, block, self._per_minute)
