"""The distortion that imperfect hardware and a quantised fronthaul add to the uplink.

After each AP's own gain is divided out, an antenna receives

    y = Σ_j g_j·x_j + d,

where x_j has the power p_j, of which the fraction κt is useful signal. Let κr be the quality of the
receiver, a the gain of the quantiser, and u = (1 − a)/a. The noise d then has the variance

    (1 − κr)/κr · Σ_j p_j·|g_j|²  +  1/κr  +  u/κr · (Σ_j p_j·E|g_j|² + 1).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats, frozen
from netsim._support.errors import InputError
from netsim.link.active import ActiveSet, Quality
from netsim.parameters.fields import positive, whole
from netsim.parameters.parts import Part

# The gain a of the Lloyd-Max quantiser for a Gaussian input, with 1 to 5 bits.
_LLOYD_MAX = (0.6366, 0.8825, 0.96546, 0.990503, 0.997501)


class Distortion(Part):
    """The base class of models for imperfect hardware and fronthaul in the uplink.

    A plain function with the signature of `__call__` also works as `link.distortion`.

    Example:
        >>> def half_are_cheap(active):
        ...     odd = np.arange(len(active.gains)) % 2 == 1
        ...     return Quality(receive=np.where(odd, 0.8, 1.0))
        >>> ideal = netsim.load_scenario("site_files").with_values({"link.model": "exact"})
        >>> mixed = ideal.with_values({"link.distortion": half_are_cheap})
        >>> rates = [netsim.evaluate_link(each)["rate"].mean() for each in (ideal, mixed)]
        >>> bool(rates[0] > rates[1])
        True
    """

    def __call__(self, active: ActiveSet) -> Quality | None:
        """Return the `Quality` of the uplink for the `active` sensors, or None if it is ideal.

        The same active set must always get the same result.
        """
        return self._delegate(active)


class NoDistortion(Distortion):
    """The paper's assumption of ideal hardware and a fronthaul that carries exact values.

    Example:
        >>> NoDistortion()(ActiveSet(netsim.Radio(), np.arange(1), np.ones((1, 1)))) is None
        True
    """

    def __call__(self, active: ActiveSet) -> None:
        return None


class ImperfectHardware(Distortion):
    """Transceivers that turn a fixed fraction of the signal's power into distortion noise.

    The model is from Section 6 of Björnson, Hoydis and Sanguinetti's "Massive MIMO Networks". The
    defaults correspond to an error vector magnitude (EVM) of about 10%.

    Args:
        transmit_quality: κt, the fraction of a sensor's power that is useful signal, above 0 and at
            most 1. It is about 1 − EVM².
        receive_quality: κr, the corresponding fraction at each antenna of an AP.

    Example:
        >>> active = ActiveSet(netsim.Radio(), np.arange(1), np.ones((1, 1)))
        >>> ImperfectHardware(receive_quality=0.9)(active)
        Quality(transmit=0.99, receive=0.9, fronthaul=1.0, bits=None)
    """

    transmit_quality: float = positive(0.99, most=1)
    receive_quality: float = positive(0.99, most=1)

    def __call__(self, active: ActiveSet) -> Quality:
        return Quality(transmit=self.transmit_quality, receive=self.receive_quality)


class QuantisedFronthaul(Distortion):
    """A fronthaul on which each AP sends quantised pilots and data samples to the CPU.

    Quantisation scales a sample by a gain a and adds independent noise. For 1 to 5 bits, a is that
    of the Lloyd-Max quantiser for a Gaussian input. For more bits, it is the high-resolution
    approximation 1 − (π√3/2)·4^(−bits).

    Args:
        bits: The number of bits for the real part of a sample, and equally for the imaginary part.

    Example:
        >>> active = ActiveSet(netsim.Radio(), np.arange(1), np.ones((1, 1)))
        >>> QuantisedFronthaul(bits=2)(active).fronthaul
        0.8825
    """

    bits: int = whole(4)

    def __call__(self, active: ActiveSet) -> Quality:
        if self.bits <= len(_LLOYD_MAX):
            kept = _LLOYD_MAX[self.bits - 1]
        else:
            kept = 1 - math.pi * math.sqrt(3) / 2 * 4.0**-self.bits
        return Quality(fronthaul=kept, bits=self.bits)


NAMED = {"none": NoDistortion, "hardware": ImperfectHardware, "quantised": QuantisedFronthaul}


def checked_quality(given: Any, active: ActiveSet) -> Quality | None:
    """Validate what a distortion returned, and expand it to one entry per sensor or AP."""
    if given is None:
        return None
    if not isinstance(given, Quality):
        raise InputError(
            f"link.distortion must return a netsim.link.Quality, not {type(given).__name__}"
        )
    aps, count = active.gains.shape
    return Quality(
        _spread("transmit", given.transmit, count, "active sensors", most=1),
        _spread("receive", given.receive, aps, "APs", most=1),
        _spread("fronthaul", given.fronthaul, aps, "APs", most=1),
        None if given.bits is None else _spread("bits", given.bits, aps, "APs", most=1e6),
    )


def _spread(name: str, given: Any, count: int, whom: str, most: float) -> Floats:
    array = np.asarray(given)
    if array.dtype.kind not in "iuf" or array.shape not in ((), (count,)):
        raise InputError(
            f"link.distortion must give {name} as one number, or one for each of the {count} {whom}"
        )
    if not ((array > 0) & (array <= most)).all():
        raise InputError(f"link.distortion must give {name} above 0 and at most {most:g}")
    return frozen(np.full(count, array, dtype=float))


class Noise(NamedTuple):
    """The three coefficients in the variance of the noise d, each with one entry per AP."""

    instant: Floats  # (1 − κr)/κr, which multiplies the power received in the slot
    mean: Floats  # u/κr, which multiplies the mean of that power over the fading
    floor: Floats  # (1 + u)/κr, the variance when no sensor transmits

    def added(self, instant_power: Floats, mean_power: Floats) -> Floats:
        """Return the variance that each sensor adds per unit of p. All arrays are Ka × L × n."""
        return self.instant[:, None] * instant_power + self.mean[:, None] * mean_power


def noise_of(quality: Quality) -> Noise:
    coarseness = 1 / quality.fronthaul - 1  # u
    return Noise(
        instant=1 / quality.receive - 1,
        mean=coarseness / quality.receive,
        floor=(1 + coarseness) / quality.receive,
    )


def antenna_gains(active: ActiveSet) -> Floats:
    """Return E|g|² at each antenna, Ka × L × n, where n is 1 under Rayleigh fading and else N."""
    gains = active.gains.T[:, :, None]
    if active.scatter is None:
        return gains
    shape = np.einsum("lknn->kln", active.scatter).real
    if active.los is not None:
        shape = shape + np.abs(active.los.swapaxes(0, 1)) ** 2
    return gains * shape
