"""A stored run, read lazily."""

import io
import os
import platform
import zipfile
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import psutil

from netsim.arrays import Floats
from netsim.describe import flatten
from netsim.errors import InputError, unknown, warn
from netsim.records import layout
from netsim.records.layout import read_json
from netsim.records.manifest import TracePlan
from netsim.records.trace import Filter, lines, parse
from netsim.records.wording import in_words

if TYPE_CHECKING:
    import pandas as pd


class Result:
    """What `netsim.run` and `netsim.load` return. `summary` is a dict, and `folder` is where it all lies."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)
        if not (self.folder / layout.MANIFEST).is_file():
            raise _no_run(self.folder)
        self._home = self.folder.absolute()
        self._manifest = read_json(self._home / layout.MANIFEST)
        layout.check_format(self.folder, self._manifest, "run", layout.FORMAT_VERSION)
        for key in {"parameters", "trace", "sensors"} - self._manifest.keys():
            raise InputError(f"{self.folder / layout.MANIFEST} is damaged: it has no {key!r}")
        self._plan = TracePlan(**self._manifest["trace"])
        self._checkpoint = self._read_checkpoint()
        self.summary: dict[str, Any] = self._checkpoint.get("summary") or read_json(self._home / layout.SUMMARY)
        layout.check_format(self.folder, self.summary, "run", layout.FORMAT_VERSION)
        if self.summary["status"] == "running" and not self._is_running():
            self.summary["status"] = "cut short"

    def __str__(self) -> str:
        return in_words(self.summary, self._manifest, self.folder)

    def __repr__(self) -> str:
        return f"<netsim.Result {self.folder}: {self.summary['slots']} slots, min_rate {self.summary['min_rate']:.4g}>"

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """Every setting of the scenario, by dotted path."""
        return flatten(self._manifest["parameters"])

    @cached_property
    def gains(self) -> Floats:
        """β at the start of the run, APs by sensors."""
        try:
            return np.load(self._home / layout.GAINS, allow_pickle=False)
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"cannot read {self.folder / layout.GAINS}: {error}") from error

    @cached_property
    def slots(self) -> "pd.DataFrame":
        """A row a slot."""
        frame = self._read_csv(layout.SLOT_SERIES).iloc[: self.summary["slots"]]
        if len(frame) < self.summary["slots"]:
            warn(f"{self.folder / layout.SLOT_SERIES} is cut off after {len(frame)} of {self.summary['slots']} slots")
        return frame if self.parameters["traffic"] else frame.drop(columns="queue_bits")

    @cached_property
    def sensors(self) -> "pd.DataFrame":
        """A row a sensor."""
        return self._table("sensors", "sensor_positions_m")

    @cached_property
    def aps(self) -> "pd.DataFrame":
        """A row an AP."""
        return self._table("aps", "ap_positions_m")

    def history(self, quantity: str = "battery_j") -> "pd.DataFrame":
        """One reported quantity at the start of each slot (rows) for each sensor (columns), and at the end.

        Under the trace level "sensors", only about 200 evenly spaced slots are kept.
        """
        import pandas as pd

        records = self._history()
        if quantity not in (names := (records.dtype.names or ())[1:]):
            raise unknown("quantity", quantity, names)
        frame = pd.DataFrame(np.array(records[quantity]), index=pd.Index(np.array(records["slot"]), name="slot"))
        return frame.rename_axis(columns="sensor")

    def events(self, *, slots: Any = None, time_s: Any = None, node: Any = None, event: Any = None) -> Iterator[dict]:
        """The trace as a stream of dicts. `slots` and `time_s` are one value or (first, last), ends included."""
        return map(parse, self._lines(Filter(slots, time_s, node, event)))

    def trace(self, *, slots: Any = None, time_s: Any = None, node: Any = None, event: Any = None) -> "pd.DataFrame":
        """The same events as a frame."""
        import pandas as pd

        rows = list(self.events(slots=slots, time_s=time_s, node=node, event=event))
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["t", "slot", "node", "event"])

    def _lines(self, keep: Filter, follow: bool = False) -> Iterator[bytes]:
        if not self._plan.any:
            raise InputError(f"{self.folder} has no trace; `netsim rerun {self.folder} --trace sensors` makes one")
        if not (self._home / layout.TRACE).is_file():
            raise InputError(f"{self.folder / layout.TRACE} is missing")
        for name in keep.nodes:
            kind, _, index = name.decode().partition("/")
            if index and int(index) >= (count := self._manifest.get(f"{kind}s", int(index) + 1)):
                raise InputError(f"this run has no {name.decode()}; the ids are 0 to {count - 1}")
        return lines(self._home / layout.TRACE, keep, self._is_running if follow else None)

    def _history(self) -> np.ndarray:
        """The records of history.bin, mapped and not read."""
        kind = layout.history_type(self._manifest["sensors"], self.parameters["traffic"] is not None)
        path = self._home / layout.HISTORY
        count = path.stat().st_size // kind.itemsize if path.is_file() else 0
        if count == 0:
            raise InputError(f"{self.folder / layout.HISTORY} is missing or empty")
        records = np.memmap(path, kind, "r", shape=(count,))
        while count > 1 and records[count - 1]["slot"] > self.summary["slots"]:
            count -= 1
        return records[:count]

    def _array(self, name: str) -> Any:
        try:
            with np.load(self._home / layout.ARRAYS, allow_pickle=False) as arrays:
                return arrays.get(name)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"cannot read {self.folder / layout.ARRAYS}: {error}") from error

    def _parameter_array(self, key: str) -> np.ndarray:
        """An array that the parameters name by its digest. The gains are stored only once."""
        found = self._array(key)
        return self.gains if found is None else found

    def _changes(self) -> list[dict[str, Any]]:
        path = self._home / layout.CHANGES
        return [parse(line) for line in path.read_bytes().split(b"\n")[:-1]] if path.is_file() else []

    def _table(self, name: str, positions: str) -> "pd.DataFrame":
        import pandas as pd

        frame = pd.DataFrame(self._checkpoint[name]) if self._checkpoint else self._read_csv(f"{name}.csv")
        if len(frame) != self._manifest[name]:
            raise InputError(f"{self.folder / name}.csv is damaged: it has {len(frame)} of {self._manifest[name]} rows")
        points = self._array(positions)
        return frame if points is None else frame.assign(x_m=points[:, 0], y_m=points[:, 1], z_m=points[:, 2])

    def _read_csv(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        try:
            data = (self._home / name).read_bytes()
            # Before pandas 3.1, the default parser may miss the last bit.
            old = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
            options: dict[str, Any] = {"float_precision": "round_trip"} if old else {}
            return pd.read_csv(io.BytesIO(data[: data.rfind(b"\n") + 1]), **options)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read {self.folder / name}: {error}") from error

    def _read_checkpoint(self) -> dict[str, Any]:
        try:
            return read_json(self._home / layout.CHECKPOINT)
        except InputError:  # a run that ends removes it
            return {}

    def _is_running(self) -> bool:
        try:
            writer = read_json(self._home / layout.WRITER)
            if writer["host"] != platform.node():
                return True  # on a shared disk, there is no telling
            process = psutil.Process(writer["pid"])
            return abs(process.create_time() - writer["since"]) < 2 and process.status() != psutil.STATUS_ZOMBIE
        except (InputError, psutil.Error):
            return False


def _no_run(folder: Path) -> InputError:
    if not folder.exists():
        near = sorted(str(each.parent) for each in folder.parent.glob(f"*/{layout.MANIFEST}"))
        return unknown("run folder", str(folder), near[-100:])
    hint = "; it is a sweep, whose runs are under runs/" if (folder / "runs.csv").exists() else ""
    return InputError(f"{folder} is not a run folder: it has no {layout.MANIFEST}{hint}")


def latest() -> Path:
    manifests = list(layout.LOGS.glob(f"*/{layout.MANIFEST}"))
    if not manifests:
        raise InputError(f"there is no run in {layout.LOGS}/; name a run folder, or make one with `netsim run hall50m`")
    return max(manifests, key=lambda path: path.stat().st_mtime_ns).parent


def load(folder: str | os.PathLike[str] | None = None) -> Result:
    """Open a run folder, by default the latest in logs/. This never executes stored code."""
    result = Result(latest() if folder is None else folder)
    summary = result.summary
    if not summary["complete"]:
        stored = f"{summary['slots']} of {summary['slots_planned']} slots"
        warn(f"{result.folder} is incomplete ({summary['status']}): it holds {stored}")
    return result


def as_result(run: Result | str | os.PathLike[str] | None) -> Result:
    return run if isinstance(run, Result) else load(run)
