"""Charts of the packets' fates and delays, by class of sensor."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.wording import count, si
from netsim.analysis import labels
from netsim.analysis.plotting.charts import Chart, Series, shape
from netsim.analysis.plotting.pools import Pool, Pools
from netsim.analysis.plotting.shown_run import SensorGroup, sensor_groups
from netsim.analysis.stored.queues import Queues
from netsim.records.packets import DOWNLINK, ON_TIME_S, UPLINK
from netsim.records.result import Result, stored

if TYPE_CHECKING:
    import pandas as pd

_NOT_DUE = "waiting, not yet due"
# Colours and hatches, in the order of stacking. Only what went wrong is warm or dark.
_FATES = {
    "on time": ("#3B8FC4", ""),
    "delivered": ("#8CC5E8", ""),  # with no deadline
    "late": ("#F5D547", "||||"),
    "waiting past the deadline": ("#F09A1F", "////"),
    "dropped at the deadline": ("#D55E00", "...."),
    "lost to a full queue": ("#8E1600", "xxx"),
    "lost while down": ("#222222", ""),
    "lost": ("#8E1600", ""),  # a run from before version 1.2 has no causes
    _NOT_DUE: ("#D8D8D8", ""),
    "still waiting": ("#999999", "----"),  # with no deadline
}
_MOST_CLASS_BARS = 10  # with more bars than this, a pool's classes share one
_LEAST_WRITTEN_PERCENT = 12  # a shorter bar has no room for its number
_BIN_WIDTH = np.log(1.005)
_MARGIN = 1.25  # the factor by which the curves reach past the longest delay or deadline


@dataclass(frozen=True, eq=False)
class _Packets:
    """The packets of one class and one direction in one pool of runs."""

    pool: Pool
    kind: SensorGroup

    @property
    def flow(self) -> str:
        """The name of the class, followed by "downlink" for that direction."""
        return " ".join(filter(None, [self.kind.name, self.kind.direction.rstrip(".")]))

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [self.pool.name, self.flow]))

    def total(self, column: str) -> int:
        column = self.kind.direction + column
        return sum(int(run.sensors[column].iloc[self.kind.ids].sum()) for run in self.pool.runs)

    def fates(self) -> Counter[str]:
        """Return the number of packets with each fate. They add up to those that arrived."""
        delivered = self.total("packets_delivered")
        lost = self.total("packets_lost")
        waiting = max(self.total("packets_arrived") - delivered - lost, 0)
        if not all(map(_kept_delays, self.pool.runs)):
            return Counter({"delivered": delivered, "lost": lost, "still waiting": waiting})
        fates = Counter[str]()
        fates["dropped at the deadline"] = self.total("packets_lost_deadline")
        fates["lost to a full queue"] = self.total("packets_lost_full")
        fates["lost while down"] = self.total("packets_lost_down")
        if self.kind.deadline_s is None:
            fates["delivered"] = delivered
            fates["still waiting"] = waiting
            return fates
        fates["late"] = self.total("packets_late")
        fates["on time"] = delivered - fates["late"]
        fates["waiting past the deadline"] = self.total("packets_overdue")
        fates[_NOT_DUE] = waiting - fates["waiting past the deadline"]
        return fates

    def delays(self) -> "pd.DataFrame":
        """Return a table of `delay_s` and the number of `packets` with it, shortest first."""
        import pandas as pd

        table = pd.concat([Queues(run, self.kind.direction).delays() for run in self.pool.runs])
        if self.kind.name:
            table = table[table["sensor_class"] == self.kind.name]
        table = table.sort_values("delay_s")
        if len(self.pool.runs) == 1:
            return table
        # Merge the runs' rows for each bin of delays, to keep the curve short.
        bins = np.round(np.log(table["delay_s"].clip(ON_TIME_S).to_numpy()) / _BIN_WIDTH)
        return table.groupby(bins).agg({"delay_s": "max", "packets": "sum"})


def _kept_delays(run: Result) -> bool:
    """Return whether the run stored its delays and all fates, as runs do since version 1.2."""
    return stored(run).version >= (1, 2)


def _with_packets(pools: Pools) -> list[_Packets]:
    every = [
        _Packets(pool, kind)
        for pool in pools.each
        for direction in (UPLINK, DOWNLINK)
        for kind in sensor_groups(pool.runs[0], direction)
        if kind.has_packets
    ]
    return [each for each in every if each.total("packets_arrived")]


def fates(pools: Pools) -> list[Chart]:
    """Return a chart with a bar for each class of each pool, or none if no packet arrived."""
    groups = _with_packets(pools)
    by_class = len(pools.each) == 1 or len(groups) <= _MOST_CLASS_BARS
    bars: dict[str, Counter[str]] = {}
    for group in groups:
        name = group.name if by_class else group.pool.name
        bars.setdefault(name or "all", Counter()).update(group.fates())
    if not bars:
        return []
    arrived = np.array([bar.total() for bar in bars.values()])
    series = []
    start = np.zeros(len(bars))
    for fate, (colour, hatch) in _FATES.items():
        packets = np.array([bar[fate] for bar in bars.values()])
        if not packets.any():
            continue
        percent = 100 * packets / arrived
        numbers = [
            f"{number:,}" if width >= _LEAST_WRITTEN_PERCENT else ""
            for number, width in zip(packets, percent, strict=True)
        ]
        name = f"{fate}: {packets.sum():,}" if len(pools.each) == 1 else fate
        bar = Series(name, percent, list(bars), colour, "bars", start, hatch=hatch)
        series.append(replace(bar, values=packets, notes=numbers))
        start = start + percent
    note = labels.joined(pools.note("a bar"), count(int(arrived.sum()), "packet"))
    return [Chart("What became of the packets", "Packets that arrived (%)", "", series, note)]


def delays(pools: Pools, in_one_panel: bool = False) -> list[Chart]:
    """Return the charts of the delays' distribution.

    One pool gives one chart with a curve for each class. Several pools give a chart for each class,
    with a curve for each pool. There is none if no packet arrived, or if the runs stored no delays.
    """
    groups = [each for each in _with_packets(pools) if all(map(_kept_delays, each.pool.runs))]
    if not groups:
        return []
    if in_one_panel or len(pools.each) == 1:
        curves = [(group, group.name, index) for index, group in enumerate(groups)]
        return [_delay_chart("", curves, pools)]
    charts = []
    for name in dict.fromkeys(group.flow for group in groups):
        curves = [
            (group, group.pool.name, pools.each.index(group.pool))
            for group in groups
            if group.flow == name
        ]
        charts.append(_delay_chart(name, curves, pools))
    return charts


def _delay_chart(of_class: str, curves: list[tuple[_Packets, str, int]], pools: Pools) -> Chart:
    """Return one chart of delays. Each of `curves` is its packets, its name and its colour."""
    tables = [group.delays() for group, _, _ in curves]
    colours_by_deadline: dict[float, list[int]] = {}
    for group, _, colour in curves:
        if group.kind.deadline_s is not None:
            colours_by_deadline.setdefault(group.kind.deadline_s, []).append(colour)
    # Sets the axis if nothing was delivered.
    slot_s = curves[0][0].pool.runs[0].parameters["radio.slot_s"]
    times_s = np.concatenate([list(colours_by_deadline), *(each["delay_s"] for each in tables)])
    times_s = np.maximum(times_s, ON_TIME_S) if len(times_s) else np.array([slot_s])
    ends_s = (min(times_s.min(), slot_s) / _MARGIN, times_s.max() * _MARGIN)

    series = [
        _delay_curve(group, name, colour, table, ends_s)
        for (group, name, colour), table in zip(curves, tables, strict=True)
    ]
    for deadline_s, colours in sorted(colours_by_deadline.items()):
        ink = colours[0] if len(colours) == 1 else None
        name = f"deadline, {si(deadline_s, 's')}"
        series.append(Series(name, [deadline_s, deadline_s], [0, 1], ink, "dotted"))
    note = labels.joined(pools.note("a curve"), "undelivered packets count too")
    y_label = f"Share within it, {of_class}" if of_class else "Share of packets within it"
    title = f"Delays: {of_class}" if of_class else "Delays"
    return Chart(title, "Delay (s)", y_label, series, note, log_x=True)


def _delay_curve(
    group: _Packets, name: str, colour: int, table: "pd.DataFrame", ends_s: tuple[float, float]
) -> Series:
    """Return the share delivered within each delay. Lost packets count, and keep it under 1."""
    fates = group.fates()
    counted = max(fates.total() - fates[_NOT_DUE], 1)
    delay_s: Floats = np.maximum(table["delay_s"].to_numpy(float), ON_TIME_S)
    shares = np.append(0, np.cumsum(table["packets"].to_numpy(float)) / counted)
    x = np.concatenate([[ends_s[0]], delay_s, [ends_s[1]]])
    y = np.append(shares, shares[-1])
    if group.kind.deadline_s is None:
        marked = (ends_s[1], shares[-1])
        outcome = f"{_percent(shares[-1])} delivered"
    else:
        marked = (group.kind.deadline_s, fates["on time"] / counted)
        due = group.total("packets_due")
        on_time = group.total("packets_on_time")
        outcome = f"{_percent(on_time / due)} on time" if due else "none due yet"
    label = f"{name}: {outcome}" if name else outcome
    return Series(label, x, y, colour, "steps", values=marked, marker=shape(colour))


def _percent(share: float) -> str:
    quantity = labels.metric("on_time_share", [])
    return quantity.after(quantity.rounded(share, 3))
