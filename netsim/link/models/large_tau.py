"""The `asymptotic` and `refined` statistics, which are limits for many random pilot symbols."""

from typing import Any

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints
from netsim.link.active import ActiveSet
from netsim.link.models.resolvent import limits
from netsim.link.moments import Moments
from netsim.link.moments.base import Interferers
from netsim.link.moments.factored import FactoredMoments, of_others
from netsim.link.statistics import Statistics


class PaperStatistics(Statistics):
    """The paper's γ from Theorem 1, equation (24), and its rate from Theorem 2, equation (28)."""

    def __init__(self, active: ActiveSet) -> None:
        radio = active.radio
        gamma, self._spread, self._z, self._z2 = limits(
            np.ascontiguousarray(active.gains.T), radio.pilot_gain, radio.pilot_symbols
        )
        super().__init__(active, gamma.T)

    def _matched_filter(self) -> Moments:
        """Return Theorem 2's moments, where sensor j adds only (ϱ + Ep·β·ϑ)_lk·β_lj at AP l."""
        return FactoredMoments(
            self.active, self.gain, self.gamma, self.active.gains, self._spread.T
        )

    @property
    def beam_moments(self) -> Moments:
        """The refined moments, since the paper has no formula for the total received energy."""
        return RefinedMoments(self.active, self.gain, self.gamma, self._z, self._z2)


class RefinedStatistics(PaperStatistics):
    """The paper's γ, with the refined moments in the uplink as well as for the beams."""

    def _matched_filter(self) -> Moments:
        return self.beam_moments


class RefinedMoments(FactoredMoments):
    """Moments that include the coherent interference, as its mean over random pilots.

    With c = β / (1 + s·z), that mean is

        (Ep²/τ) Σ_l Σ_m c_lk c_lj c_mk c_mj · tr(Z_l⁻¹Z_m⁻¹)/τ.

    The trace tends to z2 for l = m, and otherwise to z_l z_m / (1 − Σ_i t_li t_mi / τ), with
    t = s·z / (1 + s·z). Replacing t_m by its mean over the APs splits the double sum into a square
    (`shared`) and a diagonal (`private`).
    """

    _contaminated = True

    def __init__(self, active: ActiveSet, gain: Any, gamma: Floats, z: Floats, z2: Floats) -> None:
        super().__init__(active, gain, gamma, active.gains)
        radio = active.radio
        beta = active.gains.T
        rest = 1 / (1 + radio.pilot_gain * beta * z)
        c = beta * rest
        t = 1 - rest
        overlap = t.mean(axis=1) @ t / radio.pilot_symbols
        common = np.minimum(z * z / np.maximum(1 - overlap, 1e-12), z2)
        scale = radio.pilot_gain**2 / radio.pilot_symbols
        self._c = c
        self._shared = c * np.sqrt(scale * common)
        self._private = c * c * (scale * (z2 - common))

    def in_phase(self, weights: np.ndarray | None) -> Floats:
        shared = self._shared
        private = self._private
        if weights is not None:
            shared = shared * weights.T
            private = private * np.abs(weights.T) ** 2
        return np.abs(shared @ self._c.T) ** 2 + private @ (self._c * self._c).T

    def separate(self, power: Floats) -> Floats:
        return (power.T * (self._shared**2 + self._private)) @ (self._c**2).T

    def _interferers(
        self, sensors: Any, aps: Ints | None, xi: Floats, among: Bools | None
    ) -> Interferers:
        heard = of_others(xi[:, None] * self._c * self._c, among)
        return Interferers(
            means=self._shared[sensors, None, :] * self._c,
            amplitudes=self._amplitudes(sensors, np.arange(len(xi)), xi, among),
            variance=self._private[sensors] * heard[sensors],
        )
