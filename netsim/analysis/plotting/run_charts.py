"""Charts against time, of one run or of several overlaid."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim.analysis import labels
from netsim.analysis.plotting.buckets import Buckets
from netsim.analysis.plotting.charts import Chart, Series, shape
from netsim.analysis.plotting.shown_run import SensorGroup, ShownRun, sensor_groups
from netsim.analysis.stored.replay import Replay
from netsim.devices.ambient import RecordedPower
from netsim.records.result import Result, stored

_POINTS = 3000  # the most points in a line, shared among the runs
_LEAST_POINTS = 500  # the fewest points that each run gets
_WINDOWS = 30  # a moving window is the run's length divided by this
_IN_A_WINDOW = f"In a moving window of 1/{_WINDOWS} of the run"
_MOST_EVENTS = 150  # of one kind; more would only cover each other
_EVENT_ROWS = 5
_TIME_UNITS = {"hours": 3600, "days": 86_400}  # a unit is used if the run lasts more than two of it
_EVENTS = {
    "fail": ("AP fails", "x"),
    "recover": ("AP recovers", "triangle-up"),
    "budget": ("AP's budget changes", "diamond"),
    "leave": ("sensor leaves", "triangle-left"),
    "join": ("sensor joins", "triangle-right"),
    "move": ("sensor moves", "triangle-down"),
    "warm-up": ("warm-up ends", "line-ns"),
}


class _Lines:
    """One run's per-slot series, in buckets where there are too many slots to draw."""

    def __init__(self, run: ShownRun, index: int, runs: int) -> None:
        self.result = run.result
        self.name = run.name
        self.index = index
        self._is_alone = runs == 1
        self._buckets = Buckets(run.result, max(_POINTS // runs, _LEAST_POINTS))
        self.edges_s = self._buckets.edges * run.slot_s

    def has(self, column: str) -> bool:
        return column in self.result.slots

    def values(self, column: str, keep: Any = None) -> Floats:
        """Return each bucket's mean, or its extreme if `keep` is np.minimum or np.maximum."""
        return self._buckets.extremes(column, keep) if keep else self._buckets.means(column)

    def in_a_window(self, column: str) -> Floats:
        return self._buckets.in_a_window(column, max(self.result.summary["slots"] // _WINDOWS, 1))

    def series(self, title: str, y: Floats, style: str = "solid") -> Series:
        x = self.edges_s[1:]
        if self._is_alone:
            return Series(title, x, y, self.index, style)
        name = f"{self.name}: {title}" if title else self.name
        return Series(name, x, y, self.index, style, marker=shape(self.index))


def _each(runs: list[ShownRun]) -> list[_Lines]:
    return [_Lines(run, index, len(runs)) for index, run in enumerate(runs)]


def _longest_s(runs: list[ShownRun]) -> float:
    return max(run.result.summary["slots"] * run.slot_s for run in runs)


def _events(runs: list[ShownRun]) -> list[Series]:
    """Return markers for the changes: shared if all runs agree, and else in each run's colour."""
    series: list[Series] = []
    near_s = _longest_s(runs) / 50
    for event, (name, marker) in _EVENTS.items():
        times_s = [run.times_s.get(event, []) for run in runs]
        is_shared = all(each == times_s[0] for each in times_s)
        for index, each in enumerate(times_s[:1] if is_shared else times_s):
            if not each:
                continue
            kept_s = _thinned(np.array(each))
            row = _free_row(kept_s, series, near_s)
            label = name if is_shared else f"{runs[index].name}: {name}"
            colour = None if is_shared else index
            series.append(Series(label, kept_s, row, colour, "events", marker=marker))
    return series


def _thinned(times_s: Floats) -> Floats:
    """Return the times or, if there are too many, the first in each small part of the axis."""
    if len(times_s) <= _MOST_EVENTS:
        return times_s
    stretches = (_MOST_EVENTS * times_s / times_s[-1]).astype(int)
    _, firsts = np.unique(stretches, return_index=True)
    return times_s[firsts]


def _free_row(times_s: Floats, placed: list[Series], near_s: float) -> int:
    """Return the first row in which these markers cover no others, or else the last row."""
    taken = {
        each.y for each in placed if (np.abs(np.subtract.outer(times_s, each.x)) < near_s).any()
    }
    return min(set(range(_EVENT_ROWS)) - taken, default=_EVENT_ROWS - 1)


def _over_time(
    title: str, y_label: str, series: list[Series], runs: list[ShownRun], note: str = ""
) -> Chart:
    note = labels.joined(note, runs[0].note)
    long_enough = [unit for unit, size_s in _TIME_UNITS.items() if _longest_s(runs) > 2 * size_s]
    unit = long_enough[-1] if long_enough else "s"
    series = [*series, *_events(runs)]
    if unit != "s":
        series = [replace(each, x=np.divide(each.x, _TIME_UNITS[unit])) for each in series]
    return Chart(title, f"Time ({unit})", y_label, series, note, time_unit=unit)


def not_empty(charts: list[Chart]) -> list[Chart]:
    """Return the charts that have a line with a value other than 0."""

    def shows_something(series: Series) -> bool:
        return series.style != "events" and bool(np.nan_to_num(series.y).any())

    return [chart for chart in charts if any(map(shows_something, chart.series))]


def rates(runs: list[ShownRun]) -> list[Chart]:
    """Return the charts of the rates averaged from the start, and in a moving window."""
    so_far = []
    recent = []  # an average from the start would hide the effect of an outage
    for run in _each(runs):
        so_far.append(run.series("worst", run.values("min_rate")))
        so_far.append(run.series("mean", run.values("mean_rate"), "dotted"))
        recent.append(run.series("", run.in_a_window("sum_rate") / len(run.result.sensors)))
    return [
        _over_time("Rate so far", "Rate (bit/s/Hz)", so_far, runs, "Averaged from slot 0"),
        _over_time("Recent rate", "Mean rate (bit/s/Hz)", recent, runs, _IN_A_WINDOW),
    ]


def modes(runs: list[ShownRun]) -> Chart:
    """Return a chart with a strip for each run, which shows its charging and uplink slots."""
    series = [
        Series(run.name, run.edges_s, run.index, style="strip", values=run.values("delta"))
        for run in _each(runs)
    ]
    return _over_time("Mode", "", series, runs, "Charging (dark) or uplink (light)")


def batteries(runs: list[ShownRun]) -> Chart:
    """Return the chart of the batteries' charge and their floor, by class if the floors differ."""
    title = "Battery charge and its minimum level"
    lines = _each(runs)
    ends_s = [0, max(run.edges_s[-1] for run in lines)]
    kinds = [kind for run in runs for kind in sensor_groups(run.result)]
    floors_j = sorted({kind.floor_j for kind in kinds})
    series = []
    if len(runs) == 1 and len(floors_j) > 1:
        for index, kind in enumerate(kinds):
            series.append(_lowest_of_class(runs[0], kind, index))
            floor = [1e3 * kind.floor_j] * 2
            series.append(Series(f"{kind.name}: floor", ends_s, floor, index, "dashed"))
        note = f"At {len(series[0].x):,} evenly spaced times"
        return _over_time(title, "Charge (mJ)", series, runs, note)
    for run in lines:
        series.append(run.series("lowest", 1e3 * run.values("battery_min_j", np.minimum)))
        series.append(run.series("mean", 1e3 * run.values("battery_mean_j"), "dotted"))
    for floor_j in floors_j:
        owners = dict.fromkeys(kind.name for kind in kinds if kind.floor_j == floor_j)
        name = "floor"
        if len(floors_j) > 1 and "" not in owners:
            name = f"floor of {', '.join(owners)}"
        series.append(Series(name, ends_s, [1e3 * floor_j] * 2, None, "dashed"))
    return _over_time(title, "Charge (mJ)", series, runs)


def _lowest_of_class(run: ShownRun, kind: SensorGroup, index: int) -> Series:
    """Return a class's lowest charge from the history, since slots.csv has none by class."""
    records = stored(run.result).history()
    records = records[:: math.ceil(len(records) / _LEAST_POINTS)]
    lowest_j = np.array(records["battery_j"][:, kind.ids].min(axis=1))
    times_s = np.array(records["slot"]) * run.slot_s
    return Series(f"{kind.name}: lowest", times_s, 1e3 * lowest_j, index, marker=shape(index))


def ambient(runs: list[ShownRun]) -> list[Chart]:
    """Return the chart of recorded ambient power, such as days and nights, if a run has any."""
    lit = [(run, _ambient_w(run)) for run in _each(runs) if _has_recorded_power(run.result)]
    lit = [(run, power_w) for run, power_w in lit if np.nan_to_num(power_w).any()]
    if not lit:
        return []
    all_w = np.concatenate([power_w for _, power_w in lit])
    power = labels.scaled("Ambient power", "W", all_w.tolist())
    series = [run.series("", power_w * power.shown(1.0)) for run, power_w in lit]
    return [_over_time(power.words, power.label, series, runs, "The mean over the sensors")]


def _has_recorded_power(result: Result) -> bool:
    return any(key.endswith("device.ambient_w.powers") for key in result.parameters)


def _ambient_w(run: _Lines) -> Floats:
    """Return the mean ambient power in each bucket, or NaN if any comes from the user's code."""
    sources = [device.ambient_w for device in Replay(run.result).devices]
    total_w = np.zeros(len(run.edges_s) - 1)
    for source in {id(each): each for each in sources}.values():
        has_source = np.array([each is source for each in sources])
        if isinstance(source, RecordedPower):
            for bucket, (start_s, end_s) in enumerate(itertools.pairwise(run.edges_s)):
                energy_j = source.energy_j(start_s, end_s, len(sources))
                total_w[bucket] += energy_j[has_source].sum() / (end_s - start_s)
        else:
            total_w += has_source.sum() * (source if isinstance(source, float) else np.nan)
    return total_w / len(sources)


def outages(runs: list[ShownRun]) -> Chart:
    """Return the chart of how many sensors were down, and how many were under their floor."""
    series = []
    for run in _each(runs):
        series.append(run.series("down", run.values("down", np.maximum)))
        below = run.values("below_floor", np.maximum)
        series.append(run.series("under the floor", below, "dotted"))
    return _over_time("Sensors short of energy", "Sensors", series, runs)


def lost_messages(runs: list[ShownRun]) -> Chart:
    """Return the chart of the reports and orders lost per slot."""
    series = []
    for run in _each(runs):
        for messages, style in (("reports", "solid"), ("orders", "dotted")):
            column = f"{messages}_lost"
            # A run from before version 1.2 has no such column, and lost nothing.
            lost = run.in_a_window(column) if run.has(column) else np.zeros(len(run.edges_s) - 1)
            series.append(run.series(messages, lost, style))
    return _over_time("Control channel", "Messages lost in a slot", series, runs, _IN_A_WINDOW)


def backlogs(runs: list[ShownRun]) -> list[Chart]:
    """Return the charts of the sums of the paper's virtual queues, X and Y."""
    lines = _each(runs)
    x = [run.series("", 1e3 * run.values("x_sum_j")) for run in lines]
    y = [run.series("", run.values("y_sum")) for run in lines]
    return [
        _over_time("Energy backlog ΣX", "Energy backlog ΣX (mJ)", x, runs),
        _over_time("Rate backlog ΣY", "Rate backlog ΣY (bit/s/Hz)", y, runs),
    ]


def queues(runs: list[ShownRun]) -> list[Chart]:
    """Return the chart of the queued uplink data, or no chart if no sensor sends packets."""
    lines = [run for run in _each(runs) if run.has("queue_bits")]
    if not lines:
        return []
    bits = [run.values("queue_bits") for run in lines]
    queued = labels.scaled("Data in the queues", "bit", np.concatenate(bits).tolist())
    series = [
        run.series("", each * queued.shown(1.0)) for run, each in zip(lines, bits, strict=True)
    ]
    return [_over_time(queued.words, queued.label, series, runs)]
