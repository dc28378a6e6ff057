"""Reading trace.jsonl as a stream, with filters."""

import itertools
import math
import re
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import orjson

from netsim._support.errors import InputError, unknown, warn
from netsim.records.events import EVENTS
from netsim.records.manifest import TracePlan

_HEAD = re.compile(rb'\{"t":([^,]+),"slot":(\d+),"node":"([^"]+)","event":"([^"]+)"')
_NODE = re.compile(r"cpu|(ap|sensor|process)(/\d+)?")
_NEWLINE = ord("\n")
_POLL_S = 0.1
_NEAR_BYTES = 4096  # within this distance, reading on is quicker than bisecting


def span(name: str, given: Any) -> tuple[float, float]:
    """Return (first, last) for one value, a range, or a pair in which None is an open end."""
    if isinstance(given, range):
        return given.start, given.stop - 1
    first, last = given if isinstance(given, tuple | list) else (given, given)
    if first is None:
        first = 0
    if last is None:
        last = math.inf
    if not 0 <= first <= last:
        raise InputError(f"the {name} range {first:g} to {last:g} is empty or negative")
    return first, last


def usual_events(plan: TracePlan) -> frozenset[str]:
    """Return the events that are traced outside the plan's detailed slots."""
    return plan.events_in(-1)


def events_anywhere(plan: TracePlan) -> frozenset[str]:
    """Return the events that are traced in at least one slot."""
    return usual_events(plan) | plan.events_in(plan.first)


def _names(given: str | Iterable[str] | None) -> list[str]:
    words = [given] if isinstance(given, str) else given or []
    return [name.strip().lower() for word in words for name in word.split(",")]


class Filter:
    """Selects events of the trace by their slot, time, node and name.

    A node is "cpu", "ap/3" or "sensor/17", or a whole kind: "ap" or "sensor".
    """

    def __init__(
        self, slots: Any = None, time_s: Any = None, node: Any = None, event: Any = None
    ) -> None:
        self.slots = span("slot", slots)
        self.time_s = span("time", time_s)
        self.nodes = {name.encode() for name in _names(node)}
        self.events = {name.encode() for name in _names(event)}
        for name in _names(node):
            if not _NODE.fullmatch(name):
                raise unknown("node", name, ["cpu", "ap", "ap/3", "sensor", "sensor/17", "process"])
        for name in _names(event):
            if name not in EVENTS:
                raise unknown("event", name, EVENTS)

    @property
    def keeps_all(self) -> bool:
        return self.slots == self.time_s == (0, math.inf) and not (self.nodes or self.events)

    def is_early(self, t: float, slot: int) -> bool:
        return slot < self.slots[0] or t < self.time_s[0]

    def is_late(self, t: float, slot: int) -> bool:
        return slot > self.slots[1] or t > self.time_s[1]

    def wants(self, node: bytes, event: bytes) -> bool:
        return (not self.events or event in self.events) and self.has_node(node)

    def has_node(self, node: bytes) -> bool:
        return not self.nodes or node in self.nodes or node.partition(b"/")[0] in self.nodes


def _head(line: bytes) -> tuple[float, int, bytes, bytes] | None:
    """Return a line's time, slot, node and event, if possible without parsing the rest."""
    match = _HEAD.match(line)
    try:
        if match:
            return float(match[1]), int(match[2]), match[3], match[4]
        event = orjson.loads(line)
        node = event["node"].encode()
        return float(event["t"]), int(event["slot"]), node, event["event"].encode()
    except (ValueError, KeyError, TypeError, AttributeError):
        return None


def _slot_of(line: bytes) -> int:
    """Return the slot of a line, or −1 if the line is not an event."""
    head = _head(line)
    return -1 if head is None else head[1]


def _seek(file: BinaryIO, keep: Filter) -> None:
    """Bisect to a line shortly before the first wanted one. Both time and slot only grow."""
    low = 0
    high = file.seek(0, 2)
    while high - low > _NEAR_BYTES:
        middle = file.seek((low + high) // 2)
        file.readline()  # the rest of the line that it landed in
        start = file.tell()
        head = _head(file.readline())
        if head is not None and start < high and keep.is_early(*head[:2]):
            low = start
        else:
            high = middle
    file.seek(low)


def read_lines(
    path: Path, keep: Filter, growing: Callable[[], bool] | None = None
) -> Generator[bytes, None, tuple[bool, int | None]]:
    """Yield the lines that pass the filter. While `growing()` is true, wait for new lines.

    The generator returns whether any line passed, and the file's last slot if the file was read to
    an intact end.
    """
    any_wanted = False
    last_line = b""
    keeps_all = keep.keeps_all
    with path.open("rb", buffering=1 << 16) as file:
        _seek(file, keep)
        while True:
            line = file.readline()
            if keeps_all and _HEAD.match(line) and line[-1] == _NEWLINE:  # spares the filter
                any_wanted = True
                last_line = line
                yield line
                continue

            if not line.endswith(b"\n"):  # the end of the file
                if growing is not None:
                    file.seek(-len(line), 1)
                    if growing():
                        time.sleep(_POLL_S)
                    else:
                        growing = None  # read once more: the writer may have added its last lines
                    continue
                if not line:
                    return any_wanted, _slot_of(last_line)
                if not _is_json(line):
                    warn(f"{path} is cut off in the middle of a line; read up to the cut")
                    return any_wanted, None
                line += b"\n"

            head = _head(line)
            if head is None:
                if not line.strip():
                    continue
                byte = file.tell() - len(line)
                raise InputError(f"{path} is damaged at byte {byte}: {line[:60]!r} is no event")
            time_s, slot, node, event = head
            if keep.is_late(time_s, slot):
                return any_wanted, None
            last_line = line
            if keep.wants(node, event) and not keep.is_early(time_s, slot):
                any_wanted = True
                yield line


def lines_by_slot(lines: Iterable[bytes]) -> Iterator[tuple[int, list[bytes]]]:
    """Yield the number and the lines of each slot that has any."""
    for slot, its_lines in itertools.groupby(lines, _slot_of):
        yield slot, list(its_lines)


def _is_json(line: bytes) -> bool:
    try:
        orjson.loads(line)
    except orjson.JSONDecodeError:
        return False
    return True


def parse(line: bytes) -> dict[str, Any]:
    try:
        return orjson.loads(line)
    except orjson.JSONDecodeError:
        raise InputError(f"the trace is damaged: {line[:80]!r} is not valid JSON") from None
