"""The time limit, shared by every search of one request."""

import time


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._end = time.monotonic() + seconds
        self.cut_short = False

    def stops_work(self) -> bool:
        """Ask only when there is more to do: a yes is remembered, and reported."""
        self.cut_short = self.cut_short or time.monotonic() >= self._end
        return self.cut_short
