"""Ambient power that comes and goes, and how much of it a store of limited size can use."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats, Ints, stream
from netsim._support.errors import InputError
from netsim.devices import RecordedPower
from netsim.devices.classes import parts_by_sensor
from netsim.scenario import Scenario

_DAY_S = 86400.0
_MOST_STEPS = 1440  # a cycle has at most this many steps, and a finer log is averaged
_HALVINGS = 40


class Light(NamedTuple):
    """One source of ambient power, as steps that repeat.

    Attributes:
        sensors: The ids of the sensors that this source reaches.
        steps_s: The length of each step.
        power_w: The power in each step, as sensors × steps.
        last_w: The power that each sensor keeps for ever, if the steps do not repeat.
    """

    sensors: Ints
    steps_s: Floats
    power_w: Floats
    last_w: Floats | None = None

    @property
    def mean_w(self) -> Floats:
        if self.last_w is not None:
            return self.last_w
        return self.power_w @ self.steps_s / self.steps_s.sum()

    @property
    def least_w(self) -> Floats:
        return self.power_w.min(axis=1)

    def steady_w(self, usable_j: Floats, first_j: Floats | None = None) -> Floats:
        """Return the steady power that this light is worth to each of its sensors.

        That is the most that a sensor can draw all the time, so that its store never falls by
        more than `usable_j`, nor by more than `first_j` under its charge at time 0.
        """
        if self.power_w.shape[1] == 1:
            return self.least_w
        first_j = usable_j if first_j is None else first_j
        cases = np.column_stack([usable_j, first_j, self.least_w, self.mean_w, self.power_w])
        cases, places = np.unique(cases, axis=0, return_inverse=True)
        usable_j, first_j, low_w, high_w = cases[:, :4].T
        rounds = 2 if self.last_w is None else 1  # a dark spell may span the end of the cycle
        steps_s = np.tile(self.steps_s, rounds)
        power_w = np.tile(cases[:, 4:], rounds)
        for _ in range(_HALVINGS):
            drawn_w = (low_w + high_w) / 2
            level_j = np.cumsum((power_w - drawn_w[:, None]) * steps_s, axis=1)
            peak_j = np.maximum(np.maximum.accumulate(level_j, axis=1), 0)
            lasts = ((peak_j - level_j).max(axis=1) <= usable_j) & (level_j.min(axis=1) >= -first_j)
            low_w = np.where(lasts, drawn_w, low_w)
            high_w = np.where(lasts, high_w, drawn_w)
        return low_w[places.ravel()]

    def lasts_s(self, use_w: Floats, usable_j: Floats) -> Floats:
        """Return how long each full store lasts on this light alone, from the worst moment on."""
        lasts_s = np.full(len(use_w), math.inf)
        cases = np.column_stack([use_w, usable_j, self.mean_w, self.power_w])
        cases, places = np.unique(cases, axis=0, return_inverse=True)
        for place, (use, usable, mean, *power) in enumerate(cases.tolist()):
            loss_j = (use - np.array(power)) * self.steps_s
            if self.last_w is None:
                own_s = _lasts_in_cycles_s(self.steps_s, loss_j, usable)
            else:  # the last power is followed until it would have emptied any store
                tail_s = 2 * usable / (use - mean) if use > mean else 0.0
                steps_s = np.append(self.steps_s, tail_s)
                own_s = _quickest_loss_s(steps_s, np.append(loss_j, (use - mean) * tail_s), usable)
            lasts_s[places.ravel() == place] = own_s
        return lasts_s


def _lasts_in_cycles_s(steps_s: Floats, loss_j: Floats, usable_j: float) -> float:
    cycle_j = loss_j.sum()
    skipped = 0
    if cycle_j > 0:  # whole cycles pass until the deepest fall of a single one would empty it
        lost_j = np.cumsum(np.append(0, np.tile(loss_j, 2)))
        deepest_j = (lost_j - np.minimum.accumulate(lost_j)).max()
        skipped = max(math.ceil((usable_j - deepest_j) / cycle_j), 0)
    rest_j = usable_j - skipped * cycle_j
    rest_s = _quickest_loss_s(np.tile(steps_s, 3), np.tile(loss_j, 3), rest_j)
    return skipped * float(steps_s.sum()) + rest_s


def _quickest_loss_s(steps_s: Floats, loss_j: Floats, usable_j: float) -> float:
    """Return the shortest time, from the start of any step on, in which so much is lost."""
    edges_s = np.cumsum(np.append(0, steps_s))
    lost_j = np.cumsum(np.append(0, loss_j))
    quickest_s = math.inf
    for first in np.flatnonzero(loss_j > 0).tolist():
        is_empty = lost_j[first + 1 :] - lost_j[first] >= usable_j
        if is_empty.any():
            step = first + int(is_empty.argmax())
            share = (usable_j - (lost_j[step] - lost_j[first])) / loss_j[step]
            quickest_s = min(quickest_s, edges_s[step] + share * steps_s[step] - edges_s[first])
    return float(quickest_s)


def lights_of(scenario: Scenario) -> Iterator[Light]:
    """Yield each source of ambient power. Every sensor has exactly one, which may be 0 W."""
    users: dict[int, tuple[Any, list[int]]] = {}
    for sensor, device in enumerate(parts_by_sensor(scenario, "device")):
        users.setdefault(id(device.ambient_w), (device.ambient_w, []))[1].append(sensor)
    for source, members in users.values():
        sensors = np.array(members)
        if isinstance(source, RecordedPower):
            yield _recorded(source, sensors, scenario.deployment.shape[1])
        elif callable(source):
            yield _asked(source, sensors, scenario.slots * scenario.radio.slot_s)
        else:
            yield Light(sensors, np.ones(1), np.full((len(sensors), 1), float(source)))


def _recorded(log: RecordedPower, sensors: Ints, count: int) -> Light:
    end_s = log.repeat_s or max(float(log.powers[:, -2].max()) - (log.start_s or 0.0), 0.0) + 1
    edges_s = [0.0]
    while edges_s[-1] < end_s and len(edges_s) <= _MOST_STEPS + 1:
        edges_s.append(min(log.next_change_s(edges_s[-1]), end_s))
    if edges_s[-1] < end_s:
        edges_s = np.linspace(0, end_s, _MOST_STEPS + 1).tolist()
    steps_s = np.diff(edges_s)
    energy_j = [log.energy_j(*step, count)[sensors] for step in itertools.pairwise(edges_s)]
    last_w = None if log.repeat_s else log.energy_j(end_s, end_s + 1, count)[sensors]
    return Light(sensors, steps_s, np.transpose(energy_j) / steps_s, last_w)


def _asked(function: Any, sensors: Ints, run_s: float) -> Light:
    """Sample a user's function. It is taken to repeat after a day, or after a longer run."""
    step_s = max(run_s, _DAY_S) / _MOST_STEPS
    # An irregular moment in each step keeps a short period from hiding between them.
    times_s = step_s * (np.arange(_MOST_STEPS) + stream(0, "light").random(_MOST_STEPS))
    moments_s = times_s.tolist()
    power_w = np.array([[function(t, k) for t in moments_s] for k in sensors.tolist()], float)
    if not (np.isfinite(power_w) & (power_w >= 0)).all():
        raise InputError("device.ambient_w must give powers that are finite and not negative")
    if (power_w == power_w[:, :1]).all():
        return Light(sensors, np.ones(1), power_w[:, :1])
    return Light(sensors, np.full(_MOST_STEPS, step_s), power_w)
