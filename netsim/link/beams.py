"""Step 6: how the APs' energy beams, each along its own estimate, add up at a sensor."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats, divide
from netsim._support.errors import InputError, blame
from netsim.parameters.parts import Part
from netsim.solvers import downlink, partly_coherent


class Arrivals(NamedTuple):
    """The amplitudes x_l that the APs' beams bring to sensors, as two sums found on demand.

    Attributes:
        in_phase: Returns |Σ_l x_l|².
        separate: Returns Σ_l |x_l|², in the same shape.

    Example:
        >>> NoncoherentBeams()(Arrivals(lambda: 4.0, lambda: 2.0))
        2.0
    """

    in_phase: Callable[[], Any]
    separate: Callable[[], Any]


class Beams(Part):
    """The base of ways to beam. A function with the signature of `__call__` is one too.

    Example:
        >>> def phase_noise(arrivals, deviation_rad=0.5):
        ...     kept = np.exp(-(deviation_rad**2))
        ...     return kept * arrivals.in_phase() + (1 - kept) * arrivals.separate()
        >>> print(phase_noise(Arrivals(lambda: 4.0, lambda: 2.0)).round(2))
        3.56
    """

    def __call__(self, arrivals: Arrivals) -> Any:
        """The power that these `arrivals` deliver.

        It must be a weighted sum of their two sums, so that it also holds for their means. A
        scenario with any other is refused.
        """
        return self._delegate(arrivals)

    def shares(self, gain: Floats, weights: Floats, budget: Floats) -> tuple[Floats, float | None]:
        """The power shares ηγ (L × Ka) that serve the Ka `weights` best within each AP's `budget`.

        A share v brings the amplitude √(v·`gain`). Also returns the relative gap to the optimum, if
        it is known. By default these are the best shares for the power that `__call__` gives.
        """
        in_phase, separate = mix_of(self)
        # Beams in phase bring at most L times the sum of their powers.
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
        """The part of the power of a sensor's own `arrivals` that carries data to it.

        By default that is the part which arrives in phase. If no part does, each AP is taken to
        send a stream of its own, and the sensor to decode one after the other, so all of it counts.
        """
        in_phase = mix_of(self).in_phase
        return in_phase * arrivals.in_phase() if in_phase > 0 else self(arrivals)


class CoherentBeams(Beams):
    """The paper's: the APs agree in phase, so amplitudes add.

    Example:
        >>> CoherentBeams()(Arrivals(lambda: 4.0, lambda: 2.0))
        4.0
    """

    def __call__(self, arrivals: Arrivals) -> Any:
        return arrivals.in_phase()


class NoncoherentBeams(Beams):
    """Each AP sends its own signal, so powers add.

    The best beams give each AP to the sensor that it helps most.

    Example:
        >>> NoncoherentBeams().shares(np.array([[1.0, 3.0]]), np.ones(2), np.ones(1))[0].tolist()
        [[0.0, 1.0]]
    """

    def __call__(self, arrivals: Arrivals) -> Any:
        return arrivals.separate()


NAMED = {"coherent": CoherentBeams, "noncoherent": NoncoherentBeams}


class WithPhaseError(Beams):
    """Other `beams`, to which each AP adds a Gaussian phase of this deviation at all its antennas.

    E[e^(jφ_l)·e^(−jφ_m)] is e^(−σ²) for two APs and 1 for one, which gives the mean power.
    """

    beams: Beams = CoherentBeams()
    deviation_rad: float = 0.0

    def __call__(self, arrivals: Arrivals) -> Any:
        kept = self._kept()

        def in_phase() -> Any:
            return kept * arrivals.in_phase() + (1 - kept) * arrivals.separate()

        return self.beams(Arrivals(in_phase, arrivals.separate))

    def shares(self, gain: Floats, weights: Floats, budget: Floats) -> tuple[Floats, float | None]:
        if has_own_shares(self.beams):  # whose gap is to the optimum without the error
            return self.beams.shares(gain, weights, budget)[0], None
        return super().shares(gain, weights, budget)

    def decodable(self, arrivals: Arrivals) -> Any:
        return self._kept() * self.beams.decodable(arrivals)

    def _kept(self) -> float:
        return kept_in_phase(self.deviation_rad)


def kept_in_phase(deviation_rad: float) -> float:
    """e^(−σ²): the share of the coherent power that a phase error of deviation σ leaves."""
    return math.exp(-deviation_rad * deviation_rad)


class Mix(NamedTuple):
    """The weights that beams give to the two sums of their `Arrivals`."""

    in_phase: float
    separate: float


def mix_of(beams: Beams) -> Mix:
    """Those weights, which are found by asking the beams."""
    if type(beams) is CoherentBeams:  # the usual case, which is asked for in every slot
        return Mix(1.0, 0.0)
    in_phase, separate = _powers(beams, np.array([1.0, 0.0]), np.array([0.0, 1.0])).tolist()
    return Mix(in_phase, separate)


def has_own_shares(beams: Beams) -> bool:
    """Whether the beams choose their power shares by a rule of their own."""
    if isinstance(beams, WithPhaseError):
        beams = beams.beams
    return type(beams).shares is not Beams.shares


def require_weighted_sum(beams: Beams) -> None:
    """Refuse beams whose power cannot be found from the means of the two sums."""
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
            f"it must give real numbers in their shape, not {powers.dtype} of {powers.shape}"
        )
    return powers.astype(float)


def steady_gain(antennas: int) -> float:
    """c² = (Γ(N + ½) / Γ(N))², which is (E‖ĝ‖)² / γ for an estimate under Rayleigh fading.

    It takes the place of N where beams have a fixed norm, as under `link.budget=every-slot`.
    """
    return math.exp(2 * (math.lgamma(antennas + 0.5) - math.lgamma(antennas)))
