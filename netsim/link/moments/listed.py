"""Moments in the general case, stored explicitly for each served link."""

from typing import Any

import numpy as np

from netsim._support.arrays import Bools, Complexes, Floats, Ints
from netsim._support.kernels import kernel
from netsim.link.active import ActiveSet, full_snr
from netsim.link.algebra import squared
from netsim.link.moments.base import Interferers, Moments
from netsim.link.moments.terms import Output, Terms
from netsim.link.pilots import sharing


class ServedLinks:
    """An index of an active set's served links, numbered by sensor and also listed by AP."""

    def __init__(self, active: ActiveSet) -> None:
        served = active.served
        self.sensors, self.aps = map(np.ascontiguousarray, served.T.nonzero())
        self.count = len(self.aps)
        self.numbers = np.zeros(served.shape[::-1], np.int64)  # Ka × L; 0 where not served
        self.numbers[self.sensors, self.aps] = np.arange(self.count)
        # Row l lists the sensors that AP l serves, padded with other sensors to a common length.
        longest = max(served.sum(axis=1).max(), 1)
        self.members = np.argsort(~served, axis=1, kind="stable")[:, :longest]
        self._places = served.cumsum(axis=1)[self.aps, self.sensors] - 1

    def listed(self, by_member: np.ndarray) -> np.ndarray:
        """Reindex an array from [l, i, ...] over the `members` to [link, ...]."""
        return by_member[self.aps, self._places]

    def spread_out(self, values: np.ndarray) -> np.ndarray:
        """Return one value per link as an L × Ka matrix, with 0 on links that are not served."""
        rows = np.zeros(self.numbers.shape, values.dtype)
        rows[self.sensors, self.aps] = values
        return rows.T


class ListedMoments(Moments):
    """Moments given as μ / N and s / N, indexed [link, j], and the noise of each link.

    If `pilot_index` is given, the means are known to be 0 between sensors on different pilots.
    """

    _by_cluster = True

    def __init__(
        self,
        active: ActiveSet,
        links: ServedLinks,
        mean: np.ndarray,
        variance: Floats,
        noise: Floats,
        pilot_index: Ints | None = None,
    ) -> None:
        self._links = links
        self._mean = np.ascontiguousarray(mean, complex)
        self._variance = np.maximum(variance, 0, order="C")
        self._pilot_index = pilot_index
        own = self._mean[np.arange(links.count), links.sensors]
        super().__init__(active, links.spread_out(own), links.spread_out(noise))

    def output(self, weights: np.ndarray | None) -> Output:
        """Return each sensor's combined signal under these `weights`, with powers divided by N."""
        antennas = self.active.radio.antennas
        means, variances = self._summed(weights)
        coherent = antennas * squared(means)
        np.fill_diagonal(coherent, 0)
        noise = self.noise if weights is None else squared(weights) * self.noise
        return Output(np.sqrt(antennas) * means.diagonal(), coherent + variances, noise.sum(axis=0))

    def terms(self, weights: np.ndarray | None) -> Terms:
        return self.output(weights).terms(self.active)

    def in_phase(self, weights: np.ndarray | None) -> Floats:
        return squared(self._summed(weights)[0])

    def separate(self, power: Floats) -> Floats:
        return self._summed(np.sqrt(power), squared(self._mean))[1]

    def scattered(self, power: Floats) -> Floats:
        return power[self._links.aps, self._links.sensors] @ self._variance

    def variance(self, xi: Floats, among: Bools | None = None) -> Floats:
        if among is None:
            heard = self._variance @ xi
        else:
            heard = np.einsum("ij,ij->i", self._variance, (among * xi)[self._links.sensors])
        return self._links.spread_out(heard) + self.noise / full_snr(self.active.radio)

    def _summed(
        self, weights: np.ndarray | None, powers: Floats | None = None
    ) -> tuple[Complexes, Floats]:
        """Return Σ_l a_lk·μ_lkj and Σ_l |a_lk|²·s_lkj, indexed [k, j]. `powers` can replace s."""
        links = self._links
        each = np.ones(links.count) if weights is None else weights[links.aps, links.sensors]
        powers = self._variance if powers is None else powers
        return _by_sensor(each.astype(complex), links.sensors, self._mean, powers)

    def _interferers(
        self, sensors: Any, aps: Ints | None, xi: Floats, among: Bools | None
    ) -> Interferers:
        if self._pilot_index is None:
            who = np.broadcast_to(np.arange(len(xi)), (len(sensors), len(xi)))
        else:
            who = sharing(self._pilot_index)[sensors]
        if self._links.count == 0:
            means = np.zeros((*who.shape, 1))
        else:
            links = self._links.numbers[sensors[:, None], aps]
            means = self._mean[links[:, None, :], who[:, :, None]]
        return Interferers(means, self._amplitudes(sensors, who, xi, among))


@kernel("c1 i1 c2 f2")
def _by_sensor(
    weights: Complexes, sensors: Ints, means: Complexes, powers: Floats
) -> tuple[Complexes, Floats]:
    count = means.shape[1]
    summed_means = np.zeros((count, count), np.complex128)
    summed_powers = np.zeros((count, count))
    for link in range(len(weights)):
        k = sensors[link]
        weight = weights[link]
        size = weight.real**2 + weight.imag**2
        for j in range(count):
            summed_means[k, j] += weight * means[link, j]
        for j in range(count):
            summed_powers[k, j] += size * powers[link, j]
    return summed_means, summed_powers
