"""The time limit, shared by every search of one request."""

from time import monotonic


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._end = monotonic() + seconds
        self.cut_short = False

    def stops_work(self) -> bool:
        """Ask only when there is more to do: a yes is remembered, and reported."""
        self.cut_short = self.cut_short or monotonic() >= self._end
        return self.cut_short
