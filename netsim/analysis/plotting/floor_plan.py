"""A run's floor plan: the building, the APs, and the sensors coloured by a metric."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError, unknown
from netsim.analysis import labels
from netsim.analysis.labels import Quantity
from netsim.analysis.plotting.building import building_series
from netsim.analysis.plotting.charts import Chart, Scale, Series
from netsim.analysis.plotting.shown_run import ShownRun, sensor_groups
from netsim.devices.classes import OTHERS
from netsim.records.headlines import has_deadlines
from netsim.records.health import Fault
from netsim.records.result import stored

NET_POWER = "net_power_w"
_PATH_POINTS = 20_000  # the most points in all paths together; more are slow, and no clearer
_MOST_PATHS = 25  # more paths cannot be told apart
_FEW_APS = 30  # up to this many APs can be drawn bold without hiding the sensors
_MOST_NUMBERED_APS = 100
# The colour and the shape of the ring that marks each class.
_CLASS_RINGS = (
    (3, "square"),
    (2, "circle"),
    (7, "hexagon"),
    (1, "pentagon"),
    (5, "star"),
    (4, "cross"),
)
# The numeric columns of sensors.csv that are not metrics.
_PLACES = ("sensor", "x_m", "y_m", "z_m", "start_x_m", "start_y_m", "start_z_m")
_FAULT_MARKERS = {Fault.NEVER_STARTED: "x", Fault.RAN_EMPTY: "square", Fault.DRAINING: "diamond"}
_FAULT_COLOUR = "#8E1600"
_LEAST_SIDE = 0.25  # on a scale with a limit, the least ratio of the shorter side to the longer


class FloorPlans:
    """The floor plans of those runs whose sensors have positions."""

    def __init__(self, runs: list[ShownRun]) -> None:
        placed = [run for run in runs if stored(run.result).array("sensor_positions_m") is not None]
        self._maps = [_Map(run, is_named=len(runs) > 1) for run in placed]
        self._tables = [run.result.sensors for run in placed]
        self._summaries = [run.result.summary for run in placed]

    def __len__(self) -> int:
        return len(self._maps)

    @property
    def columns(self) -> list[str]:
        """The sensors' metrics that all the runs have."""
        if not self._tables:
            return []
        numeric = self._tables[0].select_dtypes("number").columns
        shared = [name for name in numeric if all(name in table for table in self._tables)]
        return [name for name in shared if name not in _PLACES]

    def values(self, column: str) -> Floats:
        """Return the finite values of a metric, for the sensors of all the runs."""
        values = np.concatenate([table[column].to_numpy(float) for table in self._tables])
        return values[np.isfinite(values)]

    def quantity(self, column: str) -> Quantity:
        return labels.metric(column, self.values(column).tolist(), self._summaries)

    def charts(self, column: str) -> list[Chart]:
        """Return each run's floor plan, coloured by this metric on one shared scale."""
        if column not in self.columns:
            raise unknown("metric of the sensors", column, self.columns)
        if not len(self.values(column)):
            raise InputError(f"no sensor has a value of {column}")
        quantity = self.quantity(column)
        scale = _scale(quantity, _shown(quantity, self.values(column)))
        return [each.chart(column, quantity, scale) for each in self._maps]


def depth_by_width(plan: Chart) -> float:
    """Return a floor plan's aspect ratio."""
    x = np.concatenate([each.x for each in plan.series])
    y = np.concatenate([each.y for each in plan.series])
    return float((np.nanmax(y) - np.nanmin(y) + 1) / (np.nanmax(x) - np.nanmin(x) + 1))


def _shown(quantity: Quantity, values: Floats) -> Floats:
    # Metrics are never shown in dB, so one factor converts them.
    return values * quantity.shown(1.0)


def _scale(quantity: Quantity, values: Floats) -> Scale:
    low = float(values.min())
    high = float(values.max())
    limit = quantity.limit
    if limit is None:
        return Scale(quantity.label, quantity.unit, low, high)
    # Sensors under an AP gain many times what others lose, and would take up the whole scale.
    above = min(high - limit, max(np.percentile(values, 90) - limit, limit - low))
    below = limit - low
    longer = max(above, below) or 1.0
    top = 100.0 if quantity.unit == "%" else limit + max(above, _LEAST_SIDE * longer)
    bottom = limit - max(below, _LEAST_SIDE * longer)
    return Scale(quantity.label, quantity.unit, bottom, top, limit, is_cut=high > top * (1 + 1e-9))


class _Map:
    """The parts of one run's floor plan that do not depend on the metric that colours it."""

    def __init__(self, run: ShownRun, is_named: bool) -> None:
        self._run = run
        self._name = run.name if is_named else ""
        self._sensors = run.result.sensors
        self._ends = np.array(stored(run.result).array("sensor_positions_m")[:, :2])
        self._paths, self._unplaced = _paths(run, self._ends)
        for sensor, path in self._paths.items():
            self._ends[sensor] = path[-1]
        self._names = [f"sensor {each}" for each in range(len(self._ends))]
        for sensor, name in enumerate(self._sensors.get("sensor_class", ())):
            self._names[sensor] += f" ({name})"
        metric = NET_POWER if has_deadlines([run.result.summary]) else "rate"
        worst = sorted(self._paths, key=self._sensors[metric].get)[:_MOST_PATHS]
        worst_paths = [self._paths[sensor] for sensor in worst]
        self._lines = [_lines(run, worst_paths)] if worst_paths else []
        folder = stored(run.result)
        hall = folder.manifest["parameters"]["deployment"]
        self._building = building_series(hall, folder.parameter_array)
        self._classes, self._unmarked = self._class_rings()
        self._aps = _aps(run)
        self._absent, self._returned = _interrupted(run, "leave", "join")

    def chart(self, column: str, quantity: Quantity, scale: Scale) -> Chart:
        values = _shown(quantity, self._sensors[column].to_numpy(float))
        series = [*self._building, *self._lines, *self._coloured(column, quantity, values)]
        series += [*self._classes, *self._aps]
        series += self._sites("absent at the end", self._absent, 7, "square")
        series += self._sites("absent for a while", self._returned, 6, "circle")
        series += self._sites("moved on from here", self._unplaced, 3, "diamond")

        slots = labels.slots_in_words([self._run.result.summary])
        notes = [self._run.note, f"{quantity.in_a_sentence} over {slots}"]
        if self._classes:
            notes.append(f"unmarked class: {self._unmarked}")
        if self._paths:
            notes.append("positions at the end")
        if len(self._paths) > _MOST_PATHS:
            notes.append(f"paths of the {_MOST_PATHS} worst of {len(self._paths):,} moving sensors")
        note = labels.joined(self._name, *notes)
        if not self._name:
            note = labels.capitalised(note)
        title = f"Floor plan: {self._name}" if self._name else "Floor plan"
        return Chart(title, "x (m)", "y (m)", series, note, scale=scale)

    def _class_rings(self) -> tuple[list[Series], str]:
        """Return rings that mark each class but the largest, and the name of the largest."""
        groups = sensor_groups(self._run.result)
        largest = max(reversed(groups), key=lambda group: len(group.ids))
        marked = [group for group in groups if group is not largest]
        series = []
        for group, (colour, marker) in zip(marked, itertools.cycle(_CLASS_RINGS)):
            name = group.name if group.name == OTHERS else f"class {group.name}"
            series += self._sites(name, group.ids, colour, marker)
        return series, largest.name

    def _coloured(self, column: str, quantity: Quantity, values: Floats) -> list[Series]:
        """Return the sensors' markers. Failing ones have their own shape, for black and white."""
        has_value = np.isfinite(values)
        fails = np.array([quantity.fails(each) for each in self._sensors[column]])
        series = self._sites("no value", np.flatnonzero(~has_value), None, "circle")
        if column != NET_POWER:
            failing = np.flatnonzero(fails)
            name = f"{quantity.failing_values}: {len(failing):,}"
            series += self._sites("sensor", np.flatnonzero(has_value & ~fails), 0, "circle", values)
            return series + self._sites(name, failing, 0, "diamond", values)

        faults = stored(self._run.result).energy_faults()
        is_sound = has_value & ~np.any(list(faults.values()), axis=0)
        series += self._sites("sensor", np.flatnonzero(is_sound), 0, "circle", values)
        for fault, has_it in faults.items():
            ids = np.flatnonzero(has_it)
            name = f"{fault.value}: {len(ids):,}"
            # A sensor that stays empty, or runs empty only at night, can have a net power of 0 or
            # more. The scale would then colour it as healthy.
            if fails[ids].all():
                series += self._sites(name, ids, 0, _FAULT_MARKERS[fault], values)
            else:
                series += self._sites(name, ids, _FAULT_COLOUR, _FAULT_MARKERS[fault])
        return series

    def _sites(
        self,
        name: str,
        ids: Iterable[Any],
        colour: int | str | None,
        marker: str,
        values: Any = None,
    ) -> list[Series]:
        return _sites(name, self._ends, self._names, ids, colour, marker, values)


def _sites(
    name: str,
    points: Floats,
    names: Sequence[str],
    ids: Iterable[Any],
    colour: int | str | None,
    marker: str,
    values: Any = None,
) -> list[Series]:
    """Return a series of the nodes `ids`, if any. `points`, `names` and `values` cover all."""
    ids = sorted(ids)
    if not ids:
        return []
    x, y = points[ids, :2].T
    theirs = None if values is None else values[ids]
    notes = [names[each] for each in ids]
    return [Series(name, x, y, colour, "sites", values=theirs, marker=marker, notes=notes)]


def _aps(run: ShownRun) -> list[Series]:
    points = stored(run.result).array("ap_positions_m")
    if points is None:
        return []
    names = [f"AP {each}" for each in range(len(points))]
    down, recovered = _interrupted(run, "fail", "recover")
    working = set(range(len(points))) - down - recovered
    are_few = len(points) <= _FEW_APS
    marks = _sites("AP", points, names, working, None, "triangle-up")
    series = [
        *(replace(each, is_bold=are_few) for each in marks),
        *_sites("AP, failed for a while", points, names, recovered, 1, "triangle-down"),
        *_sites("AP, failed at the end", points, names, down, 1, "x"),
    ]
    if len(points) <= _MOST_NUMBERED_APS:
        numbers = [str(each) for each in range(len(points))]
        series.append(Series("", points[:, 0], points[:, 1], style="labels", notes=numbers))
    return series


def _interrupted(run: ShownRun, stop: str, start: str) -> tuple[set[int], set[int]]:
    """Return the nodes that were stopped at the end, and those that were stopped only earlier.

    `stop` and `start` name the two events, such as "fail" and "recover".
    """
    stopped_since: dict[int, int] = {}
    ever = set()
    for change in run.changes:
        if change.event == stop:
            stopped_since.setdefault(change.node, change.slot)
        elif change.event == start and stopped_since.pop(change.node, change.slot) < change.slot:
            ever.add(change.node)
    return set(stopped_since), ever - set(stopped_since)


def _paths(run: ShownRun, starts: Floats) -> tuple[dict[int, list[Any]], set[int]]:
    """Return each moved sensor's positions, and the sensors whose last move gave only gains."""
    paths: dict[int, list[Any]] = {}
    unplaced = set()
    for change in run.changes:
        if change.event != "move":
            continue
        if change.position_m is None:
            unplaced.add(change.node)
        else:
            unplaced.discard(change.node)
            path = paths.setdefault(change.node, [starts[change.node].tolist()])
            path.append(change.position_m[:2])
    return paths, unplaced


def _lines(run: ShownRun, paths: list[list[Any]]) -> Series:
    """Return the sensors' paths as one series, with NaN between them."""
    settings = run.result.parameters
    side_m = settings.get("deployment.side_m")
    sides_m = [settings.get(f"deployment.{name}_m", side_m) for name in ("width", "depth")]
    wraps = settings.get("deployment.wrap") and None not in sides_m
    step = math.ceil(sum(map(len, paths)) / _PATH_POINTS)
    pieces: list[Any] = []
    for points in map(np.array, paths):
        # A sensor that leaves a wrapped hall on one side enters on the other, so break its line
        # there.
        jumps = np.abs(np.diff(points, axis=0)) > 0.9 * np.array(sides_m if wraps else np.inf)
        for part in np.split(points, np.flatnonzero(jumps.any(axis=1)) + 1):
            pieces += [part[:-1:step], part[-1:], [[np.nan, np.nan]]]
    x, y = np.concatenate(pieces).T
    return Series("path", x, y, None, "paths")
