"""The moves of a scenario's mobility model. They are stored in moves.bin, as they are many."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats, Ints

_BLOCK_BYTES = 1 << 20  # read at a time


class Moves(NamedTuple):
    """The n sensors whose links change at one edge between slots."""

    sensors: Ints
    positions_m: Floats  # n × 3
    gains: Floats  # L × n
    geometry: Floats | None  # 5 × L × n, for a channel that needs it

    def records(self, slot: int, with_links: bool) -> np.ndarray:
        kind = move_type(len(self.gains), with_links, self.geometry is not None)
        records = np.empty(len(self.sensors), kind)
        records["from_slot"] = slot
        records["sensor"] = self.sensors
        records["position_m"] = self.positions_m
        for name in (records.dtype.names or ())[3:]:
            records[name] = np.moveaxis(getattr(self, name), -1, 0)
        return records


def move_type(aps: int, with_links: bool, with_geometry: bool) -> np.dtype:
    """Return the type of a record of moves.bin. The links are needed only to check a trace."""
    fields: list[Any] = [("from_slot", "<i8"), ("sensor", "<i8"), ("position_m", "<f8", (3,))]
    if with_links:
        fields.append(("gains", "<f8", (aps,)))
    if with_links and with_geometry:
        fields.append(("geometry", "<f8", (5, aps)))
    return np.dtype(fields)


def as_changes(records: np.ndarray, with_links: bool = True) -> Iterator[dict[str, Any]]:
    """Yield the records in the form in which a process's changes are stored."""
    links = {name: records[name] for name in (records.dtype.names or ())[3:] if with_links}
    columns = (records[name].tolist() for name in ("from_slot", "sensor", "position_m"))
    for n, (slot, sensor, position_m) in enumerate(zip(*columns, strict=True)):
        change = {
            "node": f"sensor/{sensor}",
            "event": "move",
            "position_m": position_m,
            "from_slot": slot,
        }
        yield {**change, "walked": True, **{name: column[n] for name, column in links.items()}}


def read_moves(
    path: Path, kind: np.dtype, count: int, with_links: bool
) -> Iterator[dict[str, Any]]:
    """Yield the first `count` moves as changes, using little memory."""
    block = max(_BLOCK_BYTES // kind.itemsize, 1)
    for first in range(0, count, block):
        records = np.fromfile(path, kind, min(block, count - first), offset=first * kind.itemsize)
        yield from as_changes(records, with_links)
