"""Reading the files of a run folder. Users reach them through `Result`."""

import contextlib
import dataclasses
import heapq
import os
import platform
import zipfile
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import psutil

from netsim._support.arrays import Bools, Floats
from netsim._support.errors import InputError, unknown, warn
from netsim.deployment import Site
from netsim.devices import Radio
from netsim.devices.classes import OTHERS
from netsim.parameters.description import rebuild
from netsim.records import layout
from netsim.records.changes import Timeline
from netsim.records.events import EVENTS, level_needed
from netsim.records.health import Fault, energy_faults
from netsim.records.history import History, whole_records
from netsim.records.layout import read_json
from netsim.records.manifest import TracePlan, brings_channels, stores_traffic
from netsim.records.moves import move_type, read_moves
from netsim.records.older import add_newer_metrics, add_verdict, with_health_columns
from netsim.records.packets import UPLINK
from netsim.records.tables import read_run_table
from netsim.records.trace import Filter, parse, read_lines

if TYPE_CHECKING:
    import pandas as pd


class RunFolder:
    """Reads the files of a stored run, which may be incomplete or from an earlier version.

    `folder` is the path as the user gave it, for messages, and `home` is the absolute path.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        if not (self.folder / layout.MANIFEST).is_file():
            raise _no_run(self.folder)
        self.home = self.folder.absolute()
        self.manifest = read_json(self.home / layout.MANIFEST)
        layout.check_format(self.folder, self.manifest, "run", layout.FORMAT_VERSION)
        for key in ("parameters", "trace", "sensors"):
            if key not in self.manifest:
                raise InputError(f"{self.folder / layout.MANIFEST} is damaged: it has no {key!r}")
        self.plan = TracePlan(**self.manifest["trace"])
        self._checkpoint = self._read_checkpoint()
        self.summary: dict[str, Any] = self._checkpoint.get("summary", {})
        if not self.summary:
            self.summary = read_json(self.home / layout.SUMMARY)
        layout.check_format(self.folder, self.summary, "run", layout.FORMAT_VERSION)
        if self.summary["status"] == "running" and not self._is_running():
            self.summary["status"] = "cut short"
        add_newer_metrics(
            self.summary, self.has_traffic, self.classes, lambda: self._table("sensors")
        )
        if "healthy" not in self.summary:
            add_verdict(self.summary, self.manifest["parameters"], lambda: self._table("sensors"))

    def __fspath__(self) -> str:
        return str(self.folder)

    @cached_property
    def gains(self) -> Floats:
        """The large-scale gains β at the start of the run, as APs × sensors."""
        try:
            return np.load(self.home / layout.GAINS, allow_pickle=False)
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"cannot read {self.folder / layout.GAINS}: {error}") from error

    @property
    def version(self) -> tuple[int, int]:
        """The major and minor number of the netsim that stored the run."""
        major, minor = self.manifest["versions"]["netsim"].split(".")[:2]
        return int(major), int(minor)

    @property
    def has_traffic(self) -> bool:
        return stores_traffic(self.manifest["parameters"])

    @property
    def classes(self) -> dict[str, list[int]]:
        """Each class's sensors, by its name."""
        classes = self.manifest["parameters"].get("classes", ())
        return {each["name"]: each["sensors"] for each in classes}

    def view(self, slot: int) -> Any:
        """Return the sensors' state as the CPU saw it for its decision at the start of a slot.

        It is None if the view always equals the true state, or if the slot was not traced.
        """
        return self._views.of_slot(slot)

    @cached_property
    def _views(self) -> History:
        kind = layout.history_type(self.manifest["sensors"], self.has_traffic, is_view=True)
        return History(self.home / layout.VIEW, kind, self.summary["slots"])

    def lines(self, keep: Filter, follow: bool = False) -> Iterator[bytes]:
        """Return the trace's lines that pass the filter. With `follow`, wait for new lines."""
        if not self.plan.any:
            command = f"netsim rerun {self.folder} --trace sensors"
            raise InputError(f"{self.folder} has no trace; `{command}` makes one")
        if not (self.home / layout.TRACE).is_file():
            raise InputError(f"{self.folder / layout.TRACE} is missing")
        for name in keep.nodes:
            kind, _, index = name.decode().partition("/")
            count = self.manifest.get(f"{kind}s")
            if index and count is not None and int(index) >= count:
                raise InputError(f"this run has no {name.decode()}; the ids are 0 to {count - 1}")
        return self._read(keep, follow)

    def _read(self, keep: Filter, follow: bool) -> Iterator[bytes]:
        is_growing = self._is_running if follow else None
        matched, last_read = yield from read_lines(self.home / layout.TRACE, keep, is_growing)
        last_traced = self._last_traced_slot()
        if last_read is not None and last_read < last_traced:
            warn(
                f"{self.folder / layout.TRACE} is cut short: it ends before slot {last_read + 1}, "
                f"not with slot {last_traced}"
            )
        elif not matched:
            warn(f"no event of {self.folder} matches the filter{self._why_none(keep)}")

    def _last_traced_slot(self) -> int:
        """Return the last slot that must have a line in the trace, or −1."""
        slots = self.summary["slots"]
        # the last slot of each range with one trace level
        ends = (slots - 1, self.plan.last, self.plan.first - 1)
        return max((end for end in ends if 0 <= end < slots and self.plan.level(end)), default=-1)

    def _why_none(self, keep: Filter) -> str:
        slots = self.summary["slots"]
        end_s = slots * self.manifest["parameters"]["radio"]["slot_s"]
        if keep.slots[0] >= slots or keep.time_s[0] > end_s:
            return f": its slots are 0 to {slots - 1}, and it ends at {end_s:g} s"
        first, last = keep.slots
        in_detail = min(max(self.plan.first, first), last)  # the nearest to the detailed slots
        traced = self.plan.events_in(int(first)) | self.plan.events_in(int(in_detail))
        wanted = {name.decode() for name in keep.events} or set(EVENTS)
        if wanted & traced:
            return self._if_in_a_stretch(int(first)) if first else ""
        if self.plan.events is not None:
            return (
                f": it traced only {', '.join(self.plan.events)}; `netsim rerun --trace` makes more"
            )
        level = layout.LEVELS[level_needed(traced)]
        return f": the trace level there is {level}; `netsim rerun --trace` makes a fuller one"

    def _if_in_a_stretch(self, slot: int) -> str:
        slots = self.between_kept_edges(slot) if self.plan.level(slot) >= layout.SENSORS else ()
        if len(slots) < 2:
            return ""
        return (
            f": slots {slots[0]} to {slots[-1]} were simulated in one step; "
            f"`netsim rerun --slots {slot}` shows that slot by itself"
        )

    def history(self) -> np.ndarray:
        """Return the records of history.bin as a memory-mapped array."""
        history = self._open_history()
        last_slot = history.last_slot
        if last_slot < self.summary["slots"] and not self._checkpoint:
            warn(
                f"{self.folder / layout.HISTORY} is cut short at slot {last_slot} of "
                f"{self.summary['slots']}"
            )
        return history.mapped()

    def records(self) -> Iterator[Any]:
        """Iterate over the records of history.bin, using little memory."""
        return iter(self._open_history())

    def reports(self, slot: int) -> Any:
        """Return the sensors' true state at the start of a slot, or None if it was not kept."""
        return self._history.of_slot(slot)

    def between_kept_edges(self, slot: int) -> range:
        """Return the slots between the two history records around a slot, such as its stretch."""
        return self._history.around(slot)

    @cached_property
    def _history(self) -> History:
        return self._open_history()

    def _open_history(self) -> History:
        kind = layout.history_type(self.manifest["sensors"], self.has_traffic)
        history = History(self.home / layout.HISTORY, kind, self.summary["slots"])
        if history.count == 0:
            raise InputError(f"{self.folder / layout.HISTORY} is missing or empty")
        return history

    def site(self, channel: Any = None) -> Site:
        """Return the site as it was at the start, with `channel` as the model for its geometry."""
        parameters = self.manifest["parameters"]
        if brings_channels(parameters):
            noise = {
                name: parameters["radio"][name] for name in ("bandwidth_hz", "noise_figure_db")
            }
            deployment = rebuild(parameters["deployment"], self.parameter_array)
            return deployment.site(parameters["seed"], Radio(**noise))
        arrays = {field.name: self.array(field.name) for field in dataclasses.fields(Site)}
        arrays["gains"] = self.gains
        arrays["channel"] = None if arrays["geometry"] is None else channel
        return Site(**arrays)

    def array(self, name: str) -> Any:
        try:
            with np.load(self.home / layout.ARRAYS, allow_pickle=False) as arrays:
                return arrays.get(name)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"cannot read {self.folder / layout.ARRAYS}: {error}") from error

    def parameter_array(self, key: str) -> np.ndarray:
        """Return an array that the parameters name by its digest. The gains have their own file."""
        array = self.array(key)
        return self.gains if array is None else array

    def each_change(self, with_links: bool = False) -> Iterator[dict[str, Any]]:
        """Iterate over the changes that processes and mobility made in the stored slots.

        The mobility's moves are marked `walked`, and have their gains only `with_links`.
        """
        return heapq.merge(
            self._process_changes(), self._moves(with_links), key=lambda change: change["from_slot"]
        )

    def _process_changes(self) -> Iterator[dict[str, Any]]:
        path = self.home / layout.CHANGES
        found = 0
        if path.is_file():
            with path.open("rb") as file:
                for change in (parse(line) for line in file if line.endswith(b"\n")):
                    if change["from_slot"] < self.summary["slots"]:
                        found += 1
                        yield change
        due = self.summary.get("changes", 0)
        if found < due:
            raise InputError(
                f"{self.folder / layout.CHANGES} is cut short: it has {found:,} of {due:,} changes"
            )

    def _moves(self, with_links: bool) -> Iterator[dict[str, Any]]:
        due = self.summary.get("moves")
        if not due:
            return
        path = self.home / layout.MOVES
        kind = move_type(self.manifest["aps"], self.plan.any, self.array("geometry") is not None)
        count = whole_records(path, kind)
        if count < due:
            raise InputError(
                f"{self.folder / layout.MOVES} is cut short: it has {count:,} of {due:,} moves"
            )
        yield from read_moves(path, kind, due, with_links)

    @cached_property
    def _timeline(self) -> Timeline:
        first = self.summary["slots"] - self.summary["measured_slots"]
        timeline = Timeline(
            self.manifest["aps"], self.manifest["sensors"], first, self.array("sensor_positions_m")
        )
        for change in self.each_change():
            timeline.add(change)
        return timeline

    def sensors(self) -> "pd.DataFrame":
        timeline = self._timeline
        added: dict[str, Any] = _coordinates(timeline.positions_m)
        if timeline.moves.any():
            added.update(_coordinates(self.array("sensor_positions_m"), "start_"))
        added["absent_slots"] = timeline.absent.slots(self.summary["slots"])
        added["moves"] = timeline.moves
        if self.classes:
            added["sensor_class"] = np.full(self.manifest["sensors"], OTHERS, dtype=object)
            for name, ids in self.classes.items():
                added["sensor_class"][ids] = name
        return self._table("sensors").assign(**added)

    def energy_faults(self) -> dict[Fault, Bools]:
        """Return which sensors never started, which ran empty and which are draining."""
        sensors = self._table("sensors")
        if "started_s" not in sensors:
            sensors = with_health_columns(sensors, self.summary)
        return energy_faults(sensors.assign(draining=sensors.get("draining", 0)))

    def delays(self, direction: str = UPLINK) -> "pd.DataFrame":
        import pandas as pd

        prefix = direction.replace(".", "_")
        if f"{direction}delay_p50_s" not in self.summary:
            raise InputError(f"{self.folder} has no {prefix}traffic, so it has no {prefix}delays")
        file = f"{prefix}delays.csv"
        if self._checkpoint:
            frame = pd.DataFrame(self._checkpoint.get(f"{prefix}delays", {}))
        else:
            frame = self.read_csv(file) if self._is_since_1_2 else pd.DataFrame()
        if "group" not in frame:
            raise InputError(
                f"{self.folder} was stored before netsim kept the delays' distribution; "
                "`netsim rerun` makes it"
            )
        listed = int(frame["packets"].sum())
        delivered = self.summary[f"{direction}packets_delivered"]
        if listed != delivered:
            raise InputError(
                f"{self.folder / file} is damaged: it has {listed:,} of the {delivered:,} "
                "delivered packets"
            )
        names = np.array([*self.classes, OTHERS if self.classes else "all"])
        frame.insert(0, "sensor_class", names[frame.pop("group").to_numpy(int)])
        return frame

    @property
    def _is_since_1_2(self) -> bool:
        return "control" in self.manifest["parameters"]

    def aps(self) -> "pd.DataFrame":
        failed = self._timeline.failed
        added = {"failed_slots": failed.slots(self.summary["slots"]), "failed": failed.off}
        return self._table("aps").assign(**_coordinates(self.array("ap_positions_m")), **added)

    def _table(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        if self._checkpoint:
            frame = pd.DataFrame(self._checkpoint[name])
        else:
            frame = self.read_csv(f"{name}.csv")
        if len(frame) != self.manifest[name]:
            raise InputError(
                f"{self.folder / name}.csv is damaged: it has {len(frame)} of "
                f"{self.manifest[name]} rows"
            )
        return frame

    def read_csv(self, name: str) -> "pd.DataFrame":
        return read_run_table(self.home / name, self.folder / name)

    def _read_checkpoint(self) -> dict[str, Any]:
        try:
            checkpoint = read_json(self.home / layout.CHECKPOINT)
        except InputError:  # a run that ends removes it
            return {}
        # it is stale if another program kept it from being removed
        with contextlib.suppress(InputError):
            if read_json(self.home / layout.SUMMARY)["status"] != "running":
                return {}
        return checkpoint

    def _is_running(self) -> bool:
        try:
            writer = read_json(self.home / layout.WRITER)
            if writer["host"] != platform.node():
                return True  # a process on another machine cannot be checked
            process = psutil.Process(writer["pid"])
            is_the_same = abs(process.create_time() - writer["since"]) < 2  # ids are reused
            return is_the_same and process.status() != psutil.STATUS_ZOMBIE
        except (InputError, psutil.Error):
            return False


def _coordinates(points: Floats | None, prefix: str = "") -> dict[str, Floats]:
    if points is None:
        return {}
    return {f"{prefix}{axis}_m": points[:, n] for n, axis in enumerate("xyz")}


def _no_run(folder: Path) -> InputError:
    if not folder.exists():
        near = sorted(str(each.parent) for each in folder.parent.glob(f"*/{layout.MANIFEST}"))
        return unknown("run folder", str(folder), near[-100:])
    hint = "; it is a sweep, whose runs are under runs/" if (folder / "runs.csv").exists() else ""
    return InputError(f"{folder} is not a run folder: it has no {layout.MANIFEST}{hint}")
