"""Aligns the rows of two runs. A row is a slot or a stretch, so their boundaries may differ."""

import csv
from collections.abc import Iterator
from typing import Any, NamedTuple

from netsim._support.errors import InputError
from netsim.analysis.stored.slot_events import traced_lines
from netsim.records import layout
from netsim.records.folder import RunFolder
from netsim.records.trace import lines_by_slot


class Row(NamedTuple):
    slots: range
    content: Any  # its cells in slots.csv, or its lines in the trace


def overlaps(first: Iterator[Row], second: Iterator[Row]) -> Iterator[tuple[range, Row, Row]]:
    """Yield each span of slots that lies within one row of each run, with those two rows."""
    row = next(first, None)
    other = next(second, None)
    start = 0
    while row is not None and other is not None:
        end = min(row.slots.stop, other.slots.stop)
        yield range(start, end), row, other
        start = end
        if row.slots.stop == end:
            row = next(first, None)
        if other.slots.stop == end:
            other = next(second, None)


def series_rows(run: RunFolder, slots: int) -> Iterator[Row]:
    """Yield the rows of slots.csv that start within the first `slots` slots."""
    start = 0
    try:
        with (run.home / layout.SLOT_SERIES).open(newline="", encoding="utf-8-sig") as file:
            for cells in csv.DictReader(file):
                if start >= slots:
                    return
                end = start + max(int(cells.get("slots") or 1), 1)
                yield Row(range(start, end), cells)
                start = end
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"cannot read {run.folder / layout.SLOT_SERIES}: {error}") from error


def traced_rows(run: RunFolder, slots: int) -> Iterator[Row]:
    """Yield the rows of `series_rows`, each with its lines of the trace in place of its cells."""
    stream = lines_by_slot(traced_lines(run))
    upcoming = next(stream, None)
    for row, _ in series_rows(run, slots):
        if upcoming is None and run.plan.level(row.start):
            raise InputError(f"the trace of {run.folder} is cut short before slot {row.start}")
        lines = []
        while upcoming is not None and upcoming[0] < row.stop:
            lines += upcoming[1]
            upcoming = next(stream, None)
        yield Row(row, lines)
