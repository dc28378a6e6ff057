"""Local MMSE combining, in which each AP uses only its own antennas."""

import numpy as np

from netsim._support.arrays import Complexes, Floats
from netsim.link.algebra import hermitian_inverse
from netsim.link.combining.base import Combiner, EstimatedSlot
from netsim.link.combining.limits import local_limit
from netsim.link.moments import Moments
from netsim.link.statistics import Statistics


def mmse_vectors(estimates: Complexes, power: Floats, unknown: np.ndarray) -> Complexes:
    """Return (Σ_j p_j·ĝ_j·ĝ_jᴴ + Z)⁻¹·ĝ_k for a stack of estimates indexed [..., j, n].

    The usual factor p_k is left out. It is the same at every AP, so it changes no rate.
    """
    covariance = estimates.mT @ (estimates.conj() * power[..., None]) + unknown
    return estimates @ hermitian_inverse(covariance).mT


class LocalMmse(Combiner):
    """Local MMSE combining (L-MMSE): each AP suppresses interference from all active sensors.

    Example:
        >>> active = ActiveSet(netsim.Radio(antennas=2), np.arange(2), np.ones((1, 2)))
        >>> slot = EstimatedSlot(active, np.array([[[1, 0j], [1, 1]]]), np.zeros((1, 2, 1, 1)))
        >>> v = LocalMmse()(slot, np.array([1.0, 1e6]))
        >>> v[0, 0].real.round(2).tolist()  # orthogonal to the strong sensor's channel
        [0.33, -0.33]
    """

    central = False
    closed_form = "rayleigh"

    def __call__(self, slot: EstimatedSlot, power: Floats) -> Complexes:
        return mmse_vectors(slot.estimates, power, slot.unknown(power))

    def without_draws(self, statistics: Statistics, power: Floats) -> Moments:
        """Return the limit for many antennas, for these `statistics` at this `power`."""
        return local_limit(statistics, power)


class LocalPartialMmse(Combiner):
    """Local partial MMSE combining (LP-MMSE): each AP suppresses only the sensors it serves.

    The work of an AP therefore does not grow with the size of the network.

    Example:
        >>> active = ActiveSet(netsim.Radio(antennas=2), np.arange(2), np.ones((1, 2)))
        >>> active.serving = np.array([[True, False]])
        >>> slot = EstimatedSlot(active, np.array([[[1, 0j], [1, 1]]]), np.zeros((1, 2, 1, 1)))
        >>> LocalPartialMmse()(slot, np.array([1.0, 1e6]))[0, 0].real.tolist()  # ignores sensor 1
        [0.5, 0.0]
    """

    central = False

    def __call__(self, slot: EstimatedSlot, power: Floats) -> Complexes:
        counted = power * slot.active.served
        return mmse_vectors(slot.estimates, counted, slot.unknown(counted))
