"""Which slots each row of slots.csv covers: one, or a stretch of a held decision."""

from collections.abc import Iterator

from netsim._support.arrays import Ints
from netsim.records.result import Result


class Rows:
    """The rows of a run's slots.csv. Iterating over it gives each row's range of slots.

    Attributes:
        starts: The first slot of each row.
        lengths: How many slots each row covers.
    """

    def __init__(self, result: Result) -> None:
        self.starts: Ints = result.slots["slot"].to_numpy(int)
        self.lengths: Ints = result.slots["slots"].to_numpy(int)

    def __iter__(self) -> Iterator[range]:
        return map(range, self.starts.tolist(), (self.starts + self.lengths).tolist())

    def place_of(self, slot: int) -> int:
        """Return the number of the row that covers this slot."""
        return int(self.starts.searchsorted(slot, side="right")) - 1

    def around(self, slot: int) -> range:
        """Return all slots of the row that covers this slot."""
        place = self.place_of(slot)
        start = self.starts.item(place)
        return range(start, start + self.lengths.item(place))
