"""Where each kind of record of two runs first differs. Every file is read as a stream."""

import csv
import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from netsim._support.errors import InputError
from netsim._support.wording import plain
from netsim.analysis.stored.slot_events import TIME_S, Event, traced_lines
from netsim.records import layout
from netsim.records.folder import RunFolder
from netsim.records.trace import lines_by_slot, parse

# The order of what can differ in one instant, so that a cause is found before its effect.
_EVENT, _STATE, _TOTAL, _MESSAGE, _DECISION = range(5)
_MESSAGES = ("report", "report_lost", "broadcast", "order", "order_lost", "wasted_grant")
_BOOKINGS = ("transmit", "harvest", "deliver", "outage", "restart", "radiate")
_NEWER_EVENTS = frozenset({"order", "heard", "order_lost", "report_lost", "wasted_grant", "report"})
# These fields comment on what happened, and are no part of it.
_REMARKS = frozenset({"slot", "node", "event", "why", "scores", "missed", "walked"})
# A run may lack these for its trace level or its kind of parts, and yet have done the same.
_OPTIONAL = frozenset({"eta", "pilots", "serving", "link_rate", "instant_rate"})
_DECIDED = ("delta", "active", "r", "asleep_aps", "reports_lost", "orders_lost")
_PACKET_COUNTS = (
    *("packets_arrived", "packets_delivered", "packets_lost", "packets_late", "packets_overdue"),
    "delay_mean_s",
)
_NOT_COMPARED = ("slot", "t_s", "partial", "consumed_j")


class Divergence(NamedTuple):
    """One difference, and when it arose."""

    time_s: float
    rank: int
    slot: int
    node: str | None  # None for a total over the sensors
    detail: str


class Pair:
    """Two runs of one size, over the slots that both have.

    `tolerance` is the relative difference up to which numbers count as equal.
    """

    def __init__(self, first: RunFolder, second: RunFolder, tolerance: float) -> None:
        self._runs = (first, second)
        self._tolerance = tolerance
        self._slots = min(run.summary["slots"] for run in self._runs)
        self._slot_s = first.manifest["parameters"]["radio"]["slot_s"]
        self._one_is_older = len({"control" in r.manifest["parameters"] for r in self._runs}) > 1

    def common_events(self, slot: int) -> frozenset[str]:
        """The events that both runs traced in this slot, and that say what they did."""
        first, second = self._runs
        events = (first.plan.events_in(slot) & second.plan.events_in(slot)) - {"note", "move"}
        return events - _NEWER_EVENTS if self._one_is_older else events

    def in_traces(self) -> Divergence | None:
        if not all(run.plan.any for run in self._runs):
            return None
        streams = [self._traced_slots(run) for run in self._runs]
        for slot, (lines, other_lines) in enumerate(zip(*streams, strict=False)):
            if lines == other_lines:
                continue
            divergence = self._in_slot(
                slot, self._keyed(slot, lines), self._keyed(slot, other_lines)
            )
            if divergence is not None:
                return divergence
        return None

    def in_changes(self) -> Divergence | None:
        """What processes and mobility did, which is stored at every trace level."""
        streams = [
            itertools.takewhile(lambda change: change["from_slot"] < self._slots, run.each_change())
            for run in self._runs
        ]
        for changes in itertools.zip_longest(*streams):
            earlier = min(filter(None, changes), key=self._time_of)
            key = (earlier["node"], earlier["event"])
            pair = [c if c and (c["node"], c["event"]) == key else None for c in changes]
            detail = self._describe(earlier["event"], *pair)
            if detail:
                time_s = self._time_of(earlier)
                slot = math.floor(time_s / self._slot_s + 1e-6)
                return Divergence(time_s, _EVENT, slot, earlier["node"], detail)
        return None

    def in_histories(self) -> Divergence | None:
        """The sensors' states, at the edges that both runs kept."""
        first, second = self._runs
        for record in first.records():
            edge = int(record["slot"])
            if edge > self._slots:
                break
            other = second.reports(edge)
            divergence = None if other is None else self._in_records(edge, record, other)
            if divergence is not None:
                return divergence
        return None

    def in_series(self) -> Divergence | None:
        """The totals in slots.csv, which has every slot."""
        rows = zip(*map(_series_rows, self._runs), strict=False)
        for slot, (row, other) in enumerate(itertools.islice(rows, self._slots)):
            if row == other:
                continue
            shared = [name for name in row if name in other and name not in _NOT_COMPARED]
            shared = self._comparable(shared, slot + 1)
            for name in sorted(shared, key=lambda name: name not in _DECIDED):
                values = [_number(each[name], slot) for each in (row, other)]
                if self._agree(*values):
                    continue
                detail = f"{name} in slots.csv is {_against(*values)}"
                if name in _DECIDED:
                    return Divergence(self._edge_s(slot), _DECISION, slot, "cpu", detail)
                return Divergence(self._edge_s(slot + 1), _TOTAL, slot, None, detail)
        return None

    @property
    def hashes_packets(self) -> bool:
        return all("fingerprint_without_packets" in run.summary for run in self._runs)

    def in_packet_counts(self) -> tuple[str, str] | None:
        """Return the first sensor whose packets fared differently over the run, and how."""
        first, second = self._runs
        windows = {run.summary["measured_slots"] for run in self._runs}
        are_counted_alike = (first.version >= (1, 3)) == (second.version >= (1, 3))
        if not (first.has_traffic and second.has_traffic and are_counted_alike) or len(windows) > 1:
            return None
        tables = [run.sensors() for run in self._runs]
        for name in _PACKET_COUNTS:
            if not all(name in table for table in tables):
                continue
            values, others = (table[name].to_numpy() for table in tables)
            differs = ~np.isclose(values, others, rtol=self._tolerance, atol=0, equal_nan=True)
            if differs.any():
                sensor = differs.argmax()
                both = _against(values[sensor].item(), others[sensor].item())
                return f"sensor/{sensor}", f"its {name} is {both}"
        return None

    def _edge_s(self, slot: int) -> float:
        return round(slot * self._slot_s, 9)

    def _time_of(self, change: Event) -> float:
        return change.get("t", self._edge_s(change["from_slot"]))

    def _traced_slots(self, run: RunFolder) -> Iterator[list[bytes]]:
        """The lines of every slot in turn. It ends early if the trace is cut short."""
        next_slot = 0
        for slot, lines in lines_by_slot(traced_lines(run, slots=(0, self._slots))):
            yield from itertools.repeat([], slot - next_slot)
            if slot == self._slots:
                return
            yield lines
            next_slot = slot + 1
        for slot in range(next_slot, self._slots):
            if run.plan.level(slot):
                raise InputError(f"the trace of {run.folder} is cut short before slot {slot}")
            yield []

    def _keyed(self, slot: int, lines: list[bytes]) -> dict[tuple[str, str, int], Event]:
        """The comparable events by node, name and number, since releases order them differently."""
        wanted = self.common_events(slot)
        # What happens on a run's last edge belongs to the next slot in a run that goes on.
        end_s = self._edge_s(self._slots) - TIME_S
        numbers: Counter[tuple[str, str]] = Counter()
        keyed = {}
        for event in map(parse, lines):
            name = event["event"]
            if name == "deliver" and not self._one_is_older:
                event.setdefault("late", False)
            if name == "broadcast":
                event.setdefault("from_slot", slot)
            if name in wanted and (event["t"] < end_s or name in _BOOKINGS):
                numbers[event["node"], name] += 1
                keyed[event["node"], name, numbers[event["node"], name]] = event
        return keyed

    def _in_slot(self, slot: int, events: dict, others: dict) -> Divergence | None:
        divergences = []
        for key in {**events, **others}:
            node, name, _ = key
            pair = (events.get(key), others.get(key))
            detail = self._describe(name, *pair)
            if detail:
                time_s = min(event["t"] for event in pair if event)
                rank = _MESSAGE if name in _MESSAGES else _EVENT
                divergences.append(Divergence(time_s, rank, slot, node, detail))
        return earliest(divergences)

    def _describe(self, name: str, event: Event | None, other: Event | None) -> str | None:
        """How two events differ, or None."""
        if event is None or other is None:
            cause = (event or other or {}).get("cause")
            event_name = f"{name} ({plain(cause)})" if cause else name
            return f"only the {'second' if event is None else 'first'} has its {event_name}"
        for field in {**event, **other}:
            is_in_both = field in event and field in other
            may_lack = field in _OPTIONAL or self._one_is_older
            if field in _REMARKS or (may_lack and not is_in_both):
                continue
            place, value, other_value = self._first_unlike(event.get(field), other.get(field))
            if place is not None:
                return f"its {name} has {plain(field)}{place} = {_against(value, other_value)}"
        return None

    def _first_unlike(self, value: Any, other: Any) -> tuple[str | None, Any, Any]:
        """Where two values differ, as in "[3]", and what they hold there. None if they agree."""
        if not (isinstance(value, list) and isinstance(other, list) and len(value) == len(other)):
            return (None if self._agree(value, other) else ""), value, other
        for index, pair in enumerate(zip(value, other, strict=True)):
            place, *items = self._first_unlike(*pair)
            if place is not None:
                return f"[{index}]{place}", items[0], items[1]
        return None, value, other

    def _agree(self, value: Any, other: Any) -> bool:
        if isinstance(value, float) and isinstance(other, float):
            return math.isclose(value, other, rel_tol=self._tolerance)
        return bool(value == other)

    def _comparable(self, names: list[str], edge: int) -> list[str]:
        """A run does not take in a packet that arrives on its last edge, but a longer run does."""
        lengths = {run.summary["slots_planned"] for run in self._runs}
        if edge == self._slots and len(lengths) > 1:
            return [name for name in names if name != "queue_bits"]
        return names

    def _in_records(self, edge: int, record: Any, other: Any) -> Divergence | None:
        names = [name for name in record.dtype.names[1:] if name in other.dtype.names]
        names = self._comparable(names, edge)
        unlike = {
            name: ~np.isclose(record[name], other[name], rtol=self._tolerance, atol=0)
            for name in names
            if not np.array_equal(record[name], other[name])
        }
        sensors = np.flatnonzero(np.any(list(unlike.values()), axis=0))
        if len(sensors) == 0:
            return None
        sensor = sensors[0]
        name = next(name for name in unlike if unlike[name][sensor])
        when = f"after slot {edge - 1}" if edge else "at the start"
        values = _against(record[name][sensor].item(), other[name][sensor].item())
        detail = f"its {name} {when} is {values}"
        return Divergence(self._edge_s(edge), _STATE, max(edge - 1, 0), f"sensor/{sensor}", detail)


def earliest(divergences: Iterable[Divergence | None]) -> Divergence | None:
    """Of those in one instant and of one rank, the first that is given."""
    return min(filter(None, divergences), key=lambda each: (each.time_s, each.rank), default=None)


def _series_rows(run: RunFolder) -> Iterator[dict[str, str]]:
    try:
        with (run.home / layout.SLOT_SERIES).open(newline="", encoding="utf-8-sig") as file:
            yield from csv.DictReader(file)
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"cannot read {run.folder / layout.SLOT_SERIES}: {error}") from error


def _number(cell: str, slot: int) -> float | None:
    try:
        return float(cell) if cell else None
    except (TypeError, ValueError):
        raise InputError(f"slots.csv is damaged: slot {slot} has the cell {cell!r}") from None


def _against(value: Any, other: Any) -> str:
    """Both values, with as many digits as tell them apart."""
    for digits in (4, 8, 17):
        shown = (plain(value, digits), plain(other, digits))
        if shown[0] != shown[1]:
            break
    return " against ".join(shown)
