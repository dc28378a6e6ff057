"""A sensor's store as a data sheet gives it: a capacitance and its voltages."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from netsim._support.errors import InputError
from netsim.devices.energy import Battery
from netsim.parameters.fields import per_sensor, positive, real

# Each of the battery's charges, and the voltage that stands for it.
_VOLTAGE_OF = {
    "capacity_j": "full_v",
    "restart_j": "turn_on_v",
    "floor_j": "floor_v",
    "initial_j": "initial_v",
}


class Capacitor(Battery):
    """A capacitor behind a power manager that turns the sensor on and off at two voltages.

    The sensor cannot use the energy below the turn-off voltage, so its charge at the voltage V is
    C·(V² − turn_off_v²)/2. It drops out when that is used up, and returns at the turn-on voltage.
    The first charging, from 0 V to the turn-off voltage, is not simulated.

    The default voltages are those of an e-peas AEM30940 with one supercapacitor.

    Args:
        capacitance_f: C, in farads.
        turn_on_v: The voltage at which a sensor that has dropped out returns.
        turn_off_v: The voltage at which it drops out.
        full_v: The voltage at which charging stops.
        floor_v: The voltage that the scheduler tries to keep. By default it is `turn_on_v`.
        initial_v: The voltage at the start: one number, or one for each sensor. By default it is
            that of the floor. At `turn_off_v` a sensor starts empty, and is off.
        leakage_w: What it loses all the time, in W: the leakage current times the voltage.
        capacity_j, restart_j, floor_j, initial_j: The charges in J, which follow from the
            voltages. If you set one of them, its voltage follows from it.

    Example:
        >>> store = Capacitor(capacitance_f=1e-3, turn_off_v=2, turn_on_v=3, full_v=4)
        >>> store.restart_j, store.capacity_j
        (0.0025, 0.006)
    """

    capacity_j: float | Sequence[float] = positive(None)
    floor_j: float = real(None)
    capacitance_f: float = positive(1e-3)
    turn_on_v: float = positive(2.3)
    turn_off_v: float = real(2.2)
    full_v: float = positive(2.7)
    floor_v: float | None = real(None)
    initial_v: float | Sequence[float] | None = per_sensor(None)
    # The settings of the capacitor that this one is a changed copy of, if it is one.
    _before: dict[str, Any] | None = dataclasses.field(default=None, compare=False, repr=False)

    def _check(self) -> None:
        for charge, voltage in _VOLTAGE_OF.items():
            self._match(charge, voltage)
        self._check_voltages()
        super()._check()
        names = (*_VOLTAGE_OF, *_VOLTAGE_OF.values())
        self._put("_before", {name: getattr(self, name) for name in names})

    def _match(self, charge: str, voltage: str) -> None:
        """Make a charge and its voltage agree, by following whichever of them was set."""
        due_j = self._charge_j(self._volts(voltage))
        given_j = getattr(self, charge)
        if given_j is None or not self._is_set(charge):
            self._put(charge, due_j)
        elif np.shape(given_j) == np.shape(due_j) and np.allclose(given_j, due_j, 1e-9, 0):
            pass
        elif self._is_set(voltage):
            raise InputError(f"battery.{charge} and battery.{voltage} disagree; give one of them")
        else:
            # E = C·(V² − V_off²)/2, solved for V.
            volts = np.sqrt(2 * np.array(given_j) / self.capacitance_f + self.turn_off_v**2)
            self._put(voltage, _plain(volts))

    def _is_set(self, name: str) -> bool:
        earlier = getattr(type(self), name) if self._before is None else self._before[name]
        return bool(getattr(self, name) != earlier)

    def _volts(self, name: str) -> Any:
        """A voltage, or the one that it is by default."""
        given = getattr(self, name)
        if given is not None:
            return given
        return self._volts("floor_v" if name == "initial_v" else "turn_on_v")

    def _charge_j(self, volts: Any) -> Any:
        return _plain(self.capacitance_f * (np.square(volts) - np.square(self.turn_off_v)) / 2)

    def _check_voltages(self) -> None:
        off_v = self.turn_off_v
        if not off_v < self.turn_on_v <= self.full_v:
            raise InputError(
                "a capacitor's voltages must rise from battery.turn_off_v over battery.turn_on_v "
                f"to battery.full_v, but they are {off_v:g}, {self.turn_on_v:g} and "
                f"{self.full_v:g} V"
            )
        for name in ("floor_v", "initial_v"):
            volts = np.array(self._volts(name))
            if (volts > self.full_v).any():
                raise InputError(
                    f"battery.{name} ({volts.max():g} V) is above battery.full_v "
                    f"({self.full_v:g} V)"
                )
            if (volts < off_v).any():
                missing_j = -self._charge_j(volts.min())
                raise InputError(
                    f"battery.{name} ({volts.min():g} V) is below battery.turn_off_v "
                    f"({off_v:g} V), at which netsim takes the store to be empty. Set it to "
                    f"{off_v:g} V; the {missing_j:.3g} J up to there are not simulated"
                )


def _plain(values: np.ndarray) -> float | tuple[float, ...]:
    return tuple(values.tolist()) if values.ndim else float(values)


NAMED: dict[str, type[Battery]] = {"capacitor": Capacitor}
