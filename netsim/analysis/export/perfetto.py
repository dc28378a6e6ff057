"""A trace in the Trace Event format, which Perfetto opens.

Each node has a track of its slots and events, and each sensor has counters. What lasts longer than
a slot is a span on a track of its own: a packet's wait, an outage, an absence or an AP's failure.
"""

import itertools
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from netsim.analysis.stored.queues import Queues, packet_queues
from netsim.analysis.stored.rows import Rows
from netsim.analysis.stored.slot_events import node_id
from netsim.records import layout
from netsim.records.result import Result, stored
from netsim.records.trace import Filter, events_anywhere, usual_events

Event = dict[str, Any]
Entry = tuple[str, dict[str, Any]]  # a node, and what goes on its track

_FIRST_ID = {"cpu": 1, "process": 10, "sensor": 1_000_000, "ap": 2_000_000}
_COUNTERS = {
    "battery_j": ("battery (mJ)", 1e3),
    "x_j": ("X (mJ)", 1e3),
    "y": ("Y (bit/s/Hz)", 1.0),
    "queue_bits": ("queue (bit)", 1.0),
}
_IN_PAYLOAD = ("harvest", "transmit", "receive", "radiate")
# Each span by its name: the event that starts it, and the one that ends it.
_STATES = {
    "outage": ("outage", "restart"),
    "away": ("leave", "join"),
    "failed": ("fail", "recover"),
}


def timeline(result: Result, events: Iterable[Event], keep: Filter) -> Iterator[bytes]:
    """Yield the Trace Event file for these events, piece by piece."""
    yield b'{"displayTimeUnit":"ms","traceEvents":[\n'
    tracks: dict[str, dict[str, int]] = {}
    separator = b""
    for node, entry in itertools.chain(_entries(result, events, keep), _counters(result, keep)):
        yield separator
        separator = b",\n"
        if node not in tracks:
            kind, _, index = node.partition("/")
            number = _FIRST_ID[kind] + int(index or 0)
            tracks[node] = {"pid": number, "tid": number}
            for name in ("process_name", "thread_name"):
                label = {"ph": "M", "name": name, **tracks[node], "args": {"name": node}}
                yield layout.to_json(label) + separator
        yield layout.to_json({**entry, **tracks[node]})
    yield b"\n]}\n"


def _us(time_s: float) -> int:
    return round(time_s * 1e6)


def _entries(result: Result, events: Iterable[Event], keep: Filter) -> Iterator[Entry]:
    parameters = result.parameters
    slot_s = parameters["radio.slot_s"]
    pilots_s = slot_s * parameters["radio.pilot_symbols"] / parameters["radio.slot_symbols"]
    spans = _Spans(result, keep)
    rows = Rows(result) if "held_slots" in result.summary else None

    def in_slots(name: str, first: int, slots: int, after_s: float, args: Event) -> dict[str, Any]:
        start = _us(first * slot_s + after_s)
        duration = _us((first + slots) * slot_s) - start
        return {"ph": "X", "name": name, "ts": start, "dur": duration, "args": args}

    for event in events:
        node = event.pop("node")
        name = event.pop("event")
        time_s = event.pop("t")
        event.pop("eta", None)
        yield from spans.take(node, name, time_s, event)
        if name in _IN_PAYLOAD:
            after_s = 0.0 if "ambient_j" in event else pilots_s
            slots = event.get("slots", 1)  # a stretch's event comes in the last of them
            yield node, in_slots(name, event["slot"] + 1 - slots, slots, after_s, event)
            continue
        if name == "broadcast":  # drawn in the slots for which it holds
            holds_in = event.get("from_slot") or event["slot"]
            if holds_in < result.summary["slots"] or holds_in == event["slot"]:
                slots = len(rows.around(event["slot"])) if rows else 1
                slots = max(min(slots, result.summary["slots"] - holds_in), 1)
                mode = "WPT" if event["delta"] else "uplink"
                yield node, in_slots(mode, holds_in, slots, 0.0, event)
            if holds_in == event["slot"]:
                continue
        yield node, {"ph": "i", "s": "t", "name": name, "ts": _us(time_s), "args": event}
    yield from spans.unfinished()


class _Spans:
    """Pairs the events that start and end something, if the trace and the filter have them all."""

    def __init__(self, result: Result, keep: Filter) -> None:
        self._plan = stored(result).plan
        self._keep = keep
        self._slots = result.summary["slots"]
        self._slot_s = result.parameters["radio.slot_s"]
        self._numbers = itertools.count()
        self._queues_of = {
            name: queues
            for queues in packet_queues(result)
            if self._has(queues.packet_events)
            for name in queues.packet_events
        }
        self._state_of = {
            event: state for state, pair in _STATES.items() if self._has(pair) for event in pair
        }
        self._waiting: dict[tuple[str, Queues], deque[tuple[float, Event]]] = defaultdict(deque)
        self._since_s: dict[tuple[str, str], float | None] = {}  # by node and state; None if over

    def take(self, node: str, name: str, time_s: float, fields: Event) -> Iterator[Entry]:
        if name in self._queues_of:
            yield from self._packet(node, name, time_s, fields)
        elif name in self._state_of:
            yield from self._switch(node, name, time_s)

    def unfinished(self) -> Iterator[Entry]:
        for (node, queues), queue in self._waiting.items():
            _, end_s = self._window_s(queues.event("arrival"))
            for arrived_s, fields in queue:
                yield from self._span(node, f"waiting {queues.noun}", arrived_s, end_s, fields)
        for (node, state), since_s in self._since_s.items():
            if since_s is not None:
                _, end_s = self._window_s(_STATES[state][0])
                yield from self._span(node, state, since_s, end_s, {"unfinished": True})

    def _packet(self, node: str, name: str, time_s: float, fields: Event) -> Iterator[Entry]:
        queues = self._queues_of[name]
        queue = self._waiting[node, queues]
        arrival = queues.event("arrival")
        if name == arrival:
            queue.append((time_s, fields))
            return
        if not queues.leaves_queue({**fields, "event": name}, node_id(node)):
            return  # it never waited
        is_oldest = queue and queue[0][1].get("packet") == fields.get("packet")
        arrived_s = queue.popleft()[0] if is_oldest else self._window_s(arrival)[0]
        if name == queues.event("drop"):
            yield from self._span(node, f"dropped {queues.noun}", arrived_s, time_s, fields)
        else:
            title = f"late {queues.noun}" if fields.get("late") else queues.noun
            yield from self._span(node, title, time_s - fields["delay_s"], time_s, fields)

    def _switch(self, node: str, name: str, time_s: float) -> Iterator[Entry]:
        state = self._state_of[name]
        start_event, _ = _STATES[state]
        key = (node, state)
        if name == start_event:
            if self._since_s.get(key) is None:
                self._since_s[key] = time_s
            return
        # An end without a start is that of a span which began before the window.
        first_s, _ = self._window_s(name)
        since_s = self._since_s.get(key, first_s if first_s > 0 else None)
        self._since_s[key] = None
        if since_s is not None:
            yield from self._span(node, state, since_s, time_s, {})

    def _span(
        self, node: str, name: str, start_s: float, end_s: float, args: Event
    ) -> Iterator[Entry]:
        """Yield an asynchronous span, since the spans of a node overlap without nesting."""
        # Perfetto takes a plain "id" as global, and then pools the spans of all nodes.
        own_id = {"local": hex(next(self._numbers))}
        span = {"name": name, "cat": name.rpartition(" ")[2], "id2": own_id}
        yield node, {"ph": "b", **span, "ts": _us(start_s), "args": args}
        yield node, {"ph": "e", **span, "ts": _us(max(end_s, start_s))}

    def _has(self, names: Iterable[str]) -> bool:
        traced = events_anywhere(self._plan)
        kept = {name.decode() for name in self._keep.events} or traced
        return set(names) <= traced & kept

    def _window_s(self, name: str) -> tuple[float, float]:
        """Return the first and the last time at which events of this name are shown."""
        plan = self._plan
        first_slot, last_slot = self._keep.slots
        last_slot = min(last_slot, self._slots - 1)
        if name not in usual_events(plan):  # only the detailed slots have it
            first_slot = max(first_slot, plan.first)
            last_slot = min(last_slot, plan.last)
        first_s, last_s = self._keep.time_s
        return max(first_s, first_slot * self._slot_s), min(last_s, (last_slot + 1) * self._slot_s)


def _counters(result: Result, keep: Filter) -> Iterator[Entry]:
    """Yield a counter's entry whenever the history shows a change in a sensor's state."""
    slot_s = result.parameters["radio.slot_s"]
    nodes = [f"sensor/{k}" for k in range(stored(result).manifest["sensors"])]
    wanted = np.array([keep.has_node(node.encode()) for node in nodes])
    history = stored(result).history()
    columns = [column for column in _COUNTERS if column in (history.dtype.names or ())]
    last = None
    for record in history:
        slot = int(record["slot"])
        if keep.is_late((slot - 1) * slot_s, slot - 1):
            break
        if keep.is_early(slot * slot_s, slot):
            continue
        for column in columns:
            name, scale = _COUNTERS[column]
            is_shown = wanted & np.isfinite(record[column])
            if last is not None:
                is_shown &= record[column] != last[column]
            for k in np.flatnonzero(is_shown):
                value = {"value": record[column][k] * scale}
                yield nodes[k], {"ph": "C", "name": name, "ts": _us(slot * slot_s), "args": value}
        last = record
