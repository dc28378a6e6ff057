"""A sensor's battery, its harvester and consumption, and the resulting energies of one slot."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from netsim._support.arrays import Floats, Ints, frozen
from netsim._support.errors import InputError, blame
from netsim.devices import harvesters
from netsim.devices.ambient import RecordedPower
from netsim.devices.control import Control
from netsim.devices.radio import Radio
from netsim.files.data import Data
from netsim.parameters.fields import (
    Params,
    check_real,
    checked,
    flag,
    part,
    per_node,
    positive,
    real,
)
from netsim.units import ROUND_OFF, mJ


class Battery(Params):
    """A sensor's energy store, with its capacity and the minimum charge that it should keep.

    The default capacity of 300 mJ and floor of 10 mJ are the paper's.

    Args:
        capacity_j: The most energy that the battery holds, in J: one number, or one for each
            sensor.
        floor_j: The minimum charge that the scheduler tries to keep, in J. It is the paper's b0. A
            sensor below its floor still works.
        initial_j: The charge at the start, in J: one number, or one for each sensor. By default it
            is the floor.
        leakage_w: The power that leaks away at all times, in W.
        restart_j: The charge at which a sensor that ran empty restarts, in J. By default it covers
            ten slots of pilots, circuit power and sleep power, but at most half of the capacity.

    Example:
        >>> netsim.Battery(capacity_j=0.005)
        Traceback (most recent call last):
        netsim.InputError: battery.floor_j (0.01 J) is above battery.capacity_j (0.005 J)
    """

    capacity_j: float | Sequence[float] = per_node(300 * mJ, positive=True)
    floor_j: float = real(10 * mJ)
    initial_j: float | Sequence[float] | None = per_node(None)
    leakage_w: float = real(0.0)
    restart_j: float | None = real(None)

    def _check(self) -> None:
        if len({len(v) for v in (self.capacity_j, self.initial_j) if isinstance(v, tuple)}) > 1:
            raise InputError(
                "battery.capacity_j and battery.initial_j list different numbers of sensors"
            )
        for name in ("floor_j", "initial_j", "restart_j"):
            given = np.atleast_1d(getattr(self, name) or 0.0)
            level, capacity = np.broadcast_arrays(given, self.capacity_j)
            too_high = level > capacity * (1 + ROUND_OFF)
            if too_high.any():
                k = too_high.argmax()
                whose = f" for sensor {k}" if len(level) > 1 else ""
                raise InputError(
                    f"battery.{name} ({level[k]:g} J) is above battery.capacity_j "
                    f"({capacity[k]:g} J){whose}"
                )
            if (level > capacity).any():  # only by rounding, so a full battery was meant
                full = np.minimum(level, capacity)
                is_list = isinstance(getattr(self, name), tuple)
                self._put(name, tuple(full.tolist()) if is_list else float(full.min()))


def _is_log(given: Any) -> bool:
    if isinstance(given, str):
        return given != "recorded"
    return isinstance(given, os.PathLike | Data) or hasattr(given, "iloc")  # as pandas' objects do


def _split_ambient(given: Any) -> tuple[Any, dict[str, Any]]:
    """Split a log into an empty `RecordedPower` and its `powers` setting.

    The log is then read only after the other settings, such as `gaps`, have been applied.
    """
    return (RecordedPower(), {"powers": given}) if _is_log(given) else (given, {})


def _check_ambient(name: str, given: Any) -> Any:
    if isinstance(given, str) and given == "recorded":
        return RecordedPower()
    if _is_log(given):
        return RecordedPower(given)
    if isinstance(given, RecordedPower):
        return given
    if not callable(given):
        return check_real(name, given)
    try:
        power_w = given(0.0, 0)
    except Exception as error:
        raise InputError(
            f"{name} must take two arguments, the time in s and the sensor: {blame(error)}"
        ) from error
    check_real(f"what {name} returns", power_w)
    return given


class Device(Params):
    """A sensor's harvester, and the power that it consumes besides radiating its data.

    The defaults are the paper's ideal sensor, which harvests without loss and spends energy only on
    the data that it radiates.

    Args:
        harvester: The conversion from RF to DC power: a harvester, its name, or a function from an
            array of RF powers to DC powers, both in W.
        pay_for_pilots: Whether the energy of an active sensor's pilot is taken from its battery.
        circuit_power_w: The power in W that the sensor's circuits draw while it sends a pilot or
            data.
        sleep_power_w: The power in W that the sensor draws at all times, unless it has run empty
            and is down.
        ambient_w: The power in W that reaches the battery from sources other than RF, such as
            light. It is a number, a `RecordedPower` or its log, or a function of the time in s and
            the sensor's id. A function is evaluated at the middle of each slot.
        cold_start_w: The RF power in W that the harvester needs while the sensor is down. With
            less, such a sensor harvests no RF. A running sensor is not affected.
        split: The power-splitting ratio: the share of the RF input that goes to the decoder while
            the sensor receives downlink data. The rest goes to the harvester. A decision can
            override it.
        decoder_noise_w: The noise power of that decoder, in W. By default it is that of an AP's
            receiver, but a real tag's detector is far noisier.

    Example:
        >>> lit = netsim.Device(ambient_w=lambda time_s, sensor: 1e-3 if sensor == 0 else 0.0)
        >>> round(netsim.run(netsim.Scenario(device=lit, slots=5)).summary["ambient_j"], 9)
        0.001
    """

    harvester: harvesters.Harvester = part(harvesters.LinearHarvester(), named=harvesters.NAMED)
    pay_for_pilots: bool = flag(False)
    circuit_power_w: float = real(0.0)
    sleep_power_w: float = real(0.0)
    ambient_w: Any = checked(
        0.0, _check_ambient, named={"recorded": RecordedPower}, split=_split_ambient
    )
    cold_start_w: float = real(0.0)
    split: float = positive(0.1, most=1)
    decoder_noise_w: float | None = positive(None)

    def _check(self) -> None:
        harvesters.check_harvester(self.harvester)


# These attributes of Costs are single numbers, unless the sensors' classes make them differ.
_SHARED = ("pilot_j", "circuit_j", "sleep_j", "leak_j", "floor_j", "cold_start_j")
_BY_SENSOR = ("capacity_j", "initial_j", "restart_j")


class Costs:
    """What a sensor's activities cost in one slot, in joules. A policy finds it in `state.costs`.

    If classes make the sensors differ, an attribute that is otherwise one number becomes an array
    of shape (K,). The methods then need a value for each of all K sensors, or the ids of the
    sensors concerned in their argument `sensors`.

    Attributes:
        pilot_j: The energy that an active sensor spends during its pilot, including a report that
            is sent with the pilot.
        circuit_j: The energy that a sensor's circuits take while it sends data.
        transmit_j: The energy that a sensor radiates at its full power ξ = 1, which is (1 − α)Δρu.
        sleep_j: The energy that a sensor spends in every slot unless it is down, including its
            control messages.
        leak_j: The energy that leaks from a battery in every slot.
        floor_j: The minimum charge that a battery should keep, which is the paper's b0.
        cold_start_j: The RF energy that a sensor must receive in a slot to harvest while it is
            down.
        capacity_j, initial_j, restart_j: The capacity, the initial charge and the restart charge of
            each of the K batteries.
        linear: Whether every sensor has a `LinearHarvester`.

    Example:
        >>> costs = Costs(netsim.Radio(), netsim.Battery(), netsim.Device(), sensors=2)
        >>> costs.affordable_xi(costs.spend_j(np.array([0.25, 1.0]))).tolist()
        [0.25, 1.0]
    """

    def __init__(
        self,
        radio: Radio,
        battery: Battery,
        device: Device,
        sensors: int,
        control: Control | None = None,
        classes: Sequence[Any] = (),
        _sending_j: Floats | None = None,
    ) -> None:
        control = control or Control()
        pilot_s = radio.slot_s - radio.payload_s
        pilot_w = radio.pilot_power_w if device.pay_for_pilots else 0.0
        self.pilot_j: Any = pilot_s * (pilot_w + device.circuit_power_w)
        self.circuit_j: Any = radio.payload_s * device.circuit_power_w
        self.transmit_j = radio.payload_s * radio.uplink_power_w
        self.sleep_j: Any = radio.slot_s * device.sleep_power_w + control.listen_j
        if control.reports == "when-active":
            self.pilot_j += control.report_j
        else:
            self.sleep_j += control.report_j
        self.leak_j: Any = radio.slot_s * battery.leakage_w
        self.floor_j: Any = battery.floor_j
        self.cold_start_j: Any = radio.payload_s * device.cold_start_w

        self.capacity_j: Floats = frozen(np.full(sensors, battery.capacity_j))
        initial_j = battery.floor_j if battery.initial_j is None else battery.initial_j
        self.initial_j: Floats = frozen(np.full(sensors, initial_j))
        # Ten slots of overheads keep a sensor from dropping out again at once.
        overheads_j = self.pilot_j + self.circuit_j + self.sleep_j
        restart_j = np.minimum(10 * overheads_j, self.capacity_j / 2)
        if battery.restart_j is not None:
            restart_j = np.full(sensors, battery.restart_j)
        self.restart_j: Floats = frozen(restart_j)

        self._payload_s = radio.payload_s
        self._harvesters: list[Any] = [device.harvester]
        self._harvester_of: Ints = np.zeros(sensors, np.int64)  # each sensor's index in that list
        self._differing: tuple[str, ...] = ()
        for each in classes:
            own_battery = each.battery or battery
            own_device = each.device or device
            size = len(each.sensors) if each.battery else sensors
            theirs = Costs(radio, own_battery, own_device, size, control)
            ids = list(each.sensors)
            self._adopt(ids, theirs if each.battery else theirs.of(ids), own_device.harvester)
        if _sending_j is not None and _sending_j.any():
            self._add_to_circuits(_sending_j)
        self.linear = all(type(each) is harvesters.LinearHarvester for each in self._harvesters)

    def of(self, sensors: Any) -> "Costs":
        """Return the costs of only these `sensors`, in the order given."""
        ids = list(sensors) if isinstance(sensors, tuple) else sensors
        some = object.__new__(type(self))
        some.__dict__ = self.__dict__.copy()
        for name in (*self._differing, *_BY_SENSOR, "_harvester_of"):
            setattr(some, name, getattr(self, name)[ids])
        return some

    def _add_to_circuits(self, extra_j: Floats) -> None:
        """Add `extra_j` to what each sensor spends in a slot in which it sends data."""
        self.circuit_j = frozen(self.circuit_j + extra_j)
        # The methods rely on pilot_j and circuit_j having the same shape.
        self.pilot_j = frozen(self.pilot_j + np.zeros(len(extra_j)))
        self._differing = tuple(name for name in _SHARED if np.ndim(getattr(self, name)))

    def harvest_j(self, rf_j: Floats, sensors: Any = None) -> Floats:
        """Return the DC energy in J that the `sensors` harvest from a slot's RF energy `rf_j`."""
        if len(self._harvesters) == 1:
            return self._converted(self._harvesters[0], rf_j)
        if sensors is not None:
            return self.of(sensors).harvest_j(rf_j)
        self._require_all(rf_j)
        dc_j = np.zeros(np.shape(rf_j))
        for place, harvester in enumerate(self._harvesters):
            users = self._harvester_of == place
            if users.any():
                dc_j[..., users] = self._converted(harvester, rf_j[..., users])
        return dc_j

    def spend_j(self, xi: Floats, sensors: Any = None) -> Floats:
        """Return the energy in J that each of the active `sensors` spends at the power `xi`."""
        if "pilot_j" in self._differing:
            if sensors is not None:
                return self.of(sensors).spend_j(xi)
            self._require_all(xi)
        elif self.pilot_j == 0:
            return self.transmit_j * xi
        return self.pilot_j + self.transmit_j * xi + self.circuit_j * (xi > 0)

    def affordable_xi(self, energy_j: Floats, sensors: Any = None) -> Floats:
        """Return the largest ξ, up to 1, that `energy_j` pays for at each of the `sensors`."""
        if "pilot_j" in self._differing:
            if sensors is not None:
                return self.of(sensors).affordable_xi(energy_j)
            self._require_all(energy_j)
        spare_j = energy_j - (self.pilot_j + self.circuit_j)
        return np.minimum(np.maximum(spare_j / self.transmit_j, 0.0), 1.0)

    def _converted(self, harvester: Any, rf_j: Floats) -> Floats:
        if type(harvester) is harvesters.LinearHarvester:
            return harvester(rf_j)
        dc_w = harvesters.dc_power_w(harvester, rf_j / self._payload_s)
        if not np.isfinite(dc_w).all():
            raise ValueError("device.harvester returned a value that is not finite")
        return np.minimum(np.maximum(dc_w * self._payload_s, 0.0), rf_j)

    def _require_all(self, values: Any) -> None:
        sensors = len(self.capacity_j)
        if np.shape(values)[-1:] != (sensors,):
            raise ValueError(
                f"the sensors' classes differ in their costs, so this needs a value for each of "
                f"all {sensors} sensors; for some of them, give their ids as sensors="
            )

    def _adopt(self, ids: list[int], theirs: "Costs", harvester: Any) -> None:
        """Give the sensors `ids` the costs and the harvester of their class."""
        for name in (*_SHARED, *_BY_SENSOR):
            values = np.full(len(self.capacity_j), getattr(self, name))
            values[ids] = getattr(theirs, name)
            if name in _BY_SENSOR or (values != getattr(self, name)).any():
                setattr(self, name, frozen(values))
        if np.ndim(self.pilot_j) != np.ndim(self.circuit_j):  # the methods need equal shapes
            self.pilot_j = frozen(np.full(len(self.capacity_j), self.pilot_j))
            self.circuit_j = frozen(np.full(len(self.capacity_j), self.circuit_j))
        self._differing = tuple(name for name in _SHARED if np.ndim(getattr(self, name)))
        if harvester not in self._harvesters:
            self._harvesters.append(harvester)
        self._harvester_of[ids] = self._harvesters.index(harvester)
