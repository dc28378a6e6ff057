"""Finds where each kind of record first differs between two runs, reading files as streams."""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim._support.wording import plain
from netsim.analysis.diff.overlaps import Row, overlaps, series_rows, traced_rows
from netsim.analysis.stored.slot_events import TIME_S, Event, node_id
from netsim.records.folder import RunFolder
from netsim.records.trace import parse

# The ranks of differences at the same instant, ordered so that a cause comes before its effect.
_EVENT, _STATE, _TOTAL, _MESSAGE, _DECISION = range(5)
_MESSAGES = ("report", "report_lost", "broadcast", "order", "order_lost", "wasted_grant")
_END_OF_SLOT_EVENTS = (
    "transmit",
    "harvest",
    "deliver",
    "outage",
    "restart",
    "radiate",
    "receive",
    "downlink_deliver",
)
_COMMENTS = frozenset({"note", "move", "stretch", "wait", "downlink_wait"})  # not compared
# In a stretch, one such event stands for every slot, and its _TOTAL_FIELDS are sums over them.
_STEADY_EVENTS = ("broadcast", "harvest", "transmit", "receive")
_TOTAL_FIELDS = ("energy_j", "rf_j", "ambient_j", "spent_j", "bits")
_NEWER_EVENTS = frozenset({"order", "heard", "order_lost", "report_lost", "wasted_grant", "report"})
# These fields only annotate an event, and are not compared.
_REMARKS = frozenset(
    {"slot", "node", "event", "why", "scores", "missed", "walked", "slots", "decided_slot"}
)
# A run may lack these fields because of its trace level, its parts or its stretches.
_OPTIONAL = frozenset(
    {"eta", "pilots", "serving", "link_rate", "instant_rate", "energy_j", "battery_j"}
)
_DECIDED = ("delta", "active", "r", "asleep_aps", "reports_lost", "orders_lost")
_PACKET_COUNTS = (
    *("packets_arrived", "packets_delivered", "packets_lost", "packets_late", "packets_overdue"),
    "delay_mean_s",
)
_NOT_COMPARED = ("slot", "t_s", "partial", "consumed_j", "slots")
# Columns of slots.csv in a stretch. The totals are sums over its slots, which are all equal for the
# _EVEN_TOTALS. The columns _IN_EACH_SLOT are known for every slot. The rest describe its end.
_EVEN_TOTALS = ("radiated_j", "sum_rate")
_UNEVEN_TOTALS = ("harvested_j", "spent_j")
_IN_EACH_SLOT = (
    *_DECIDED,
    *_EVEN_TOTALS,
    *("senders", "ap_load_max", "awake_aps", "served_links", "fronthaul_load", "fronthaul_bps"),
)
_NEAR_ZERO = 1e-11  # relative to a battery's capacity, or to a rate of 1 bit/s/Hz


class Divergence(NamedTuple):
    """One difference, and when it arose."""

    time_s: float
    rank: int
    slot: int
    node: str | None  # None for a total over the sensors
    detail: str

    @property
    def is_of_an_edge(self) -> bool:
        """Whether it is in a state between slots, whose cause may lie in any earlier slot."""
        return self.rank in (_STATE, _TOTAL)


class Pair:
    """Compares two runs with the same numbers of nodes, over the slots that both have.

    `tolerance` is the relative difference up to which numbers count as equal. If either run holds
    decisions, `capacity_j` has the lesser of each sensor's capacities in the two.
    """

    def __init__(
        self, first: RunFolder, second: RunFolder, tolerance: float, capacity_j: Floats | None
    ) -> None:
        self._capacity_j = capacity_j
        self._runs = (first, second)
        self._tolerance = tolerance
        self._slots = min(run.summary["slots"] for run in self._runs)
        self._slot_s = first.manifest["parameters"]["radio"]["slot_s"]
        self._one_is_older = len({"control" in r.manifest["parameters"] for r in self._runs}) > 1

    def common_events(self, slot: int) -> frozenset[str]:
        """Return the names of the comparable events that both runs traced in this slot."""
        first, second = self._runs
        events = (first.plan.events_in(slot) & second.plan.events_in(slot)) - _COMMENTS
        return events - _NEWER_EVENTS if self._one_is_older else events

    def in_traces(self) -> Divergence | None:
        """Return the first difference between the traces."""
        if not all(run.plan.any for run in self._runs):
            return None
        parsed = functools.lru_cache(maxsize=4)(lambda lines: list(map(parse, lines)))
        for span, *rows in overlaps(*(traced_rows(run, self._slots) for run in self._runs)):
            if rows[0] == rows[1]:
                continue
            events = [parsed(tuple(row.content)) for row in rows]
            if any(len(row.slots) > 1 for row in rows):
                events = [
                    self._in_span(span, row.slots, each)
                    for row, each in zip(rows, events, strict=True)
                ]
            divergence = self._in_events(*(self._keyed(span.start, each) for each in events))
            if divergence is not None:
                return divergence
        return None

    def in_changes(self) -> Divergence | None:
        """Return the first difference in what processes and mobility did, at any trace level."""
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
        """Return the first difference in the sensors' states, wherever both runs stored them."""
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
        """Return the first difference in the totals of slots.csv, which covers every slot."""
        for span, *rows in overlaps(*(series_rows(run, self._slots) for run in self._runs)):
            if rows[0] == rows[1]:
                continue
            divergence = self._in_cells(span, rows)
            if divergence is not None:
                return divergence
        return None

    def _in_cells(self, span: range, rows: list[Row]) -> Divergence | None:
        slot = span.start
        names = [name for name in rows[0].content if name in rows[1].content]
        names = self._comparable([name for name in names if name not in _NOT_COMPARED], span.stop)
        if rows[0].slots != rows[1].slots:
            names = [name for name in names if name not in _UNEVEN_TOTALS]
        if rows[0].slots.stop != rows[1].slots.stop:
            names = [name for name in names if name in _IN_EACH_SLOT]
        for name in sorted(
            names, key=lambda name: (name not in _DECIDED, name not in _IN_EACH_SLOT)
        ):
            values = [_number(row.content[name], slot) for row in rows]
            if name in _EVEN_TOTALS:
                values = [
                    value and value / len(row.slots)
                    for value, row in zip(values, rows, strict=True)
                ]
            if self._agree(name, *values):
                continue
            detail = f"{name} in slots.csv is {_against(*values)}"
            if name in _DECIDED:
                return Divergence(self._edge_s(slot), _DECISION, slot, "cpu", detail)
            last = slot if name in _IN_EACH_SLOT else span[-1]
            return Divergence(self._edge_s(last + 1), _TOTAL, last, None, detail)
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

    def _in_span(self, span: range, row: range, events: list[Event]) -> list[Event]:
        """Return a row's events within `span`, with a stretch's totals scaled to one slot."""
        shown = []
        for event in events:
            name = event["event"]
            if name not in _STEADY_EVENTS:
                if event["slot"] in span and name != "order":
                    shown.append(event)
                continue
            each = {**event, "slot": span.start, "t": self._edge_s(span.start + 1)}
            if name == "broadcast":
                each["t"] = self._edge_s(span.start)
                each["from_slot"] = event.get("from_slot", row.start) + span.start - row.start
            else:
                each |= {
                    field: event[field] / len(row) for field in _TOTAL_FIELDS if field in event
                }
            # The charge is compared in the history instead, wherever both runs stored it.
            battery_j = each.pop("battery_j", 0.0)
            if name == "harvest" and self._may_be_full(node_id(event["node"]), battery_j):
                del each["energy_j"]  # a battery that fills up stores more in the earlier slots
            shown.append(each)
        return shown

    def _may_be_full(self, sensor: int, battery_j: float) -> bool:
        return self._capacity_j is None or battery_j >= self._capacity_j[sensor]

    def _keyed(self, slot: int, events: list[Event]) -> dict[tuple[str, str, int], Event]:
        """Key the comparable events by node, name and count, since releases differ in order."""
        wanted = self.common_events(slot)
        # An event at the very end of the shorter run belongs to the next slot in the longer one.
        end_s = self._edge_s(self._slots) - TIME_S
        numbers: Counter[tuple[str, str]] = Counter()
        keyed = {}
        for event in events:
            name = event["event"]
            if name.endswith("deliver") and not self._one_is_older:
                event.setdefault("late", False)
            if name == "broadcast":
                event.setdefault("from_slot", slot)
            if name in wanted and (event["t"] < end_s or name in _END_OF_SLOT_EVENTS):
                numbers[event["node"], name] += 1
                keyed[event["node"], name, numbers[event["node"], name]] = event
        return keyed

    def _in_events(self, events: dict, others: dict) -> Divergence | None:
        divergences = []
        for key in {**events, **others}:
            node, name, _ = key
            pair = (events.get(key), others.get(key))
            detail = self._describe(name, *pair)
            if detail:
                time_s, slot = min((event["t"], event["slot"]) for event in pair if event)
                rank = _MESSAGE if name in _MESSAGES else _EVENT
                divergences.append(Divergence(time_s, rank, slot, node, detail))
        return earliest(divergences)

    def _describe(self, name: str, event: Event | None, other: Event | None) -> str | None:
        """Return how two events differ in words, or None if they agree."""
        if event is None or other is None:
            cause = (event or other or {}).get("cause")
            event_name = f"{name} ({plain(cause)})" if cause else name
            return f"only the {'second' if event is None else 'first'} has its {event_name}"
        for field in {**event, **other}:
            is_in_both = field in event and field in other
            may_lack = field in _OPTIONAL or self._one_is_older
            if field in _REMARKS or (may_lack and not is_in_both):
                continue
            place, value, other_value = self._first_unlike(
                field, event.get(field), other.get(field)
            )
            if place is not None:
                return f"its {name} has {plain(field)}{place} = {_against(value, other_value)}"
        return None

    def _first_unlike(self, name: str, value: Any, other: Any) -> tuple[str | None, Any, Any]:
        """Return the index at which two values differ, such as "[3]" or None, and both items."""
        if not (isinstance(value, list) and isinstance(other, list) and len(value) == len(other)):
            return (None if self._agree(name, value, other) else ""), value, other
        for index, pair in enumerate(zip(value, other, strict=True)):
            place, *items = self._first_unlike(name, *pair)
            if place is not None:
                return f"[{index}]{place}", items[0], items[1]
        return None, value, other

    def _agree(self, name: str, value: Any, other: Any) -> bool:
        if isinstance(value, float) and isinstance(other, float):
            return math.isclose(value, other, rel_tol=self._tolerance, abs_tol=self._near(name))
        return bool(value == other)

    def _near(self, name: str) -> float:
        """Return the absolute tolerance for a quantity, when a run holds its decisions."""
        if self._capacity_j is None:
            return 0.0
        if name in ("energy_j", "x_j", "x_sum_j", *_UNEVEN_TOTALS) or name.startswith("battery_"):
            return _NEAR_ZERO * float(self._capacity_j.max())
        return _NEAR_ZERO if name in ("y", "y_sum", "rate_std", "sum_rate") else 0.0

    def _comparable(self, names: list[str], edge: int) -> list[str]:
        """Leave out the queues at the shorter run's end, where only the longer takes arrivals."""
        lengths = {run.summary["slots_planned"] for run in self._runs}
        if edge == self._slots and len(lengths) > 1:
            return [name for name in names if name != "queue_bits"]
        return names

    def _in_records(self, edge: int, record: Any, other: Any) -> Divergence | None:
        names = [name for name in record.dtype.names[1:] if name in other.dtype.names]
        names = self._comparable(names, edge)
        unlike = {
            name: ~np.isclose(record[name], other[name], self._tolerance, self._near(name))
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
    """Return the earliest difference. Ties go to the lower rank, and then to the first given."""
    return min(filter(None, divergences), key=lambda each: (each.time_s, each.rank), default=None)


def _number(cell: str, slot: int) -> float | None:
    try:
        return float(cell) if cell else None
    except (TypeError, ValueError):
        raise InputError(f"slots.csv is damaged: slot {slot} has the cell {cell!r}") from None


def _against(value: Any, other: Any) -> str:
    """Return "A against B", with as many digits as it takes to tell the values apart."""
    for digits in (4, 8, 17):
        shown = (plain(value, digits), plain(other, digits))
        if shown[0] != shown[1]:
            break
    return " against ".join(shown)
