"""Rayleigh fading with orthogonal pilots, where an estimate is a scaled despread pilot."""

import numpy as np

from netsim._support.arrays import Bools, Complexes, Floats, Ints, frozen
from netsim.link.active import ActiveSet
from netsim.link.algebra import apply
from netsim.link.drawn.draws import Draws
from netsim.link.estimation import Estimator, Observation, estimators, is_lmmse
from netsim.link.fast.clustered import ClusteredMoments, is_sparse
from netsim.link.models.general import despread
from netsim.link.moments import Moments
from netsim.link.moments.factored import ReusedPilotMoments
from netsim.link.pilots import is_reused, sum_by_pilot
from netsim.link.statistics import OfEstimator

_ONE = np.ones((1, 1))


class OrthogonalStatistics(OfEstimator):
    """The statistics of the estimates ĝ_k = w_k·y, with a scalar w_k for each link.

    Here y is the sum of the channels of all sensors on k's pilot, plus noise of variance 1/Ep.
    """

    def __init__(self, active: ActiveSet, estimator: Estimator) -> None:
        assert active.pilot_index is not None
        beta = active.gains.T
        self._index = active.pilot_index
        self._heard = sum_by_pilot(beta, self._index) + 1 / active.radio.pilot_gain  # E|y|²
        seen = Observation(beta[..., None, None], self._heard[..., None, None], _ONE)
        self._w = estimators(estimator, seen, beta)[..., 0, 0]
        gain = (self._w.conj() * beta).T
        if is_lmmse(estimator):
            super().__init__(active, gain.real if gain.dtype == complex else gain)
        else:
            super().__init__(active, (np.abs(self._w) ** 2 * self._heard).T, gain)

    def _matched_filter(self) -> Moments:
        beta = self.active.gains
        kind = ClusteredMoments if is_sparse(self.active) else ReusedPilotMoments
        return kind(self.active, self._index, self._w.conj().T, beta, self.gamma, beta)

    @property
    def correlated(self) -> bool:  # type: ignore[override]
        return is_reused(self._index)

    @property
    def filters(self) -> Complexes:
        """The estimator's coefficients w, Ka × L × 1 × 1."""
        return frozen(self._w[..., None, None])

    def covariances(self, first: Ints, second: Ints) -> np.ndarray:
        return (self._w[first] * self._heard[first] * self._w[second].conj()).T[..., None, None]

    def covariance_sum(self, weights: Floats) -> np.ndarray:
        return (self._w.conj() * self._heard * weights) @ self._w.T * self._same_pilot()

    def covariance_traces(self, matrix: np.ndarray) -> Floats:
        mixed = (matrix.T * self._same_pilot()) @ self._w
        return np.einsum("kl,kl->l", self._w.conj() * self._heard, mixed).real

    def _same_pilot(self) -> Bools:
        return self._index[:, None] == self._index

    def estimates(self, channels: Complexes, draws: Draws) -> Complexes:
        return self._w[..., None] * despread(self.active, self._index, channels, draws)

    def draw_estimates(self, draws: Draws) -> Complexes:
        # y is Gaussian, so it can be drawn directly, once per pilot instead of once per sensor.
        shaping = (self._w * np.sqrt(self._heard))[..., None, None]
        return apply(shaping, draws.noise(self._index.max() + 1), self._index)
