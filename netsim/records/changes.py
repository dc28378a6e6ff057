"""The effect of changes to the network: the sensors' last positions, and each node's downtime."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from netsim._support.arrays import Floats, Ints


class _Downtime:
    """Counts the slots for which each node was off, from the slot `first` on."""

    def __init__(self, nodes: int, first: int) -> None:
        self.off = np.zeros(nodes, bool)
        self._first = first
        self._since = np.zeros(nodes, np.int64)  # the slot of each node's last switch
        self._slots = np.zeros(nodes, np.int64)  # its slots off before that switch

    def switch(self, node: int, off: bool, slot: int) -> None:
        slot = max(slot, self._first)
        if self.off[node]:
            self._slots[node] += slot - self._since[node]
        self.off[node] = off
        self._since[node] = slot

    def slots(self, end: int) -> Ints:
        return self._slots + self.off * np.maximum(end - self._since, 0)


class Timeline:
    """Follows the failures, absences and moves of the nodes, which must be added in order.

    `first` is the first slot that counts towards a node's downtime.
    """

    def __init__(
        self, aps: int, sensors: int, first: int, positions_m: Floats | None = None
    ) -> None:
        self.failed = _Downtime(aps, first)
        self.absent = _Downtime(sensors, first)
        self.moves = np.zeros(sensors, np.int64)
        self.positions_m = None if positions_m is None else np.array(positions_m, dtype=float)

    def add(self, change: Mapping[str, Any]) -> None:
        event = change["event"]
        node = int(change["node"].partition("/")[2])
        if event in ("fail", "recover"):
            self.failed.switch(node, event == "fail", change["from_slot"])
        elif event in ("leave", "join"):
            self.absent.switch(node, event == "leave", change["from_slot"])
        elif event == "move":
            self.moves[node] += 1
            place = change["position_m"]
            if self.positions_m is not None and place:
                self.positions_m[node, : len(place)] = place

    def starting_at(self, positions_m: Floats | None) -> "Timeline":
        """Return a copy in which these positions fill in for those that are not yet known."""
        placed = copy.deepcopy(self)
        if positions_m is None or self.positions_m is None:
            placed.positions_m = None
        else:
            placed.positions_m = np.where(np.isnan(self.positions_m), positions_m, self.positions_m)
        return placed

    def walk(self, sensors: Ints, positions_m: Floats) -> None:
        """Record one step of the mobility model for each of these sensors."""
        self.moves[sensors] += 1
        if self.positions_m is not None:
            self.positions_m[sensors] = positions_m
