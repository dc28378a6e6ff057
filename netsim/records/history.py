"""Reading history.bin and view.bin, whose records all have one size."""

import bisect
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

_BLOCK_BYTES = 1 << 17


class History:
    """The records of the sensors' state at the start of the slots up to `last_slot`.

    The file may hold later records, or lack some. It is read a block at a time, since most readers
    go through it in order.
    """

    def __init__(self, path: Path, kind: np.dtype, last_slot: int) -> None:
        self._path = path
        self._kind = kind
        self._block = np.empty(0, kind)
        self._block_start = 0  # the index of the block's first record
        written = whole_records(path, kind)
        self.count = bisect.bisect_right(range(written), last_slot, key=self._slot_at)

    def __iter__(self) -> Iterator[Any]:
        return map(self._record, range(self.count))

    @property
    def last_slot(self) -> int:
        return self._slot_at(self.count - 1)

    def mapped(self) -> np.ndarray:
        return np.memmap(self._path, self._kind, "r", shape=(self.count,))

    def of_slot(self, slot: int) -> Any:
        """Return the record for the start of a slot, or None if it was not kept."""
        if self.count == 0:
            return None
        place = min(slot, self.count - 1)  # right at once, unless the history is thinned
        if self._slot_at(place) != slot:
            place = bisect.bisect_left(range(place), slot, key=self._slot_at)
        record = self._record(place)
        return record if record["slot"] == slot else None

    def around(self, slot: int) -> range:
        """Return the slots from the last record at or before this slot to the next record."""
        place = bisect.bisect_right(range(self.count), slot, key=self._slot_at)
        if place == self.count:
            return range(slot, slot + 1)
        return range(self._slot_at(place - 1), self._slot_at(place))

    def _slot_at(self, place: int) -> int:
        return int(self._record(place)["slot"])

    def _record(self, place: int) -> Any:
        if not 0 <= place - self._block_start < len(self._block):
            size = self._kind.itemsize
            with self._path.open("rb", buffering=0) as file:
                file.seek(place * size)
                data = file.read(max(_BLOCK_BYTES // size, 1) * size)
            self._block = np.frombuffer(data, self._kind, len(data) // size)
            self._block_start = place
        return self._block[place - self._block_start]


def whole_records(path: Path, kind: np.dtype) -> int:
    return path.stat().st_size // kind.itemsize if path.is_file() else 0
