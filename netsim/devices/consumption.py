"""The electrical power that the APs and their fronthaul links consume."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Bools, Floats
from netsim._support.errors import InputError, blame
from netsim.devices.radio import Radio
from netsim.parameters.fields import Params, real


class Activity(NamedTuple):
    """What the L APs did in one slot, from which a consumption model computes their power.

    An AP that has failed is neither awake nor asleep.

    Attributes:
        awake: Which APs were on, shape (L,).
        asleep: Which APs the policy had put to sleep, shape (L,).
        radiated_w: The power in W that each AP radiated, averaged over the whole slot, shape (L,).
        fronthaul_load: The number of complex values that the APs sent to the CPU in each of the
            slot's `radio.blocks` coherence blocks. It is 0 in a charging slot.
        radio: The scenario's radio parameters.

    Example:
        >>> def flat(activity):
        ...     return 20.0 * activity.awake
        >>> scenario = netsim.load_scenario("site_files").with_values(consumption=flat, slots=5)
        >>> netsim.run(scenario).summary["consumed_j"]
        120.0
    """

    awake: Bools
    asleep: Bools
    radiated_w: Floats
    fronthaul_load: int
    radio: Radio


class Consumption(Params):
    """A model of the APs' electrical power, from which a run computes its energy efficiency.

    The power is linear in the number of antennas that are on, the radiated power and the fronthaul
    load. It does not include the CPU. Any function from an `Activity` to watts can replace this
    model.

    The defaults of the first three arguments are those of Ö. T. Demir's code for cell-free O-RAN
    (github.com/ozlemtugfedemir/O-RAN-cell-free).

    Args:
        antenna_w: The power for each antenna of an AP that is awake, in W.
        per_radiated: The watts consumed for each watt radiated, which is the inverse of the
            amplifier's efficiency.
        fronthaul_w: The power for the fronthaul link of an AP that is awake, in W.
        scalar_j: The energy for each complex value that is sent over the fronthaul, in J.
        asleep_w: The power of a sleeping AP and its fronthaul link, in W.

    Example:
        >>> awake = np.array([True, False])
        >>> radiated_w = np.array([1.0, 0.0])
        >>> Consumption()(Activity(awake, ~awake, radiated_w, 0, netsim.Radio(antennas=10)))
        79.7
    """

    antenna_w: float = real(6.8)
    per_radiated: float = real(4.0, least=1)
    fronthaul_w: float = real(7.7)
    scalar_j: float = real(0.0)
    asleep_w: float = real(0.0)

    def __call__(self, activity: Activity) -> float:
        radio = activity.radio
        awake_w = self.antenna_w * radio.antennas + self.fronthaul_w
        numbers = activity.fronthaul_load * radio.blocks
        return float(
            awake_w * np.count_nonzero(activity.awake)
            + self.per_radiated * activity.radiated_w.sum()
            + self.scalar_j * numbers / radio.slot_s
            + self.asleep_w * np.count_nonzero(activity.asleep)
        )


def consumed_w(model: Callable[[Activity], Any], activity: Activity) -> float:
    """Return the total power in W that a model gives, after checking a user's model's result."""
    if type(model) is Consumption:
        return model(activity)
    radiated_w = activity.radiated_w.sum()
    power_w = np.asarray(model(activity))
    if power_w.shape not in ((), activity.awake.shape) or power_w.dtype.kind not in "iuf":
        raise InputError(
            "consumption must return watts, in all or for each AP, "
            f"not {power_w.dtype} {power_w.shape}"
        )
    if not 0 <= power_w.min() <= power_w.max() < np.inf:
        raise InputError("consumption must return watts that are finite and not negative")
    total_w = float(power_w.sum(dtype=float))
    if total_w < radiated_w * (1 - 1e-6):
        raise InputError(
            f"consumption gives {total_w:.4g} W, which is less than the {radiated_w:.4g} W radiated"
        )
    return total_w


def check_model(model: Callable[[Activity], Any], radio: Radio, aps: int) -> None:
    """Try a user's model on a slot in which every AP radiates its whole budget."""
    full_w = np.full(aps, radio.antennas * radio.downlink_power_w * radio.payload_share)
    try:
        consumed_w(model, Activity(np.ones(aps, bool), np.zeros(aps, bool), full_w, 0, radio))
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"consumption must take one argument, the APs' Activity: {blame(error)}"
        ) from error
