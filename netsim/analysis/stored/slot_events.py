"""One slot's events, sorted by name, and what they say was on the air."""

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
# What holds in the first slots, for which no order can have arrived.
NO_ORDER: Event = {"delta": 0, "theta": [], "xi": [], "r": 0.0}

_NODE = itemgetter("node")
_LINK_CHOICES = ("pilots", "serving", "asleep")


@functools.lru_cache(maxsize=1 << 17)
def node_id(node: str) -> int:
    """17 for "sensor/17"."""
    return int(node.partition("/")[2])


def traced_lines(run: RunFolder, **filters: Any) -> Iterator[bytes]:
    """As `run.lines`, but it is no cause for a warning that none matches."""
    keep = Filter(**filters)
    run.lines(keep)  # which raises if there is no trace
    return read_lines(run.home / layout.TRACE, keep)


class SlotEvents:
    """The events of one slot, or of a stretch of `slots` from that one up to the edge `end`.

    `events["harvest"]` is the list of those with that name, and `all` has them as written.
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
        """Whose the events of this name are."""
        events = self._by_name[name]
        return np.fromiter(map(node_id, map(_NODE, events)), np.int64, len(events))

    def field(self, name: str, field: str) -> Floats:
        events = self._by_name[name]
        return np.fromiter(map(itemgetter(field), events), float, len(events))

    def by_id(self, name: str) -> dict[int, Event]:
        return {node_id(event["node"]): event for event in self._by_name[name]}


def on_air(order: Event, events: SlotEvents) -> Event:
    """Who sent in a slot, as `theta`, and with what `xi`, `pilots`, `serving` and `asleep`.

    That is the `order` that held in it, unless a `heard` event says otherwise.
    """
    if not events["heard"]:
        return {**order, "slot": events.slot}
    heard = events["heard"][0]
    if heard["theta"] != order["theta"]:
        return heard
    # Only the order has what a user's own rules chose of the link.
    return {name: order[name] for name in _LINK_CHOICES if name in order} | heard


@dataclass
class Slot:
    """All that the records hold of one slot or one stretch, for the audit's rules.

    Attributes:
        number: Its first slot.
        order: The broadcast that held in it, which may have been sent earlier.
        on_air: What `on_air` gives.
        senders, xi: Who sent a pilot, and the power of their data, which is 0 in a charging slot.
        before, after: The sensors' true state at its two edges.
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
