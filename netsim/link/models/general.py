"""The reference implementation: exact statistics for any channel, pilots and distortion.

An AP observes y = Σ_j x_j ⊗ g_j + noise, where x_j is what sensor j sends in the dimensions a of
the pilots. Its linear estimate ĝ_k = Σ_a W_ka·y_a = Σ_j A_kj·g_j + noise has the covariance Φ_k. A
channel has the line of sight m, the scatter's covariance S, and the correlation R = S + m·mᴴ. For
the matched filter v = ĝ, the mean and the variance of v_kᴴ·g_j, and the noise, are

    μ_kj = tr(A_kjᴴ·R_j),    s_kj = tr(Φ_k·R_j) − |m_jᴴ·A_kj·m_j|²,    E‖v_k‖² = tr(Φ_k).

`distorted.py` adds the effect of a distortion. Matrices are n × n, where n is 1 under Rayleigh
fading and N otherwise. In private arrays, the first two axes are the sensor and the AP.
"""

import math
from functools import cached_property

import numpy as np

from netsim._support.arrays import Complexes, Floats, Ints, frozen
from netsim.link.active import ActiveSet
from netsim.link.algebra import apply, as_diagonal, diagonals, flat, squared
from netsim.link.drawn.draws import Draws
from netsim.link.estimation import Estimator, Observation, estimators, is_lmmse
from netsim.link.models.distorted import PilotDistortion, distorted_moments
from netsim.link.moments import Moments
from netsim.link.moments.listed import ListedMoments, ServedLinks
from netsim.link.pilots import as_index, sum_by_pilot
from netsim.link.sealing import seal
from netsim.link.statistics import OfEstimator, Statistics


def general(active: ActiveSet, estimator: Estimator) -> Statistics:
    """Return the exact statistics of an active set, without any fast path."""
    index = active.pilot_index
    if index is None and active.quality is not None:
        # Orthogonal pilots are despread before they are quantised, also if given as a matrix.
        index = as_index(active.pilots)
    if index is None:
        return AnyPilots(active, estimator)
    return ReusedPilots(active, estimator, index)


def second_moments(active: ActiveSet) -> Complexes:
    """Return the channels' correlation matrices R = E[g·gᴴ], Ka × L × n × n."""
    gains = active.gains.T[..., None, None]
    if active.scatter is None:
        return np.ascontiguousarray(gains, complex)
    shapes = active.scatter if active.los is None else active.scatter + _outer(active.los)
    return np.ascontiguousarray(gains * shapes.swapaxes(0, 1))


class General(OfEstimator):
    """The exact statistics, apart from the steps that depend on the kind of pilots."""

    def __init__(self, active: ActiveSet, estimator: Estimator) -> None:
        self.active = active
        self._r = second_moments(active)
        self._distortion = None if active.quality is None else PilotDistortion(active, self._r)
        self._phi, self._shared = self._estimate(estimator)
        gamma = np.maximum(diagonals(self._phi).mean(axis=-1), 0).T
        gain = None
        if not is_lmmse(estimator):
            gain = np.einsum("klnn->lk", self._shared).conj() / self._r.shape[-1]
        super().__init__(active, gamma, gain)

    def _estimate(self, estimator: Estimator) -> tuple[Complexes, Complexes]:
        """Return the estimates' covariances Φ, and their cross-covariances E[ĝ·gᴴ]."""
        raise NotImplementedError

    def _against(self, who: Ints, matrices: Complexes) -> Complexes:
        """Return tr(A_kjᴴ·X_j) indexed [l, i, j], for k = who[l, i] and the `matrices` X."""
        raise NotImplementedError

    def _filters(self) -> tuple[Complexes, Complexes]:
        """Return W_ka indexed [k, l, :, a, :], and the mean x_j that k sees, indexed [k, a, j]."""
        raise NotImplementedError

    @property
    def error(self) -> np.ndarray:
        return (self._r + self._phi - self._shared - self._shared.conj().mT).swapaxes(0, 1)

    def covariances(self, first: Ints, second: Ints) -> np.ndarray:
        return self._phi[first].swapaxes(0, 1) * (first == second)[:, None, None]

    def radiated(self, eta: Floats) -> np.ndarray:
        return np.einsum("lk,klnm->lnm", eta, self._phi)

    @property
    def beam_moments(self) -> Moments:
        return self.moments if self._distortion is None else self._distorted[1]

    def _matched_filter(self) -> Moments:
        if self._distortion is not None:
            return self._distorted[0]
        return ListedMoments(self.active, *self._listed(), self.active.pilot_index)

    @cached_property
    def _distorted(self) -> tuple[Moments, Moments]:
        assert self._distortion is not None
        uplink, beams = distorted_moments(
            self.active, self._distortion, self._r, self._phi, self._filters(), self._listed()
        )
        return uplink, seal(beams)

    def _listed(self) -> tuple[ServedLinks, Complexes, Floats, Floats]:
        """Return the served links, with their μ / N, s / N and E‖v‖² / N."""
        active = self.active
        size = self._r.shape[-1]
        links = ServedLinks(active)
        who = links.members
        mean = self._against(who, self._r)
        variance = _traces(self._phi[who, np.arange(len(who))[:, None]], self._r).real
        if active.los is not None:
            los = np.sqrt(active.gains)[..., None] * active.los
            variance = variance - squared(self._against(who, _outer(los.swapaxes(0, 1))))
        noise = self.gamma[links.aps, links.sensors]
        return links, links.listed(mean) / size, links.listed(variance) / size, noise


class ReusedPilots(General):
    """The statistics for orthogonal pilots, which several sensors may share.

    An estimate needs only the dimension of its own pilot, so A_kj = W_k·x_j.
    """

    def __init__(self, active: ActiveSet, estimator: Estimator, index: Ints) -> None:
        self._index = index
        self._sent = _useful_amplitudes(active)
        super().__init__(active, estimator)

    def _estimate(self, estimator: Estimator) -> tuple[Complexes, Complexes]:
        identity = np.eye(self._r.shape[-1])
        if self._distortion is None:
            heard = sum_by_pilot(self._r, self._index) + identity / self.active.radio.pilot_gain
            seen = Observation(self._r, heard, identity)
        else:
            sent = self._sent[:, None, None, None]
            heard = sum_by_pilot(sent**2 * self._r, self._index) + self._distortion.covariance
            self._quantiser_noise = self._distortion.quantised(diagonals(heard))
            heard = heard + as_diagonal(self._quantiser_noise)
            seen = Observation(sent * self._r, heard, identity / sent)
        self._heard = heard
        self._w = estimators(estimator, seen, self.active.gains.T)
        shared = self._w @ seen.cross
        phi = shared if is_lmmse(estimator) else self._w @ heard @ self._w.conj().mT
        return phi, shared

    @property
    def filters(self) -> Complexes:
        """The estimator's matrices W, Ka × L × n × n."""
        return frozen(self._w)

    def _on_own_pilot(self) -> Floats:
        """Return the amplitude of sensor j on the pilot of sensor k, indexed [k, j]."""
        return (self._index[:, None] == self._index) * self._sent

    def _against(self, who: Ints, matrices: Complexes) -> Complexes:
        filters = self._w[who, np.arange(len(who))[:, None]]
        return _traces(filters, matrices) * self._on_own_pilot()[who]

    def _filters(self) -> tuple[Complexes, Complexes]:
        return self._w[:, :, :, None, :], self._on_own_pilot()[:, None, :].astype(complex)

    def covariances(self, first: Ints, second: Ints) -> np.ndarray:
        return (self._w[first] @ self._heard[first] @ self._w[second].conj().mT).swapaxes(0, 1)

    def estimates(self, channels: Complexes, draws: Draws) -> Complexes:
        if self._distortion is None:
            return apply(self._w, despread(self.active, self._index, channels, draws))
        pilots = self._index.max() + 1
        deviation = np.sqrt(self._distortion.noise_variance(channels) + self._quantiser_noise)
        seen = (
            sum_by_pilot(self._sent[:, None, None] * channels, self._index)
            + self._distortion.leaked(channels, draws, pilots)[self._index]
            + deviation * draws.noise(pilots)[self._index]
        )
        return apply(self._w, seen)


class AnyPilots(General):
    """The statistics for non-orthogonal pilots, where an estimate uses all their dimensions."""

    def _estimate(self, estimator: Estimator) -> tuple[Complexes, Complexes]:
        active = self.active
        assert active.pilots is not None
        count, aps, size, _ = self._r.shape
        self._basis, pilots = np.linalg.qr(active.pilots)
        rank = len(pilots)
        useful = _useful_amplitudes(active)
        self._sent = pilots * useful  # rank × Ka
        overlaps = (self._sent[:, None] * self._sent.conj()).reshape(-1, count)
        correlator = np.einsum("ak,nm->knam", self._sent.conj(), np.eye(size))
        correlator = correlator.reshape(count, size, -1)
        despreader = correlator / useful[:, None, None] ** 2
        noise = self._noise_covariance()
        self._w = np.empty((aps, count, size, rank * size), complex)
        phi = np.empty_like(self._r)
        shared = np.empty_like(self._r)
        for ap in range(aps):
            r = self._r[:, ap]
            # E[y·yᴴ] = Σ_j x_j·x_jᴴ ⊗ R_j + I ⊗ noise
            blocks = (overlaps @ flat(r)).reshape(rank, rank, size, size)
            blocks[np.arange(rank), np.arange(rank)] += noise[ap]
            heard = blocks.swapaxes(1, 2).reshape(rank * size, -1)
            seen = Observation(r @ correlator, heard, despreader)
            w = self._w[ap] = estimators(estimator, seen, active.gains[ap])
            shared[:, ap] = w @ seen.cross.conj().mT
            phi[:, ap] = shared[:, ap] if is_lmmse(estimator) else w @ heard @ w.conj().mT
        return phi, shared

    def _noise_covariance(self) -> np.ndarray:
        """Return the covariance of noise and distortion in one pilot dimension, L × n × n."""
        _, aps, size, _ = self._r.shape
        if self._distortion is None:
            noise = np.eye(size) / self.active.radio.pilot_gain
            return np.broadcast_to(noise, (aps, size, size))
        self._quantiser_noise = self._distortion.quantised(self._distortion.symbol_power)
        return self._distortion.covariance + as_diagonal(self._quantiser_noise)

    def _against(self, who: Ints, matrices: Complexes) -> Complexes:
        count, _, size, _ = matrices.shape
        traces = np.empty((*who.shape, count), complex)
        for ap, sensors in enumerate(who):
            spread = self._sent.T.conj()[:, None, :, None] * matrices[:, ap, :, None, :]
            traces[ap] = flat(self._w[ap, sensors]).conj() @ flat(spread).T
        return traces

    def _filters(self) -> tuple[Complexes, Complexes]:
        count, aps, size, _ = self._r.shape
        filters = self._w.reshape(aps, count, size, -1, size).swapaxes(0, 1)
        return filters, np.broadcast_to(self._sent, (count, *self._sent.shape))

    def estimates(self, channels: Complexes, draws: Draws) -> Complexes:
        radio = self.active.radio
        count, aps, antennas = channels.shape
        shape = (len(self._sent), aps, antennas)
        seen = (self._sent @ flat(channels)).reshape(shape)
        noise = (self._basis.conj().T @ flat(draws.noise(radio.pilot_symbols))).reshape(shape)
        if self._distortion is None:
            seen += noise / math.sqrt(radio.pilot_gain)
        else:
            variance = self._distortion.noise_variance(channels) + self._quantiser_noise
            seen += noise * np.sqrt(variance) + self._distortion.leaked(channels, draws, len(seen))
        # With n = 1 the antennas are columns, to each of which the same W applies.
        columns = seen.swapaxes(0, 1).reshape(aps, self._w.shape[-1], -1)
        estimates = self._w.reshape(aps, -1, self._w.shape[-1]) @ columns
        return np.ascontiguousarray(estimates.reshape(aps, count, antennas).swapaxes(0, 1))


def despread(active: ActiveSet, index: Ints, channels: Complexes, draws: Draws) -> Complexes:
    """Draw each sensor's despread pilot y for one slot with orthogonal pilots and no distortion."""
    noise = draws.noise(index.max() + 1)[index] / math.sqrt(active.radio.pilot_gain)
    return sum_by_pilot(channels, index) + noise


def _useful_amplitudes(active: ActiveSet) -> Floats:
    """Return √κt, the undistorted fraction of each sensor's amplitude."""
    if active.quality is None:
        return np.ones(len(active.sensors))
    return np.sqrt(active.quality.transmit)


def _outer(vectors: Complexes) -> Complexes:
    return vectors[..., :, None] * vectors[..., None, :].conj()


def _traces(left: Complexes, right: Complexes) -> Complexes:
    """Return tr(left[l, i]ᴴ·right[j, l]) indexed [l, i, j]."""
    left = left.reshape(*left.shape[:2], -1)
    right = right.reshape(*right.shape[:2], -1)
    return left.conj() @ right.transpose(1, 2, 0)
