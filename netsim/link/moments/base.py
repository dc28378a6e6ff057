"""The moments that determine the rate of a local combiner, as in the paper's equation (27)."""

from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints, divide
from netsim.link.active import ActiveSet
from netsim.link.moments.lsfd import solve_weights
from netsim.link.moments.terms import Terms
from netsim.link.sealing import Sealable

# The number of matrix entries solved for at a time. More is faster, but takes more memory.
_BLOCK_ENTRIES = 2_000_000


class Interferers(NamedTuple):
    """The coherent interference, which adds in phase across APs, for a block of sensors k."""

    means: np.ndarray  # μ_lkj / N indexed [k, i, l], where i runs over the j that can matter
    amplitudes: Floats  # √(N·ξ_j) indexed [k, i]; 0 for a j that does not count
    variance: Any = 0.0  # Σ_j ξ_j·var(μ_lkj / N) at [k, l], where the means are themselves random


class Moments(Sealable):
    """The means μ_lkj and variances s_lkj of v_lkᴴ·g_lj, from which a `Weights` rule works.

    Here v_lk is AP l's combining vector for sensor k, and g_lj is its channel from sensor j. All
    moments are divided by the number of antennas N. The methods return sums of them, because most
    receivers never need all L·Ka² values.

    Args:
        active: The slot's active sensors.
        gain: The mean gain of each sensor's own signal, μ_lkk / N, L × Ka.
        noise: The gain of the noise, E‖v_lk‖² / N, L × Ka.

    Example:
        >>> active = ActiveSet(netsim.Radio(), np.arange(1), np.array([[1.0], [4.0]]))
        >>> Statistics(active, gamma=active.gains).moments.optimal_weights(np.ones(1)).round(2)
        array([[1.  ],
               [0.25]])
    """

    active: ActiveSet
    gain: np.ndarray
    noise: Floats
    leaks = False
    """Whether the diagonals of `in_phase` and `separate` hold a sensor's own distortion."""
    _contaminated = True  # whether any μ_lkj is not 0 for j ≠ k
    _by_cluster = False  # whether a sensor's weights are solved for on its own APs alone

    def __init__(self, active: ActiveSet, gain: np.ndarray, noise: Floats) -> None:
        vars(self).update(active=active, gain=gain, noise=noise)  # past the slow __setattr__

    def variance(self, xi: Floats, among: Bools | None = None) -> Floats:
        """Return the interference and noise that are independent between APs, L × Ka.

        The result is for the Ka power fractions `xi`, and is divided by N·ρu. If the Ka × Ka mask
        `among` is given, sensor k counts only the sensors in its row k.
        """
        raise NotImplementedError

    def terms(self, weights: np.ndarray | None) -> Terms:
        """Return the SINR's terms for the CPU's `weights`, L × Ka, or None for equal weights."""
        raise NotImplementedError

    def in_phase(self, weights: np.ndarray | None) -> Floats:
        """Return |Σ_l a_lk·μ_lkj / N|² for the `weights` a, indexed [k, j].

        The diagonal is meaningful only if `leaks` is true.
        """
        raise NotImplementedError

    def separate(self, power: Floats) -> Floats:
        """Return Σ_l `power`_lk·|μ_lkj / N|², indexed [k, j].

        The diagonal is meaningful only if `leaks` is true.
        """
        raise NotImplementedError

    def scattered(self, power: Floats) -> Floats:
        """Return Σ_l Σ_k `power`_lk·s_lkj / N for each sensor j."""
        raise NotImplementedError

    def optimal_weights(self, xi: Floats, among: Bools | None = None) -> np.ndarray:
        """Return the weights, L × Ka, that maximise each SINR at the power fractions `xi`.

        If the Ka × Ka mask `among` is given, sensor k counts only the sensors in its row k.
        """
        # a_k = conj(M⁻¹·μ_kk), with M = diag(variance) + Σ_j≠k N·ξ_j·μ_kj·μ_kjᴴ. A row is a sensor.
        gain = self.gain.T
        variance = self._served_variance(xi, among)
        if self.active.serving is not None:
            gain = gain * self.active.serving.T
        if self._contaminated:
            rows = self._solved(gain, variance, xi, among)
        else:
            rows = gain.conj() / np.where(variance > 0, variance, np.inf)
        return divide(rows, np.abs(rows).max(axis=1, keepdims=True)).T

    def _solved(
        self, gain: np.ndarray, variance: Floats, xi: Floats, among: Bools | None
    ) -> np.ndarray:
        antennas = self.active.radio.antennas
        rows = None
        for sensors, aps in self._blocks(variance > 0):
            links = sensors if aps is None else (sensors[:, None], aps)
            others = self._interferers(sensors, aps, xi, among)
            deviation = np.sqrt(variance[links] + antennas * others.variance)
            scale = divide(1.0, deviation) * (variance[links] > 0)
            block = solve_weights(others.means, others.amplitudes, scale, gain[links])
            if rows is None:
                rows = np.zeros(gain.shape, block.dtype)
            rows[links] = block
        assert rows is not None
        return rows

    def _blocks(self, used: Bools) -> list[tuple[Any, Ints | None]]:
        """Return the blocks to solve together, as (sensors, their APs) or (slice, None for all)."""
        count, aps = used.shape
        if not self._by_cluster:
            step = max(_BLOCK_ENTRIES // (count * aps), 1)
            return [(slice(first, first + step), None) for first in range(0, count, step)]
        # Clusters of similar size share a block, and the smaller ones are padded with unused APs.
        sizes = used.sum(axis=1)
        used_first = np.argsort(~used, axis=1, kind="stable")
        blocks = 1 + count * count * int(sizes.max()) // _BLOCK_ENTRIES
        return [
            (sensors, used_first[sensors, : max(sizes[sensors].max(), 1)])
            for sensors in np.array_split(sizes.argsort(kind="stable"), min(blocks, count))
        ]

    def _served_variance(self, xi: Floats, among: Bools | None) -> Floats:
        """Return `variance` as Ka × L, with 0 on the links that are not served."""
        variance = self.variance(xi, among).T
        return variance if self.active.serving is None else variance * self.active.serving.T

    def _interferers(
        self, sensors: Any, aps: Ints | None, xi: Floats, among: Bools | None
    ) -> Interferers:
        """Return the coherent interferers for one of the `_blocks`."""
        raise NotImplementedError

    def _amplitudes(self, sensors: Any, who: Ints, xi: Floats, among: Bools | None) -> Floats:
        """Return √(N·ξ_j) for j = who[k, i], or 0 if j is k, padding (−1) or not in `among`."""
        own = np.arange(len(xi))[sensors, None]
        counted = (who != own) & (who >= 0)
        if among is not None:
            counted &= among[own, who]
        return np.sqrt(self.active.radio.antennas * xi)[who] * counted
