"""The statistics of one active set's channel estimates, averaged over the fading."""

import numpy as np

from netsim._support.arrays import Complexes, Floats, Ints
from netsim.link.active import ActiveSet
from netsim.link.drawn.draws import Draws
from netsim.link.moments import Moments
from netsim.link.moments.factored import FactoredMoments
from netsim.link.sealing import Sealable, seal
from netsim.parameters.shortcuts import holds


class Statistics(Sealable):
    """The statistics of an active set's channel estimates, which a link `Model` returns.

    This base class describes uncorrelated Rayleigh fading without coherent pilot contamination. In
    the methods' shapes, n is N, or 1 if the matrix is a multiple of the identity.

    Args:
        active: The slot's active sensors.
        gamma: The variance γ of each estimate at one antenna, as a linear gain, L × Ka.
        gain: The correlation E[ĝᴴg] / N of each estimate with its channel, L × Ka. The default is
            γ, which holds if the estimation error is uncorrelated with the estimate. For any other
            value, the MMSE combiners and all central combiners first scale each estimate by
            gain / γ, which makes its error uncorrelated.

    Example:
        >>> active = ActiveSet(netsim.Radio(), np.arange(1), np.ones((1, 1)))
        >>> print(Statistics(active, active.gains).moments.terms(None).sinr(np.ones(1)).round(6))
        [10.]
    """

    active: ActiveSet
    gamma: Floats
    gain: np.ndarray
    _moments: Moments | None = None
    correlated = False
    """Whether two sensors' estimates at one AP are correlated, so that C_l is not diagonal."""

    def __init__(self, active: ActiveSet, gamma: Floats, gain: np.ndarray | None = None) -> None:
        variance = np.asarray(gamma)
        if variance.dtype.kind == "c":
            raise ValueError("link.model must give a gamma that is real, since it is a variance")
        variance = variance.astype(float, copy=False)
        if gain is None or gain is gamma:
            gain = variance
        else:
            gain = np.asarray(gain, complex if np.iscomplexobj(gain) else float)
        vars(self).update(active=active, gamma=variance, gain=gain)  # past the slow __setattr__

    @property
    def moments(self) -> Moments:
        """The `Moments` of the matched filter v = ĝ."""
        if self._moments is None:
            self._moments = self._matched_filter()
        if self._sealed:
            seal(self._moments)
        return self._moments

    @property
    def beam_moments(self) -> Moments:
        """The `Moments` that give the beams' energy. By reciprocity, they default to `moments`."""
        return self.moments

    @property
    def error(self) -> np.ndarray:
        """The covariance of the estimation error g − ĝ, L × Ka × n × n."""
        return np.maximum(self.active.gains + self.gamma - 2 * self.gain.real, 0)[..., None, None]

    def covariances(self, first: Ints, second: Ints) -> np.ndarray:
        """Return E[ĝ_i·ĝ_jᴴ], L × pairs × n × n, for each i in `first` and its j in `second`.

        The two sensors of a pair must be the same, or must send the same orthogonal pilot.
        """
        return (self.gamma[:, first] * (first == second))[..., None, None]

    def covariance_sum(self, weights: Floats) -> np.ndarray:
        """Return Σ_l `weights`_l·C_l under Rayleigh fading, Ka × Ka.

        C_l is the covariance of AP l's estimates at one antenna, C_lkj = E[ĝ_lk·ĝ_lj*].
        """
        return np.diag(weights @ self.gamma)

    def covariance_traces(self, matrix: np.ndarray) -> Floats:
        """Return tr(C_l·`matrix`) for each AP, with the C_l of `covariance_sum`."""
        return self.gamma @ matrix.diagonal().real

    def radiated(self, eta: Floats) -> np.ndarray:
        """Return the covariance of each AP's signal under `eta`, divided by ρd, L × n × n."""
        return np.einsum("lk,lk->l", eta, self.gamma)[:, None, None]

    def estimates(self, channels: Complexes, draws: Draws) -> Complexes:
        """Return the estimates of one slot's `channels`, Ka × L × N, with noise from `draws`."""
        raise NotImplementedError("this link model gives statistics only, and cannot draw a slot")

    def draw_estimates(self, draws: Draws) -> Complexes:
        """Return one slot's estimates from `draws`, when its true channels are not needed."""
        return self.estimates(draws.channels(self.active), draws)

    def _matched_filter(self) -> Moments:
        return FactoredMoments(self.active, self.gain, self.gamma, self.active.gains)


class OfEstimator(Statistics):
    """The statistics of `link.estimator`, whose estimates a receiver uses without rescaling."""


def has_own_gain(statistics: Statistics) -> bool:
    """Return whether a user's model has given a gain other than γ."""
    return statistics.gain is not statistics.gamma and not isinstance(statistics, OfEstimator)


def is_aligned(statistics: Statistics) -> bool:
    """Return whether each sensor's gains have the same phase at all APs, as built-in ones do."""
    gain = statistics.gain
    if gain is statistics.gamma:
        return True
    return bool((np.abs(gain.sum(axis=0)) >= (1 - 1e-9) * np.abs(gain).sum(axis=0)).all())


def is_users(statistics: Statistics) -> bool:
    """Return whether a user's model made or changed the statistics that it returned."""
    return has_own_gain(statistics) or not _is_shipped(statistics)


def require_sound(statistics: Statistics) -> None:
    """Raise `ValueError` if the statistics from a user's model are invalid or inconsistent."""
    gamma = statistics.gamma
    gain = statistics.gain
    if np.shape(gain) != gamma.shape:
        raise ValueError(f"link.model must give a gain in the shape of its gamma, {gamma.shape}")
    if not (np.isfinite(gamma.sum() + gain.sum()) and gamma.min() >= 0):
        raise ValueError("link.model must give a finite gain, and a finite gamma of at least 0")
    if not _is_shipped(statistics):
        return
    # A built-in model computes its moments from the pilots, so it would ignore later changes.
    moments = statistics.moments
    served = statistics.active.served
    pairs = [(moments.gain, gain)]
    if statistics.active.quality is None:
        pairs.append((moments.noise, gamma))
    for used, stated in pairs:
        if not np.allclose(used[served], stated[served], rtol=1e-6, atol=1e-9 * gamma.max()):
            raise ValueError(
                "link.model has changed the gamma or the gain of a shipped model's statistics, "
                "whose rates would not follow; return Statistics(active, gamma, gain) instead"
            )


def keeps_its_estimates(statistics: Statistics, shortcut: str) -> bool:
    """Return whether the attribute `shortcut` still matches the `estimates` method in use."""
    if "estimates" in vars(statistics):
        return shortcut in vars(statistics)
    return holds(statistics, shortcut, "estimates")


def _is_shipped(statistics: Statistics) -> bool:
    kind = type(statistics)
    return kind is not Statistics and kind.__module__.startswith("netsim.")
