"""LMMSE estimation under Rayleigh fading with any pilots Ψ: the paper's (4) to (6).

With D = diag(β_l), the estimates at one antenna of AP l have the covariance

    C_l = Ep·D·Ψᴴ·Z_l⁻¹·Ψ·D,    Z_l = I + Ep·Ψ·D·Ψᴴ.

`AmongSensors` computes it with Ka × Ka matrices, and `AmongSymbols` with τ × τ matrices.
"""

import math
from typing import Any

import numpy as np

from netsim._support.arrays import Bools, Complexes, Floats, Ints
from netsim.link.active import ActiveSet
from netsim.link.algebra import flat, squared
from netsim.link.drawn.draws import Draws
from netsim.link.fast import packed
from netsim.link.moments import Moments
from netsim.link.moments.base import Interferers
from netsim.link.moments.factored import FactoredMoments
from netsim.link.statistics import Statistics

_UNRESOLVED = "the pilots' SNR is too high for the exact model to resolve"


class _Overlapping(Statistics):
    correlated = True

    def _matched_filter(self) -> Moments:
        return _OverlappingMoments(self.active, self.gamma, self._summed, self._rows)

    def _summed(self, weights: np.ndarray | None) -> Complexes:
        """Return Σ_l a_lk·C_lkj for the weights a, indexed [k, j]."""
        raise NotImplementedError

    def _rows(self, rows: slice) -> Complexes:
        """Return C_lkj indexed [k, j, l], for a slice of the sensors k."""
        raise NotImplementedError


class _OverlappingMoments(FactoredMoments):
    """The moments μ_lkj / N = conj(C_lkj). To save work, the weights are conjugated instead."""

    _contaminated = True

    def __init__(self, active: ActiveSet, gamma: Floats, summed: Any, rows: Any) -> None:
        super().__init__(active, gamma, gamma, active.gains)
        self._summed = summed
        self._rows = rows

    def in_phase(self, weights: np.ndarray | None) -> Floats:
        return squared(self._summed(None if weights is None else weights.conj()))

    def optimal_weights(self, xi: Floats, among: Bools | None = None) -> np.ndarray:
        return super().optimal_weights(xi, among).conj()

    def separate(self, power: Floats) -> Floats:
        rows = (self._rows(slice(k, k + 1))[0] for k in range(power.shape[1]))
        return np.array([squared(row) @ each for row, each in zip(rows, power.T, strict=True)])

    def _interferers(
        self, sensors: Any, aps: Ints | None, xi: Floats, among: Bools | None
    ) -> Interferers:
        everyone = np.arange(len(xi))
        return Interferers(self._rows(sensors), self._amplitudes(sensors, everyone, xi, among))


class AmongSensors(_Overlapping):
    """The statistics from C = √D·(I − (I + Ep·√D·ΨᴴΨ·√D)⁻¹)·√D, where all APs share ΨᴴΨ."""

    def __init__(self, active: ActiveSet) -> None:
        assert active.pilots is not None
        self._pilots = active.pilots
        gram = active.radio.pilot_gain * (self._pilots.conj().T @ self._pilots)
        self._packed, gamma = packed.covariances(gram, np.ascontiguousarray(active.gains.T))
        self._dense: Complexes | None = None
        if not gamma.min() >= 0:
            raise FloatingPointError(_UNRESOLVED)
        super().__init__(active, gamma.T)

    def _summed(self, weights: np.ndarray | None) -> Complexes:
        if weights is None:
            return self.covariance_sum(np.ones(len(self.gamma)))
        return (self._rows(slice(None)) @ weights.T[:, :, None].astype(complex))[:, :, 0]

    def _rows(self, rows: slice) -> Complexes:
        if self._dense is None:
            self._dense = packed.unpacked(self._packed, *self.gamma.T.shape)
        return self._dense[rows]

    def covariance_sum(self, weights: Floats) -> Complexes:
        total = self._packed[:, :, : len(weights)] @ weights
        return packed.unpacked(total[:, :, None], len(self.active.sensors), 1)[:, :, 0]

    def covariance_traces(self, matrix: np.ndarray) -> Floats:
        rows, columns = np.tril_indices(len(matrix))
        entries = matrix[rows, columns] * (2 - (rows == columns))  # `matrix` is Hermitian too
        traces = entries.real @ self._packed[0] + entries.imag @ self._packed[1]
        return traces[: len(self.gamma)]

    def estimates(self, channels: Complexes, draws: Draws) -> Complexes:
        # ĝ = (D − C)·√Ep·Ψᴴy, since D − C is the covariance that the estimate leaves.
        # With y = √Ep·Ψ·g + w and n = √Ep·Ψᴴw, that is D·n + C·(D⁻¹·g − n).
        radio = self.active.radio
        correlator = math.sqrt(radio.pilot_gain) * self._pilots.conj().T
        noise = (correlator @ flat(draws.noise(radio.pilot_symbols))).reshape(channels.shape)
        beta = np.ascontiguousarray(self.active.gains.T)
        return packed.estimates(self._packed, beta, np.ascontiguousarray(channels), noise)


class AmongSymbols(_Overlapping):
    """The statistics from C = FᴴF, where F = √Ep·L⁻¹·Ψ·D and L is the Cholesky factor of Z."""

    def __init__(self, active: ActiveSet) -> None:
        assert active.pilots is not None
        pilot_gain = active.radio.pilot_gain
        self._whitener = _inverse_cholesky(active.pilots, pilot_gain * active.gains)
        aps, symbols, _ = self._whitener.shape
        whitened = self._whitener.reshape(-1, symbols) @ active.pilots
        self._factor = whitened.reshape(aps, symbols, -1)  # F, L × τ × Ka
        self._factor *= np.sqrt(pilot_gain) * active.gains[:, None, :]
        parts = self._factor.view(float)
        squares = np.einsum("lik,lik->lk", parts, parts)
        super().__init__(active, np.asfortranarray(squares[:, ::2] + squares[:, 1::2]))

    def _summed(self, weights: np.ndarray | None) -> Complexes:
        count = len(self.active.sensors)
        left = self._factor.conj() if weights is None else self._factor.conj() * weights[:, None, :]
        return left.reshape(-1, count).T @ self._factor.reshape(-1, count)

    def _rows(self, rows: slice) -> Complexes:
        return (self._factor[:, :, rows].conj().mT @ self._factor).transpose(1, 2, 0)

    def covariance_sum(self, weights: Floats) -> Complexes:
        return self._summed(weights[:, None])

    def covariance_traces(self, matrix: np.ndarray) -> Floats:
        mixed = (self._factor.reshape(-1, len(matrix)) @ matrix).reshape(len(self._factor), -1)
        return np.einsum("li,li->l", mixed.view(float), flat(self._factor).view(float))

    def estimates(self, channels: Complexes, draws: Draws) -> Complexes:
        radio = self.active.radio
        pilots = self.active.pilots
        assert pilots is not None
        received = draws.noise(radio.pilot_symbols)  # the paper's (3), over σ
        flat(received)[...] += (math.sqrt(radio.pilot_gain) * pilots) @ flat(channels)
        whitened = self._whitener @ received.swapaxes(0, 1)
        return np.ascontiguousarray((self._factor.mT @ whitened.conj()).conj().swapaxes(0, 1))


def _inverse_cholesky(pilots: Complexes, snr: Floats) -> Complexes:
    """Return the inverse Cholesky factor of Z_l for each AP, given its row of pilot SNRs."""
    from scipy.linalg.lapack import zpotrf, ztrtri

    rank, count = pilots.shape
    outer = np.ascontiguousarray(pilots.T[:, :, None] * pilots.T.conj()[:, None, :])
    matrices = (snr @ outer.view(float).reshape(count, -1)).view(complex)
    matrices[:, :: rank + 1] += 1
    matrices = matrices.reshape(-1, rank, rank)
    for matrix in matrices:
        # LAPACK works in place on the transpose, where its upper factor is our lower one.
        _, failed = zpotrf(matrix.T, lower=0, clean=1, overwrite_a=1)
        if failed:
            raise FloatingPointError(_UNRESOLVED)
        ztrtri(matrix.T, lower=0, overwrite_c=1)
    return matrices
