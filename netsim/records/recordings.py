"""The values that nodes and users' code record during a run, reduced as they come."""

import math
from typing import Any

import numpy as np

from netsim._support.arrays import Ints
from netsim._support.errors import InputError
from netsim.devices.classes import has_traffic
from netsim.metrics import own
from netsim.metrics.metric import Metric, over_sensors
from netsim.metrics.shipped import METRICS, classes_of
from netsim.scenario import Scenario

_ALL = slice(None)


class _Total:
    """One metric's values so far, in one cell for the network or in one for each sensor."""

    def __init__(self, metric: Metric, cells: int, is_by_sensor: bool) -> None:
        self.metric = metric
        self.is_by_sensor = is_by_sensor
        self._how = metric.over_slots or "mean"
        self._values = np.full(cells, 0.0 if self._how in ("mean", "sum") else np.nan)
        self._weights = np.zeros(cells)
        self._is_whole = self._how == "sum"  # as a count is

    def emptied(self) -> "_Total":
        return _Total(self.metric, len(self._values), self.is_by_sensor)

    def add(self, value: Any, cell: Any, weight: int) -> None:
        """Count a number in one cell, or an array in all of them, `weight` times."""
        if isinstance(value, np.ndarray):
            self._is_whole &= value.dtype.kind == "i"
            cell = ~np.isnan(value)
            value = value[cell]
        elif isinstance(value, float):
            self._is_whole = False
        self._weights[cell] += weight
        if self._how in ("mean", "sum"):
            self._values[cell] += value * weight
        elif self._how == "last":
            self._values[cell] = value
        else:
            extreme = np.fmin if self._how == "min" else np.fmax
            self._values[cell] = extreme(self._values[cell], value)

    def column(self) -> np.ndarray:
        """Return each cell's value, which is NaN where there is none."""
        if self._how == "mean":
            return self._values / np.where(self._weights > 0, self._weights, np.nan)
        return self._values.astype(np.int64 if self._is_whole else float)

    def reduced(self, cells: Any = _ALL) -> Any:
        how = self.metric.over_sensors
        if how is None and self._how == "mean":
            weight = self._weights[cells].sum()
            return float(self._values[cells].sum() / weight) if weight else None
        if how is None and self._how != "last":
            how = self._how
        return over_sensors(self.column()[cells], how)


class Recordings:
    """One run's recorded metrics, shipped or not. Its memory does not grow with the run."""

    def __init__(self, scenario: Scenario) -> None:
        self._sensors = scenario.deployment.shape[1]
        self._warmup_slots = scenario.warmup_slots
        self._classes = classes_of(scenario.classes)
        self._has_traffic = has_traffic(scenario)
        self._declared = {each.name: each for each in own.declared(scenario.metrics)}
        self._totals = {
            each.name: _Total(each, self._sensors, is_by_sensor=True)
            for each in METRICS
            if each.function is None
        }
        self._own: dict[str, bool] = {}  # the user's names, and whether each is by sensor
        # What the sensors have recorded in this slot, which counts only if the slot ends.
        self._of_slot: list[tuple[str, Any, int]] = []
        # What was recorded with the next decision, and with the one that holds.
        self._of_next_decision: dict[str, list[Any]] = {}
        self._of_decision: dict[str, list[Any]] = {}
        # What processes recorded on the warm-up's last edge or after it, until that has ended.
        self._after_warmup: dict[str, _Total] | None = {} if scenario.warmup_slots else None

    def count(self, name: str, value: float, sensor: int) -> None:
        """Record a sensor's value of one of netsim's own metrics."""
        self._of_slot.append((name, value, sensor))

    def of_sensor(self, name: str, value: Any, sensor: int) -> None:
        """Record a value from a sensor's access rule."""
        self.count(name, self._checked(name, value, is_of_one_sensor=True), sensor)

    def of_policy(self, name: str, value: Any) -> None:
        """Record a policy's value, which counts once for each slot of the next decision."""
        value = self._checked(name, value)
        self._of_next_decision.setdefault(name, []).append(value)

    def of_process(self, name: str, value: Any, slot: int) -> None:
        """Record a process's value, in this slot or on the edge at which it starts."""
        value = self._checked(name, value)
        total = self._totals[name]
        total.add(value, 0, 1)
        if self._after_warmup is not None and slot >= self._warmup_slots:
            self._after_warmup.setdefault(name, total.emptied()).add(value, 0, 1)

    def slots_ended(self, slots: int, is_new_decision: bool) -> None:
        """Count what was recorded for a slot, or for a stretch of so many slots."""
        if self._of_slot:
            for name, value, sensor in self._of_slot:
                self._totals[name].add(value, sensor, 1)
            self._of_slot = []
        if not self._own:
            return
        if is_new_decision:
            self._of_decision = {}
        self._of_decision.update(self._of_next_decision)
        self._of_next_decision = {}
        for name, values in self._of_decision.items():
            for value in values:
                self._totals[name].add(value, 0, slots)

    def end_warmup(self) -> None:
        emptied = {name: total.emptied() for name, total in self._totals.items()}
        self._totals = emptied | (self._after_warmup or {})
        self._after_warmup = None

    def reduced(self, name: str, sensors: Ints) -> Any:
        """Return a metric's value over these sensors."""
        return self._totals[name].reduced(sensors)

    def columns(self) -> dict[str, np.ndarray]:
        """Return the columns of sensors.csv of the metrics that have a value for each sensor."""
        return {
            name: total.column()
            for name, total in self._totals.items()
            if total.is_by_sensor and self._is_wanted(total.metric)
        }

    def own_values(self) -> dict[str, Any]:
        """Return the summary's keys for the user's recorded metrics, with their declarations."""
        silent = {name: each for name, each in self._declared.items() if each.function is None}
        totals = {name: _Total(each, 1, is_by_sensor=False) for name, each in silent.items()}
        totals |= {name: self._totals[name] for name in self._own}
        values: dict[str, Any] = {}
        declarations = {}
        for name, total in totals.items():
            if not self._is_wanted(total.metric):
                continue
            declarations[name] = own.declaration(total.metric, name)
            values[name] = total.reduced()
            for group, ids in self._classes.items() if total.is_by_sensor else ():
                values[f"{group}.{name}"] = total.reduced(ids)
        return {**values, own.OWN_METRICS: declarations} if values else {}

    def _is_wanted(self, metric: Metric) -> bool:
        return self._has_traffic or not metric.needs_traffic

    def _checked(self, name: Any, given: Any, is_of_one_sensor: bool = False) -> Any:
        """Return a user's value as a number or as an array, and take note of a new name."""
        is_new = not isinstance(name, str) or name not in self._own
        if is_new:
            computed = [key for key, each in self._declared.items() if each.function]
            own.check_new_name(name, [*self._own, *computed], self._classes)
        is_plain = type(given) is float and math.isfinite(given)
        value = given if is_plain else own.as_value(name, given, self._sensors)
        is_array = isinstance(value, np.ndarray)
        if is_array and is_of_one_sensor:
            raise InputError(f"a sensor records one number at a time, but {name} is an array")
        if not is_array and math.isnan(value):
            raise InputError(f"a value of {name} is NaN; where there is no value, record nothing")
        is_by_sensor = is_array or is_of_one_sensor
        if is_new:
            metric = self._declared.get(name) or Metric(name=name)
            self._totals[name] = _Total(metric, self._sensors if is_by_sensor else 1, is_by_sensor)
            self._own[name] = is_by_sensor
        elif self._own[name] != is_by_sensor:
            raise InputError(
                f"{name} is recorded both for the whole network and for each sensor; use two names"
            )
        return value
