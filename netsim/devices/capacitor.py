"""A capacitor as a sensor's energy store, described by its capacitance and its voltages."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from netsim._support.errors import InputError
from netsim.devices.energy import Battery
from netsim.parameters.fields import per_node, positive, real

# The voltage that corresponds to each of a battery's charges.
_VOLTAGE_OF = {
    "capacity_j": "full_v",
    "restart_j": "turn_on_v",
    "floor_j": "floor_v",
    "initial_j": "initial_v",
}


class Capacitor(Battery):
    """An energy store that is a capacitor, whose power manager switches the sensor on and off.

    Use it in place of a `Battery` to enter a data sheet's values directly. The sensor cannot use
    the energy below the turn-off voltage, so its charge at the voltage V is C·(V² − turn_off_v²)/2.
    It switches off when that charge is used up, and restarts at the turn-on voltage. The first
    charging, from 0 V to the turn-off voltage, is not simulated.

    The default voltages are those of an e-peas AEM30940 power manager with one supercapacitor.

    Args:
        capacitance_f: The capacitance C, in farads.
        turn_on_v: The voltage at which a sensor that has switched off restarts, in V.
        turn_off_v: The voltage at which the sensor switches off, in V.
        full_v: The voltage at which charging stops, in V.
        floor_v: The minimum voltage that the scheduler tries to keep, in V. By default it is
            `turn_on_v`.
        initial_v: The voltage at the start in V: one number, or one for each sensor. By default it
            is `floor_v`. At `turn_off_v` a sensor starts empty and switched off.
        leakage_w: The power that leaks away at all times, in W, which is the leakage current times
            the voltage.
        capacity_j, restart_j, floor_j, initial_j: The charges in J that correspond to `full_v`,
            `turn_on_v`, `floor_v` and `initial_v`. If you set a charge, its voltage is computed
            from it.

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
    initial_v: float | Sequence[float] | None = per_node(None)
    # If this capacitor is a changed copy of another, these are the other's settings.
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
        """Return whether a setting differs from its default, or from the capacitor it came from."""
        earlier = getattr(type(self), name) if self._before is None else self._before[name]
        return bool(getattr(self, name) != earlier)

    def _volts(self, name: str) -> Any:
        """Return the voltage with this name, or its default if it is not set."""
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
