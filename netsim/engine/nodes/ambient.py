"""Ambient energy, such as light or heat, that reaches the sensors besides the APs' radio power."""

import math
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import RunError
from netsim.devices.ambient import RecordedPower
from netsim.devices.classes import parts_by_sensor
from netsim.scenario import Scenario


class Ambient:
    """Evaluates each sensor's `device.ambient_w`, a slot at a time."""

    def __init__(self, scenario: Scenario) -> None:
        self._slot_s = scenario.radio.slot_s
        self._sensors = scenario.deployment.shape[1]
        users: dict[int, tuple[Any, list[int]]] = {}  # each source with its sensors, by identity
        for sensor, device in enumerate(parts_by_sensor(scenario, "device")):
            source = device.ambient_w
            if source != 0:
                users.setdefault(id(source), (source, []))[1].append(sensor)
        self._sources = list(users.values())
        self.any = bool(self._sources)

    def energy_j(self, slot: int) -> Floats:
        """Return the ambient energy that each of the K sensors is offered in this slot."""
        energy_j = np.zeros(self._sensors)
        start_s = slot * self._slot_s
        for source, sensors in self._sources:
            if isinstance(source, RecordedPower):
                end_s = (slot + 1) * self._slot_s
                energy_j[sensors] = source.energy_j(start_s, end_s, self._sensors)[sensors]
            elif callable(source):
                power_w = _asked(source, start_s + self._slot_s / 2, sensors)
                energy_j[sensors] = power_w * self._slot_s
            else:
                energy_j[sensors] = source * self._slot_s
        return energy_j

    def steady_until(self, slot: int) -> float:
        """Return the first slot after this one that may bring a sensor another energy."""
        start_s = slot * self._slot_s
        change_s = math.inf
        for source, _ in self._sources:
            if isinstance(source, RecordedPower):
                change_s = min(change_s, source.next_change_s(start_s))
            elif callable(source):
                return slot + 1
        if change_s == math.inf:
            return math.inf
        return max(math.floor(change_s / self._slot_s), slot + 1)


def _asked(function: Any, time_s: float, sensors: list[int]) -> Floats:
    power_w = [float(function(time_s, sensor)) for sensor in sensors]
    for sensor, each_w in zip(sensors, power_w, strict=True):
        if not 0 <= each_w < math.inf:
            raise RunError(
                f"device.ambient_w gives {each_w:g} W for sensor {sensor} at {time_s:g} s; "
                "it must be finite and not negative"
            )
    return np.array(power_w)
