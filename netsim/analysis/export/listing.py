"""A stream of events as an aligned table, or as CSV."""

import csv
import io
from collections.abc import Iterable, Iterator
from typing import Any

from netsim._support.wording import plain, si
from netsim.records.events import EVENTS
from netsim.records.layout import csv_cell

_HEAD = ("t", "slot", "node", "event")
_LEFT_OUT = ("why", "scores", "missed", "eta")  # of the table; `explain` shows them
_LINK_CHOICES = ("pilots", "serving", "asleep")
_NAME_WIDTH = max(map(len, EVENTS))


def as_table(events: Iterable[dict[str, Any]]) -> Iterator[bytes]:
    """Yield the events as lines of a table. A stream cannot be measured, so widths are fixed."""
    yield _line("time (s)", "slot", "node", "event", ["details"])
    for event in events:
        name = event["event"]
        units = EVENTS[name][1] if name in EVENTS else {}
        details = [
            _detail(field, value, units.get(field, ""))
            for field, value in event.items()
            if field not in _HEAD and field not in _LEFT_OUT
        ]
        yield _line(f"{event['t']:.3f}", event["slot"], event["node"], name, details)


def _line(time: str, slot: Any, node: str, name: str, details: list[str]) -> bytes:
    line = f"{time:>10} {slot:>7}  {node:<13} {name:<{_NAME_WIDTH}}  {'  '.join(details)}"
    return f"{line.rstrip()}\n".encode()


def _detail(name: str, value: Any, unit: str) -> str:
    if name == "delta":
        return "WPT   " if value else "uplink"
    if name == "late":
        return "LATE"
    if name == "queue_bits":
        return "queue endless" if value is None else f"queue {si(value, 'bit')}"
    if name == "lost_bits":
        return f"LOST {si(value, 'bit')}"
    if name.endswith("_slot"):
        return f"{name.removesuffix('_slot').replace('sent', 'sent in')} slot {plain(value)}"
    if unit in ("J", "W", "s") and not isinstance(value, list):
        return f"{name.rpartition('_')[0]} {si(value, unit):>9}"
    if unit == "bit/s/Hz":
        return f"{name} {value:6.3f} {unit}"
    stem = name.removesuffix(f"_{unit.lower()}") if unit else name
    return f"{stem} {plain(value, 3)} {unit}".rstrip()


def as_csv(events: Iterable[dict[str, Any]], names: list[str]) -> Iterator[bytes]:
    """Yield CSV with a column for every field of the events in `names`. Lists become JSON."""
    fields = [field for name in names for field in EVENTS[name][1]]
    if "broadcast" in names or "heard" in names:
        fields += _LINK_CHOICES
    columns = list(dict.fromkeys([*_HEAD, *fields]))
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    yield f"{','.join(columns)}\n".encode()
    for event in events:
        writer.writerow([csv_cell(event.get(column)) for column in columns])
        yield buffer.getvalue().encode()
        buffer.seek(0)
        buffer.truncate()
