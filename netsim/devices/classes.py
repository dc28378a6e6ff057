"""Classes of sensors, which let one network mix several kinds of traffic and hardware."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim.devices import capacitor
from netsim.devices.class_parts import Merged, class_part
from netsim.devices.energy import Battery, Device
from netsim.devices.traffic import NAMED as NAMED_TRAFFIC
from netsim.devices.traffic import Traffic
from netsim.parameters.fields import REQUIRED, Params, check_whole, checked

OTHERS = "others"  # what plots call the sensors that are in no class


def _check_name(name: str, given: Any) -> str:
    if not isinstance(given, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,29}", given):
        raise InputError(
            f"{name} must be a letter and then up to 29 letters, digits, _ or -, since it becomes "
            f"part of keys such as alarm.on_time_share; not {given!r}"
        )
    if given == OTHERS:
        raise InputError(f"{name} cannot be {OTHERS!r}, which stands for the sensors in no class")
    return given


def check_ids(name: str, given: Any) -> tuple[int, ...]:
    """Return sensor ids as a tuple, after checking that they are distinct whole numbers."""
    if isinstance(given, set | frozenset):
        given = sorted(given)
    if hasattr(given, "to_numpy"):  # a pandas Index or Series
        given = given.to_numpy()
    if not isinstance(given, range | list | tuple | np.ndarray) or np.ndim(given) != 1:
        raise InputError(f"{name} must be a list or a range of sensor ids, not {given!r}")
    ids = tuple(check_whole(f"an id in {name}", each, least=0) for each in given)
    if not ids:
        raise InputError(f"{name} is empty")
    if len(set(ids)) < len(ids):
        twice = next(each for each in ids if ids.count(each) > 1)
        raise InputError(f"{name} has sensor {twice} twice")
    return ids


class SensorClass(Params):
    """A named group of sensors with its own traffic, battery or device, and its own metrics.

    Each of these parts may be a whole part, which replaces the scenario's, or a dict of only those
    settings that differ from the scenario's part, as in `device={"ambient_w": 5e-6}`. A part that
    is not given is the scenario's.

    Args:
        name: The class's name in its settings, as in `classes.alarm.traffic.rate_hz`, and in its
            metrics, as in `alarm.on_time_share`.
        sensors: The ids of the class's sensors. A sensor can be in only one class.
        traffic: The packets that these sensors send.
        downlink_traffic: The packets that are sent to these sensors.
        battery: Their energy store. A list of charges has one entry for each of `sensors`.
        device: Their harvester and their power consumption.

    Example:
        >>> small = netsim.SensorClass(name="coin", sensors=range(2), battery={"capacity_j": 0.05})
        >>> netsim.Simulation(netsim.Scenario(classes=[small])).state.capacity_j[:3].tolist()
        [0.05, 0.05, 0.3]
    """

    name: str = checked(REQUIRED, _check_name)
    sensors: Sequence[int] = checked(REQUIRED, check_ids)
    traffic: Traffic | None = class_part(Traffic, NAMED_TRAFFIC)
    downlink_traffic: Traffic | None = class_part(Traffic, NAMED_TRAFFIC)
    battery: Battery | None = class_part(Battery, capacitor.NAMED)
    device: Device | None = class_part(Device)
    _merged: dict[str, Merged] = dataclasses.field(default_factory=dict, compare=False, repr=False)


def check_groups(kind: type, plural: str, name: str, given: Any) -> tuple[Any, ...]:
    """Return classes or zones as a tuple, after checking that no two share a name or a sensor."""
    if not isinstance(given, list | tuple) or not all(isinstance(each, kind) for each in given):
        raise InputError(f"{name} must be a list of {kind.__name__}, not {given!r}")
    names = [each.name for each in given]
    owners: dict[int, str] = {}
    for each in given:
        if names.count(each.name) > 1:
            raise InputError(f"two {plural} are named {each.name}")
        for sensor in each.sensors:
            if owners.setdefault(sensor, each.name) != each.name:
                raise InputError(
                    f"sensor {sensor} is in two {plural}, {owners[sensor]} and {each.name}"
                )
    return tuple(given)


def parts_by_sensor(scenario: Any, field: str) -> list[Any]:
    """Return each sensor's part, such as its "device", from its class or else the scenario."""
    parts = [getattr(scenario, field)] * scenario.deployment.shape[1]
    for each in scenario.classes:
        own = getattr(each, field)
        if own is not None:
            for sensor in each.sensors:
                parts[sensor] = own
    return parts


def has_traffic(scenario: Any, field: str = "traffic") -> bool:
    """Return whether any sensor has packets in `field`, "traffic" or "downlink_traffic"."""
    return any(getattr(each, field) is not None for each in (scenario, *scenario.classes))


def decoders(scenario: Any) -> tuple[Floats, Floats]:
    """Return each sensor's power-splitting ratio, and the noise of its decoder in watts."""
    devices = parts_by_sensor(scenario, "device")
    noise_w = [each.decoder_noise_w or scenario.radio.noise_w for each in devices]
    return np.array([each.split for each in devices], dtype=float), np.array(noise_w, dtype=float)


def traffics_by_path(scenario: Any) -> dict[str, Traffic]:
    """Return every traffic of a scenario and of its classes, by the path of its settings."""
    owners = {**{f"classes.{each.name}.": each for each in scenario.classes}, "": scenario}
    return {
        prefix + field: getattr(owner, field)
        for prefix, owner in owners.items()
        for field in ("traffic", "downlink_traffic")
        if getattr(owner, field) is not None
    }
