"""`Result`, which reads a stored run on demand, and `load`, which opens one."""

import os
import pickle
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError, unknown, warn
from netsim._support.wording import for_console
from netsim.parameters.description import flatten
from netsim.records import layout
from netsim.records.folder import RunFolder
from netsim.records.packets import DOWNLINK
from netsim.records.trace import Filter, parse
from netsim.records.wording import in_html, in_words

if TYPE_CHECKING:
    import pandas as pd


class Result:
    """A stored run, as `netsim.run` and `netsim.load` return it. Its tables are read on demand.

    Args:
        folder: The run's folder.

    Attributes:
        summary: The run's metrics, as a dict.
        folder: The path of the run's folder.
        policy: From `netsim.run`, the run's own copy of the policy as it ended. None for a run that
            was loaded.
        memory: The policy's `state.memory` at the end of the run, or None for a loaded run.

    >>> result = netsim.run(netsim.load_scenario("site_files").with_values(slots=9))
    >>> len(result.slots), len(result.sensors), result.history("y").shape
    (9, 12, (10, 12))
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._stored = folder if isinstance(folder, RunFolder) else RunFolder(folder)
        self.folder = self._stored.folder
        self.summary: dict[str, Any] = self._stored.summary
        self.policy: Any = None
        self.memory: dict[str, Any] | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Leave out a policy that cannot be pickled, so that the result itself still can be."""
        try:
            pickle.dumps((self.policy, self.memory))
        except (pickle.PicklingError, AttributeError, TypeError):
            return {**vars(self), "policy": None, "memory": None}
        return vars(self)

    def _repr_html_(self) -> str:
        return in_html(self.summary, self._stored.manifest, self.folder)

    def __str__(self) -> str:
        return for_console(in_words(self.summary, self._stored.manifest, self.folder))

    def __repr__(self) -> str:
        return (
            f"<netsim.Result {self.folder}: {self.summary['slots']} slots, min_rate "
            f"{self.summary['min_rate']:.4g}>"
        )

    @cached_property
    def parameters(self) -> dict[str, Any]:
        """Every setting of the scenario, by dotted path."""
        return flatten(self._stored.manifest["parameters"])

    @cached_property
    def gains(self) -> Floats:
        """The large-scale gains β at the start of the run, as power ratios, APs × sensors."""
        return self._stored.gains

    @cached_property
    def slots(self) -> "pd.DataFrame":
        """A table with a row for each slot or stretch of a held decision, the warm-up included.

        The column `slots` says how many slots a row covers, so weight a mean over rows by it.
        """
        frame = self._stored.read_csv(layout.SLOT_SERIES)
        frame = frame.iloc[: frame["slot"].searchsorted(self.summary["slots"])]
        if "slots" not in frame:
            frame = frame.assign(slots=1)
        stored_slots = int(frame["slots"].sum())
        if stored_slots < self.summary["slots"]:
            warn(
                f"{self.folder / layout.SLOT_SERIES} is cut off after {stored_slots} of "
                f"{self.summary['slots']} slots"
            )
        return frame if self._stored.has_traffic else frame.drop(columns="queue_bits")

    @cached_property
    def sensors(self) -> "pd.DataFrame":
        """A table with a row for each sensor, over the measured slots.

        The columns `x_m`, `y_m` and `z_m` are the sensor's last position.
        """
        return self._stored.sensors()

    @cached_property
    def aps(self) -> "pd.DataFrame":
        """A table with a row for each AP, over the measured slots.

        The column `failed` says whether the AP was out of order at the end.
        """
        return self._stored.aps()

    @cached_property
    def delays(self) -> "pd.DataFrame":
        """The distribution of the delivered packets' delays, for a run with traffic.

        A row says how many `packets` of a `sensor_class` were delivered after `delay_s` seconds.

        Delays within half a percent of each other share a row, which has their mean.
        """
        return self._stored.delays()

    @cached_property
    def downlink_delays(self) -> "pd.DataFrame":
        """The distribution of the delays of `downlink_traffic`, in the same form as `delays`."""
        return self._stored.delays(DOWNLINK)

    def history(self, quantity: str = "battery_j") -> "pd.DataFrame":
        """Return one quantity at each edge between slots (rows) for each sensor (columns).

        Below the trace level "sensors", only about 200 evenly spaced slots are kept.

        Args:
            quantity: "battery_j" or "x_j" (J), "y" or "rate_sum" (bit/s/Hz), "down" or, with
                traffic, "queue_bits".
        """
        import pandas as pd

        records = self._stored.history()
        names = (records.dtype.names or ())[1:]
        if quantity not in names:
            raise unknown("quantity", quantity, names)
        slots = pd.Index(np.array(records["slot"]), name="slot")
        frame = pd.DataFrame(np.array(records[quantity]), index=slots)
        return frame.rename_axis(columns="sensor")

    def events(
        self, *, slots: Any = None, time_s: Any = None, node: Any = None, event: Any = None
    ) -> Iterator[dict]:
        """Iterate over the trace's events as dicts. A filter that matches nothing warns.

        Args:
            slots: One slot or (first, last), both included; None leaves an end open.
            time_s: One time or (first, last), in simulated seconds.
            node: "cpu", "ap/3", "sensor/17" or a whole kind such as "sensor"; or several.
            event: An event's name, or several.
        """
        return map(parse, self._stored.lines(Filter(slots, time_s, node, event)))

    def trace(
        self, *, slots: Any = None, time_s: Any = None, node: Any = None, event: Any = None
    ) -> "pd.DataFrame":
        """Return `events` with the same `slots`, `time_s`, `node` and `event` as a table."""
        import pandas as pd

        rows = list(self.events(slots=slots, time_s=time_s, node=node, event=event))
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["t", "slot", "node", "event"])


def latest() -> Path:
    manifests = list(layout.LOGS.glob(f"*/{layout.MANIFEST}"))
    if not manifests:
        raise InputError(
            f"there is no run in {layout.LOGS}/; name a run folder, or make one with `netsim run "
            "hall50m`"
        )
    return max(manifests, key=lambda path: path.stat().st_mtime_ns).parent


def load(folder: str | os.PathLike[str] | None = None) -> Result:
    """Open a stored run. This never executes stored code.

    Args:
        folder: The run's folder; by default the latest in logs/.

    >>> _ = netsim.run(netsim.load_scenario("site_files").with_values(slots=3), out="short")
    >>> netsim.load("short").summary["slots"]
    3
    """
    result = Result(latest() if folder is None else folder)
    summary = result.summary
    if not summary["complete"]:
        stored = f"{summary['slots']} of {summary['slots_planned']} slots"
        warn(f"{result.folder} is incomplete ({summary['status']}): it holds {stored}")
    return result


def as_result(run: Result | str | os.PathLike[str] | None) -> Result:
    return run if isinstance(run, Result) else load(run)


def stored(result: Result) -> RunFolder:
    """Return the reader of a result's files, for netsim's own tools."""
    return result._stored
