"""Notes on how each file or frame was read, which are kept beside the arrays that came from it."""

import dataclasses
import datetime
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import frozen
from netsim._support.errors import warn
from netsim._support.wording import plain
from netsim.files.axes import origin_m
from netsim.files.naming import FileName
from netsim.files.table import Table, offer
from netsim.parameters.fields import Params
from netsim.parameters.paths import settings

DAY_S = 86400.0
_SAME_MOMENT_S = 1e-3
_DEEPEST = 8  # a user's own parts may refer to each other


class WallClock(NamedTuple):
    """The date or the time of day at a log's time 0."""

    zero_s: float  # since 1970 if it is `dated`, and else since midnight
    dated: bool
    chosen: bool  # by the user, with start=
    zoned: bool = False  # whether the log's times name a zone other than UTC

    def spelled(self, earlier_s: float = 0.0) -> str:
        """Return the moment `earlier_s` seconds before time 0 in ISO format."""
        moment = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=self.zero_s - earlier_s)
        return moment.isoformat() if self.dated else moment.time().isoformat()


class Log(NamedTuple):
    """A log's clock and sensor ids, on which all the logs of a scenario have to agree."""

    source: str
    file: FileName | None
    options: Mapping[str, str]
    clock: WallClock | None  # None if its times are from the start of the run
    sensors: Mapping[str, int]  # by name


class Note(NamedTuple):
    """An array that was read, with a line on how it was read and the warnings that this gave."""

    array: np.ndarray
    line: str | None  # None for an array without titles, which needs no explanation
    warnings: tuple[str, ...] = ()
    labels: tuple[Sequence[str], ...] = ()  # along each axis, where the table had them
    log: Log | None = None
    origin_m: tuple[float, float] = (0.0, 0.0)  # the file's point that became the hall's corner


def noted(
    table: Table, array: np.ndarray, summary: str, *labels: Sequence[str], log: Log | None = None
) -> Note:
    """Finish a reading: issue the table's warnings, and return the array with its note."""
    warnings = tuple(dict.fromkeys(map(plain, table.warnings)))
    for message in warnings:
        warn(message)
    line = None
    if table.remarks or not table.bare:
        line = plain("; ".join([f"{table.brief}: {summary}", *table.remarks]))
    return Note(frozen(array), line, warnings, labels, log, origin_m(table.options))


class FromFiles(Params):
    """A part with fields that accept a file, and that hold the file's numbers once it is read.

    The notes on how the files were read do not count when two parts are compared.
    """

    _notes: dict[str, Note] = dataclasses.field(
        default_factory=dict, compare=False, repr=False, kw_only=True
    )

    def notes(self) -> list[Note]:
        """Return the notes on how this part's files were read."""
        return [note for name, note in self._notes.items() if note.array is getattr(self, name)]

    def _read(self, name: str, reader: Callable[[Any], Note]) -> Note:
        """Replace a field by the array that `reader` reads. A copy of the part keeps its note."""
        note = self._notes.get(name)
        if note is None or note.array is not getattr(self, name):
            note = reader(getattr(self, name))
        self._keep(name, note)
        return note

    def _warn_once(self, name: str, message: str | None) -> None:
        """Issue a warning and add it to a field's note, unless the note already has it."""
        note = self._notes[name]
        if message is not None and message not in note.warnings:
            warn(message)
            self._keep(name, note._replace(warnings=(*note.warnings, message)))

    def _keep(self, name: str, note: Note) -> None:
        self._put("_notes", {**self._notes, name: note})
        self._put(name, note.array)


class Recording(FromFiles):
    """A part that replays a log."""

    def doubts(self, duration_s: float) -> list[str]:
        """Return the warnings for a run of `duration_s` seconds that the log does not cover."""
        raise NotImplementedError


def starts_late(what: str, first_s: float, duration_s: float) -> list[str]:
    """Return a warning if a log's first row, at `first_s`, comes after the end of the run."""
    if first_s < duration_s or first_s == 0:
        return []
    return [
        f"{what} start at {first_s:g} s, but the run ends at {duration_s:g} s. "
        "Make the run longer, check the unit of time, or give the file's option start="
    ]


def readings(scenario: Any) -> list[str]:
    """Return a line for each file or frame in a scenario, which says how it was read."""
    return list(dict.fromkeys(note.line for note in _notes(scenario) if note.line))


def reading_warnings(scenario: Any) -> list[str]:
    """Return the warnings that were issued when a scenario's files and frames were read."""
    return list(dict.fromkeys(message for note in _notes(scenario) for message in note.warnings))


def log_warnings(scenario: Any, duration_s: float) -> list[str]:
    """Return warnings about logs that do not fit each other, or a run of `duration_s` seconds."""
    messages = []
    for part in _parts(scenario):
        if isinstance(part, Recording):
            messages += part.doubts(duration_s)
    logs = [note.log for note in _notes(scenario) if note.log]
    for one, other in itertools.combinations(logs, 2):
        messages += _different_clocks(one, other)
        messages += _different_sensors(one, other)
    return list(dict.fromkeys(map(plain, messages)))


def _different_clocks(one: Log, other: Log) -> Iterator[str]:
    if not (one.clock and other.clock) or (one.clock.chosen and other.clock.chosen):
        return
    lag_s = other.clock.zero_s - one.clock.zero_s
    if one.clock.dated != other.clock.dated:
        lag_s = (lag_s + DAY_S / 2) % DAY_S - DAY_S / 2
    if lag_s <= -_SAME_MOMENT_S:
        yield from _different_clocks(other, one)
    elif lag_s >= _SAME_MOMENT_S:
        start = other.clock.spelled(earlier_s=lag_s) + ("Z" if other.clock.zoned else "")
        option = offer(other.file, f"start={start}", other.options)
        yield (
            f"time 0 is {one.clock.spelled()} in {one.source}, but {lag_s:g} s later in "
            f"{other.source}. To put them on one clock, give {option}"
        )


def _different_sensors(one: Log, other: Log) -> Iterator[str]:
    for name, sensor in one.sensors.items():
        if other.sensors.get(name, sensor) != sensor:
            yield (
                f"{name!r} is sensor {sensor} in {one.source}, but sensor {other.sensors[name]} in "
                f"{other.source}. Give both files the same ids= or first_id="
            )
            return


def _notes(scenario: Any) -> Iterator[Note]:
    for part in _parts(scenario):
        yield from part.notes()


def _parts(part: Any, depth: int = 0) -> Iterator[FromFiles]:
    if isinstance(part, FromFiles):
        yield part
    if depth < _DEEPEST:
        members = part if isinstance(part, Mapping) else settings(part)
        for inner in part if isinstance(part, tuple) else members.values():
            yield from _parts(inner, depth + 1)
