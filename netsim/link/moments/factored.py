"""Moments under Rayleigh fading, where each variance is s_lkj / N = spread_lk·residual_lj."""

from typing import Any

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints
from netsim._support.kernels import kernel
from netsim.link.active import ActiveSet, full_snr
from netsim.link.moments.base import Interferers, Moments
from netsim.link.moments.terms import Terms
from netsim.link.pilots import is_reused, sharing


class FactoredMoments(Moments):
    """Moments without coherent interference, as in Theorem 2. Subclasses add that interference.

    The variance of a sensor's own signal uses `noise` in place of `spread`. Private arrays are
    Ka × L.
    """

    _contaminated = False

    def __init__(
        self, active: ActiveSet, gain: Any, noise: Floats, residual: Floats, spread: Any = None
    ) -> None:
        super().__init__(active, gain, noise)
        self._residual = residual.T
        self._spread = noise.T if spread is None else spread.T

    def terms(self, weights: np.ndarray | None) -> Terms:
        radio = self.active.radio
        useful = self.gain.T
        noise = self.noise.T
        spread = self._spread
        serving = self.active.serving
        if serving is not None:
            weights = serving.astype(float) if weights is None else weights * serving
        if weights is not None:
            power = np.abs(weights.T) ** 2
            useful = weights.T * useful
            noise = power * noise
            spread = power * spread
        if useful.dtype.kind == "c":  # only the sum's magnitude matters, so rotate it to be real
            phase = np.angle(useful.sum(axis=1, keepdims=True))
            useful = (useful * np.exp(-1j * phase)).real
        interference = self._spread_over(spread)
        if self._contaminated:
            interference += radio.antennas * self.in_phase(weights)
        useful, noise, beta = map(np.ascontiguousarray, (useful, noise, self._residual))
        snr = full_snr(radio)
        return Terms(*_over_noise(useful, noise, beta, interference, snr, radio.antennas))

    def _spread_over(self, spread: Floats) -> Floats:
        """Return Σ_l spread_lk·residual_lj, indexed [k, j]."""
        return spread.dot(self._residual.T)

    def variance(self, xi: Floats, among: Bools | None = None) -> Floats:
        radio = self.active.radio
        heard = xi[:, None] * self._residual
        from_others = self._spread * of_others(heard, among)
        return (from_others + self.noise.T * (heard + radio.noise_w / radio.uplink_power_w)).T

    def in_phase(self, weights: np.ndarray | None) -> Floats:
        return np.zeros((len(self._residual),) * 2)

    def separate(self, power: Floats) -> Floats:
        return np.zeros((len(self._residual),) * 2)

    def scattered(self, power: Floats) -> Floats:
        return self._residual @ np.einsum("lk,lk->l", power, self.noise)


class ReusedPilotMoments(FactoredMoments):
    """Moments for orthogonal pilots: μ_lkj / N is left_lk·right_lj on a shared pilot, else 0."""

    def __init__(
        self,
        active: ActiveSet,
        index: Ints,
        left: Any,
        right: Floats,
        noise: Floats,
        residual: Floats,
    ):
        super().__init__(active, left * right, noise, residual)
        self._index = index
        self._left = left.T
        self._right = right.T
        self._contaminated = is_reused(index)

    def in_phase(self, weights: np.ndarray | None) -> Floats:
        left = self._left if weights is None else weights.T * self._left
        return np.abs(left @ self._right.T) ** 2 * self._same_pilot()

    def separate(self, power: Floats) -> Floats:
        left = power.T * np.abs(self._left) ** 2
        return left @ (self._right**2).T * self._same_pilot()

    def _same_pilot(self) -> Bools:
        return self._index[:, None] == self._index

    def _interferers(
        self, sensors: Any, aps: Ints | None, xi: Floats, among: Bools | None
    ) -> Interferers:
        who = sharing(self._index)[sensors]
        if aps is None:
            means = self._left[sensors, None, :] * self._right[who]
        else:
            left = self._left[sensors[:, None], aps]
            means = left[:, None, :] * self._right[who[:, :, None], aps[:, None, :]]
        return Interferers(means, self._amplitudes(sensors, who, xi, among))


def of_others(rows: Floats, among: Bools | None) -> Floats:
    """Return for each sensor the sum of the other sensors' rows, limited to `among` if given."""
    if among is None:
        return np.maximum(rows.sum(axis=0) - rows, 0)
    return (among & ~np.eye(len(rows), dtype=bool)) @ rows


@kernel("f2 f2 f2 f2 f i")
def _over_noise(
    useful: Floats, noise: Floats, beta: Floats, interference: Floats, snr: float, antennas: int
) -> tuple[Floats, Floats]:
    """Return the signal and the coupling of `Terms`, from each link's weighted gain and noise."""
    count, aps = beta.shape
    signal = np.zeros(count)
    coupling = np.zeros((count, count))
    for k in range(count):
        amplitude = variance = own = 0.0
        for ap in range(aps):
            amplitude += useful[k, ap]
            variance += noise[k, ap]
            own += noise[k, ap] * beta[k, ap]
        if variance > 1e-290:
            scale = snr / variance
            for j in range(count):
                coupling[k, j] = interference[k, j] * scale
            coupling[k, k] = own * scale
            signal[k] = antennas * amplitude * amplitude * scale
    return signal, coupling
