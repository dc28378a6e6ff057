"""Step 6 of the link: how the energy beams of the APs add up at a sensor."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats, divide
from netsim._support.errors import InputError, blame
from netsim.parameters.parts import Part
from netsim.solvers import downlink, partly_coherent


class Arrivals(NamedTuple):
    """The amplitudes x_l that the APs' beams bring to sensors, summed over the APs in two ways.

    Each sum is a function without arguments, so that it is computed only if it is needed.

    Attributes:
        in_phase: A function that returns the coherent sum |Σ_l x_l|².
        separate: A function that returns the non-coherent sum Σ_l |x_l|², in the same shape.

    Example:
        >>> NoncoherentBeams()(Arrivals(lambda: 4.0, lambda: 2.0))
        2.0
    """

    in_phase: Callable[[], Any]
    separate: Callable[[], Any]


class Beams(Part):
    """The base class of models for how the beams of several APs add up at a sensor.

    Each AP always beams along its own channel estimate. A plain function with the signature of
    `__call__` also works as `link.beams`.

    Example:
        >>> def phase_noise(arrivals, deviation_rad=0.5):
        ...     kept = np.exp(-(deviation_rad**2))
        ...     return kept * arrivals.in_phase() + (1 - kept) * arrivals.separate()
        >>> print(phase_noise(Arrivals(lambda: 4.0, lambda: 2.0)).round(2))
        3.56
    """

    def __call__(self, arrivals: Arrivals) -> Any:
        """Return the power that these `arrivals` deliver.

        The result must be a weighted sum of `in_phase()` and `separate()`, because it is also
        applied to their means over the fading. A scenario with any other function is refused.
        """
        return self._delegate(arrivals)

    def shares(self, gain: Floats, weights: Floats, budget: Floats) -> tuple[Floats, float | None]:
        """Return the power shares that maximise the weighted sum of the sensors' powers.

        By default, the power that is maximised is the one that `__call__` returns.

        Args:
            gain: Each link's beam gain, L × Ka. A share v brings the amplitude √(v·gain).
            weights: The weight of each of the Ka sensors.
            budget: The power budget of each of the L APs, as a fraction of its nominal power.

        Returns:
            The shares ηγ, L × Ka, and their relative gap to the optimum, or None if that is
            unknown.
        """
        in_phase, separate = mix_of(self)
        # The coherent sum is at most L times the non-coherent one. If even that is negligible, each
        # AP gives its whole budget to its best sensor.
        lost = in_phase * len(gain)
        if lost <= downlink.GAP * separate:
            worth = gain * weights
            best = (worth == worth.max(axis=1, keepdims=True)) & (gain > 0)
            gap = lost / separate if lost else 0.0
            return best * divide(budget, best.sum(axis=1))[:, None], gap
        rows = np.ascontiguousarray(gain.T, float)
        limits = downlink.GAP, downlink.MAX_ITERATIONS
        if separate == 0:
            eta, _, gap, _ = downlink.solve(rows, weights, budget, *limits)
            return eta.T * gain, gap
        shares, gap = partly_coherent.solve(rows, weights, budget, in_phase, separate, *limits)
        return shares.T, gap

    def decodable(self, arrivals: Arrivals) -> Any:
        """Return the part of the power of a sensor's own `arrivals` that can carry data.

        By default this is the part that arrives in phase. For fully non-coherent beams, each AP is
        assumed to send its own data stream, and the sensor to decode the streams successively, so
        all of the power counts.
        """
        in_phase = mix_of(self).in_phase
        return in_phase * arrivals.in_phase() if in_phase > 0 else self(arrivals)


class CoherentBeams(Beams):
    """The paper's beams: the APs are synchronised in phase, so their amplitudes add.

    Example:
        >>> CoherentBeams()(Arrivals(lambda: 4.0, lambda: 2.0))
        4.0
    """

    def __call__(self, arrivals: Arrivals) -> Any:
        return arrivals.in_phase()


class NoncoherentBeams(Beams):
    """Beams without phase synchronisation: each AP sends its own signal, so their powers add.

    The optimal power shares give each AP's whole budget to the sensor with the highest weighted
    gain.

    Example:
        >>> NoncoherentBeams().shares(np.array([[1.0, 3.0]]), np.ones(2), np.ones(1))[0].tolist()
        [[0.0, 1.0]]
    """

    def __call__(self, arrivals: Arrivals) -> Any:
        return arrivals.separate()


NAMED = {"coherent": CoherentBeams, "noncoherent": NoncoherentBeams}


class WithPhaseError(Beams):
    """Other `beams`, to which each AP adds a Gaussian phase error at all of its antennas.

    The error φ has the standard deviation σ = `deviation_rad`. The mean power follows from
    E[e^(jφ_l)·e^(−jφ_m)], which is e^(−σ²) for two different APs and 1 for l = m.
    """

    beams: Beams = CoherentBeams()
    deviation_rad: float = 0.0

    def __call__(self, arrivals: Arrivals) -> Any:
        kept = self._kept()

        def in_phase() -> Any:
            return kept * arrivals.in_phase() + (1 - kept) * arrivals.separate()

        return self.beams(Arrivals(in_phase, arrivals.separate))

    def shares(self, gain: Floats, weights: Floats, budget: Floats) -> tuple[Floats, float | None]:
        if has_own_shares(self.beams):  # their gap ignores the phase error, so it is dropped
            return self.beams.shares(gain, weights, budget)[0], None
        return super().shares(gain, weights, budget)

    def decodable(self, arrivals: Arrivals) -> Any:
        return self._kept() * self.beams.decodable(arrivals)

    def _kept(self) -> float:
        return kept_in_phase(self.deviation_rad)


def kept_in_phase(deviation_rad: float) -> float:
    """Return e^(−σ²), the fraction of coherent power left by a phase error of deviation σ."""
    return math.exp(-deviation_rad * deviation_rad)


class Mix(NamedTuple):
    """The weights that a `Beams` gives to the coherent and the non-coherent sum."""

    in_phase: float
    separate: float


def mix_of(beams: Beams) -> Mix:
    """Return the weights of the two sums, found by calling the beams on unit inputs."""
    if type(beams) is CoherentBeams:  # a shortcut for the default, which is needed in every slot
        return Mix(1.0, 0.0)
    in_phase, separate = _powers(beams, np.array([1.0, 0.0]), np.array([0.0, 1.0])).tolist()
    return Mix(in_phase, separate)


def has_own_shares(beams: Beams) -> bool:
    """Return whether the beams override `Beams.shares`."""
    if isinstance(beams, WithPhaseError):
        beams = beams.beams
    return type(beams).shares is not Beams.shares


def require_weighted_sum(beams: Beams) -> None:
    """Raise `InputError` unless the beams are a non-negative weighted sum of the two sums."""
    in_phase = np.array([3e-15, 2e-7, 1e-3, 5.0, 7e6])
    separate = np.array([1e-15, 9e-7, 1e-4, 2.0, 1e6])
    try:
        with np.errstate(all="ignore"):
            mix = mix_of(beams)
            powers = _powers(beams, in_phase, separate)
    except Exception as error:
        raise InputError(f"link.beams fails on arrays of arrivals: {blame(error)}") from error
    due = mix.in_phase * in_phase + mix.separate * separate
    if not (np.isfinite(due).all() and np.allclose(powers, due, rtol=1e-5, atol=0)):
        raise InputError(
            "link.beams must be a weighted sum of in_phase() and separate(), "
            "since it is applied to their means"
        )
    if min(mix) < 0:
        raise InputError(
            f"link.beams has the weights {mix.in_phase:g} and {mix.separate:g}, "
            "which must not be negative"
        )


def _powers(beams: Beams, in_phase: Floats, separate: Floats) -> Floats:
    powers = np.asarray(beams(Arrivals(in_phase.copy, separate.copy)))
    if powers.dtype.kind not in "iuf" or powers.shape != in_phase.shape:
        raise ValueError(
            f"it must give real numbers in the shape of the arrivals, {in_phase.shape}, "
            f"not {powers.dtype} of {powers.shape}"
        )
    return powers.astype(float)


def steady_gain(antennas: int) -> float:
    """Return c² = (Γ(N + ½) / Γ(N))², which is (E‖ĝ‖)² / γ under Rayleigh fading.

    It replaces N as the array gain when beams have a fixed norm, as under `link.budget=every-slot`.
    """
    return math.exp(2 * (math.lgamma(antennas + 0.5) - math.lgamma(antennas)))
