"""One slot's events, grouped by name, and the transmissions that they describe."""

import functools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim.analysis.stored.replay import Columns
from netsim.records import layout
from netsim.records.folder import RunFolder
from netsim.records.trace import Filter, read_lines

Event = dict[str, Any]
TIME_S = 2e-9  # times are written to the nanosecond
# The order in force during the first slots, before a delayed order can have arrived.
NO_ORDER: Event = {"delta": 0, "theta": [], "xi": [], "r": 0.0}

_NODE = itemgetter("node")
_LINK_CHOICES = ("pilots", "serving", "asleep")


@functools.lru_cache(maxsize=1 << 17)
def node_id(node: str) -> int:
    """Return the number in a node's name, such as 17 for "sensor/17"."""
    return int(node.partition("/")[2])


def traced_lines(run: RunFolder, **filters: Any) -> Iterator[bytes]:
    """Return the matching lines of the trace as `run.lines` does, but never warn of no match."""
    keep = Filter(**filters)
    run.lines(keep)  # which raises if there is no trace
    return read_lines(run.home / layout.TRACE, keep)


class SlotEvents:
    """The events of one slot, or of a stretch of `slots` slots that ends before the slot `end`.

    `events["harvest"]` lists the events with that name, and `all` lists every event in order.
    """

    def __init__(self, slot: int, events: list[Event], slots: int = 1) -> None:
        self.slot = slot
        self.slots = slots
        self.end = slot + slots
        self.all = events
        self._by_name: dict[str, list[Event]] = defaultdict(list)
        for event in events:
            self._by_name[event["event"]].append(event)

    def __getitem__(self, name: str) -> list[Event]:
        return self._by_name[name]

    def ids(self, name: str) -> Ints:
        """Return the id of the node of each event with this name."""
        events = self._by_name[name]
        return np.fromiter(map(node_id, map(_NODE, events)), np.int64, len(events))

    def field(self, name: str, field: str) -> Floats:
        """Return one numeric field of each event with this name."""
        events = self._by_name[name]
        return np.fromiter(map(itemgetter(field), events), float, len(events))

    def by_id(self, name: str) -> dict[int, Event]:
        return {node_id(event["node"]): event for event in self._by_name[name]}


def on_air(order: Event, events: SlotEvents) -> Event:
    """Return a slot's senders as `theta`, with their `xi`, `pilots`, `serving` and `asleep`.

    These are those of the `order` in force, unless a `heard` event says otherwise.
    """
    if not events["heard"]:
        return {**order, "slot": events.slot}
    heard = events["heard"][0]
    if heard["theta"] != order["theta"]:
        return heard
    # Only the order records the pilots and the APs that a user's own rules chose.
    return {name: order[name] for name in _LINK_CHOICES if name in order} | heard


@dataclass
class Slot:
    """Everything that the records hold about one slot or one stretch, for the audit's rules.

    Attributes:
        number: The number of its first slot.
        order: The broadcast in force, which may have been sent in an earlier slot.
        on_air: What was really sent, as the function `on_air` returns it.
        senders, xi: The sensors that sent a pilot, and their ξ, which is 0 in a charging slot.
        before, after: The sensors' true state at its start and at its end.
    """

    number: int
    events: SlotEvents
    order: Event
    on_air: Event
    senders: Ints
    xi: Floats
    before: Columns
    after: Columns

    @property
    def slots(self) -> int:
        return self.events.slots
