"""The time limit of one request, and the shares of it that its searches get."""

from time import monotonic


class Deadline:
    """A moment this many seconds from now."""

    def __init__(self, seconds: float) -> None:
        self._end = monotonic() + seconds
        # Whether `stops_work` has ever said yes.
        self.cut_short = False

    @property
    def seconds_left(self) -> float:
        return max(self._end - monotonic(), 0.0)

    @property
    def passed(self) -> bool:
        return monotonic() >= self._end

    def stops_work(self) -> bool:
        """As `passed`, but a yes is remembered. Ask only when there is more to do."""
        self.cut_short = self.cut_short or self.passed
        return self.cut_short

    def part(self, share: float) -> "Deadline":
        """An earlier deadline, after this share of the time that is left."""
        return Deadline(self.seconds_left * share)
