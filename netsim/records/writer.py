"""Writing a run's folder as it happens, so that whatever stops the run leaves one that loads."""

import contextlib
import math
import os
import platform
import shutil
import time
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import psutil

from netsim._support.arrays import Floats
from netsim.access import Aloha, Scheduled
from netsim.devices import sensor_state
from netsim.devices.classes import has_traffic
from netsim.devices.control import view_is_exact
from netsim.records import layout
from netsim.records.events import Tracer
from netsim.records.layout import write_json
from netsim.records.manifest import TracePlan
from netsim.records.moves import Moves
from netsim.records.tally import SERIES
from netsim.scenario import Scenario

CHECKPOINT_EVERY_S = 0.5
_THINNED_ROWS = 200  # of history, where the trace level is too low for all of it
_SHORTEST_CUT = 1000  # slots
_HISTORY_ROWS = {
    "battery_j": sensor_state.BATTERY_J,
    "x_j": sensor_state.X_J,
    "y": sensor_state.Y,
    "rate_sum": sensor_state.RATE_SUM,
    "queue_bits": sensor_state.QUEUE_BITS,
    "down": sensor_state.DOWN,
}
_FILES = (
    layout.MANIFEST,
    layout.SUMMARY,
    layout.CHECKPOINT,
    layout.TRACE,
    layout.CHANGES,
    layout.SLOT_SERIES,
    layout.MOVES,
    layout.HISTORY,
    layout.VIEW,
    layout.GAINS,
    layout.ARRAYS,
    "sensors.csv",
    "aps.csv",
    "delays.csv",
    "downlink_delays.csv",
)


class FolderWriter:
    """Writes a run's folder while the run goes on.

    The series are appended first. A checkpoint, which is replaced atomically, then says how many of
    their slots are valid.
    """

    def __init__(self, folder: Path, scenario: Scenario, plan: TracePlan, tracer: Tracer) -> None:
        self.folder = folder.absolute()  # the working folder may change between two steps
        self._scenario = scenario
        self._plan = plan
        self._tracer = tracer
        sensors = scenario.deployment.shape[1]
        self._history = layout.history_type(sensors, has_traffic(scenario))
        self._view = layout.history_type(sensors, has_traffic(scenario), is_view=True)
        self._stride = math.ceil(scenario.slots / _THINNED_ROWS)
        # A short run's stretches are not cut at every stride. Its history has their ends instead.
        self._cutting_stride = self._stride * math.ceil(_SHORTEST_CUT / self._stride)
        self._files: dict[str, BinaryIO] = {}
        self._stored_history = -1
        self._last_edge = 0
        self._due = 0.0
        self.stored_slots = 0  # as of the last checkpoint
        self.error: OSError | None = None  # a process may catch it, and SimPy passes on only copies

    def open(self) -> None:
        me = {"host": platform.node(), "pid": os.getpid(), "since": psutil.Process().create_time()}
        write_json(self.folder / layout.WRITER, me)
        is_needed = {
            layout.SLOT_SERIES: True,
            layout.HISTORY: True,
            layout.TRACE: self._plan.any,
            layout.CHANGES: bool(self._scenario.processes),
            layout.MOVES: self._scenario.mobility is not None,
            layout.VIEW: self._plan.any and not _view_is_the_truth(self._scenario),
        }
        for name in is_needed:
            if is_needed[name]:
                self._files[name] = (self.folder / name).open("wb")
        self._append(layout.SLOT_SERIES, ",".join(SERIES).encode() + b"\n")
        self._tracer.store = lambda lines: self._append(layout.TRACE, lines)

    def add_slots(self, snapshots: list[tuple[int, Floats]], series: list[Any]) -> None:
        """Store some rows of slots.csv, which ended at these edges in these snapshots."""
        self._tracer.flush()
        kept = []
        for edge, snapshot in snapshots:
            # A stretch may pass over an edge that a thinned history would keep.
            if self._keeps(edge) or edge // self._stride > self._last_edge // self._stride:
                kept.append((edge, snapshot))
            self._last_edge = edge
        self.add_history(kept)
        self._append(layout.SLOT_SERIES, layout.csv_rows(series))

    def next_kept_edge(self, slot: int) -> int:
        """Return an edge after this slot's start at which a stretch must end for the history."""
        return (slot // self._cutting_stride + 1) * self._cutting_stride

    def add_changes(self, changes: list[Any]) -> None:
        self._append(layout.CHANGES, b"".join(layout.to_json(change) + b"\n" for change in changes))

    def add_moves(self, slot: int, moves: Moves) -> None:
        self._append(layout.MOVES, moves.records(slot, with_links=self._plan.any).tobytes())

    def add_history(self, snapshots: list[tuple[int, Floats]]) -> None:
        snapshots = [(slot, each) for slot, each in snapshots if slot > self._stored_history]
        if not snapshots:
            return
        records = np.empty(len(snapshots), self._history)
        records["slot"] = [slot for slot, _ in snapshots]
        block = np.array([snapshot[: sensor_state.DOWN + 1] for _, snapshot in snapshots])
        for name in (self._history.names or ())[1:]:
            records[name] = block[:, _HISTORY_ROWS[name]]
        self._append(layout.HISTORY, records.tobytes())
        self._stored_history = snapshots[-1][0]

    def add_view(self, slot: int, values: Floats, report_age_s: Floats) -> None:
        """Store the CPU's view of the sensors, in the slots that the history keeps."""
        if layout.VIEW not in self._files or not self._keeps(slot):
            return
        record = np.empty(1, self._view)
        record["slot"] = slot
        record["report_age_s"] = report_age_s
        for name in (self._history.names or ())[1:]:
            record[name] = values[_HISTORY_ROWS[name]]
        self._append(layout.VIEW, record.tobytes())

    @property
    def checkpoint_is_due(self) -> bool:
        return time.perf_counter() > self._due

    def checkpoint(self, summary: dict[str, Any], tables: dict[str, Any]) -> None:
        pause_s = CHECKPOINT_EVERY_S
        try:
            write_json(
                self.folder / layout.CHECKPOINT, {"summary": summary, **tables}, indent=False
            )
            self.stored_slots = summary["slots"]
            write_json(self.folder / layout.SUMMARY, summary)
        except PermissionError:  # something holds the file open; that is no reason to lose the run
            pause_s *= 40
        self._due = time.perf_counter() + pause_s

    def finish(self, summary: dict[str, Any], tables: dict[str, Any], snapshot: Floats) -> None:
        self._tracer.flush()
        self.add_history([(summary["slots"], snapshot)])
        try:
            for name, table in tables.items():
                layout.write_table(self.folder / f"{name}.csv", table)
            write_json(self.folder / layout.SUMMARY, summary)
        except PermissionError:
            self.checkpoint(summary, tables)  # which holds the same, and is read in their place
            raise
        self._remove(layout.CHECKPOINT)

    def close(self) -> None:
        for file in self._files.values():
            with contextlib.suppress(OSError):  # a full disk has been reported already
                file.close()
        self._remove(layout.WRITER)

    def discard(self) -> None:
        """Remove the files of a run that stored no slot, so that they do not block another try."""
        self.close()
        for name in _FILES:
            self._remove(name)
        shutil.rmtree(self.folder / layout.SOURCE, ignore_errors=True)

    def _remove(self, name: str) -> None:
        with contextlib.suppress(OSError):
            layout.patiently((self.folder / name).unlink)

    def _keeps(self, slot: int) -> bool:
        detailed = max(self._plan.level(slot), self._plan.level(slot - 1)) >= layout.SENSORS
        return detailed or slot % self._stride == 0 or slot == self._scenario.warmup_slots

    def _append(self, name: str, data: bytes | bytearray) -> None:
        if self.error:
            raise self.error
        try:
            self._files[name].write(data)
            self._files[name].flush()
        except OSError as error:
            self.error = error
            raise


def _view_is_the_truth(scenario: Scenario) -> bool:
    """Whether the CPU's view is always exact. A user's access rule can delay a report."""
    return view_is_exact(scenario.control) and type(scenario.access) in (Scheduled, Aloha)
