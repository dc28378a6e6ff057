"""LMMSE estimates of correlated or Rician channels with orthogonal pilots and no distortion.

The results equal those of `ReusedPilots`, which spends its time on passes over arrays of Ka × L
matrices. This version makes fewer passes: it computes one inverse per pilot, and computes means
only between sensors that share a pilot.
"""

from functools import cached_property

import numpy as np

from netsim._support.arrays import Complexes, Floats, Ints
from netsim._support.kernels import kernel
from netsim.link.active import ActiveSet
from netsim.link.algebra import apply, hermitian_inverse, to_mixed
from netsim.link.drawn.draws import Draws
from netsim.link.models.general import ReusedPilots
from netsim.link.moments.listed import ServedLinks
from netsim.link.statistics import Statistics


class CorrelatedLmmse(ReusedPilots):
    def __init__(self, active: ActiveSet) -> None:
        assert active.pilot_index is not None and active.scatter is not None
        self._index = active.pilot_index
        self._distortion = None
        gains = np.ascontiguousarray(active.gains.T, float)
        scatter = np.ascontiguousarray(active.scatter.swapaxes(0, 1), complex)
        self._los = np.zeros(scatter.shape[:-1], complex)  # the line of sight m, Ka × L × N
        if active.los is not None:
            self._los += np.sqrt(gains)[:, :, None] * active.los.swapaxes(0, 1)
        self._pilot = np.unique(self._index, return_inverse=True)[1]  # renumbered without gaps
        self._r, heard = _covariances(
            scatter, self._los, gains, self._pilot, 1 / active.radio.pilot_gain
        )
        self._heard = heard
        inverse = hermitian_inverse(heard)
        self._w = np.empty_like(self._r)
        for k, pilot in enumerate(self._pilot):
            np.matmul(self._r[k], inverse[pilot], out=self._w[k])
        self._phi = self._w @ self._r
        gamma = np.einsum("klnn->kl", self._phi).real / active.radio.antennas
        Statistics.__init__(self, active, np.maximum(gamma, 0).T)

    @property
    def error(self) -> np.ndarray:
        return (self._r - self._phi).swapaxes(0, 1)

    def covariances(self, first: Ints, second: Ints) -> np.ndarray:
        if np.array_equal(first, second):
            return self._phi[first].swapaxes(0, 1)
        return (self._w[first] @ self._r[second]).swapaxes(0, 1)

    def draw_estimates(self, draws: Draws) -> Complexes:
        if self.active.los is not None:
            return super().draw_estimates(draws)
        # Without a line of sight, y is Gaussian, so it can be drawn directly, once per pilot.
        return apply(self._shaping, draws.noise(len(self._heard)), self._pilot)

    @cached_property
    def _shaping(self) -> Complexes:
        return self._w @ np.linalg.cholesky(self._heard)[self._pilot]

    def radiated(self, eta: Floats) -> np.ndarray:
        count, aps, size, _ = self._phi.shape
        rows = self._phi.view(float).reshape(count, aps, -1).swapaxes(0, 1)
        summed = np.asarray(eta, float)[:, None, :] @ rows
        return np.ascontiguousarray(summed).view(complex).reshape(aps, size, size)

    def _listed(self) -> tuple[ServedLinks, Complexes, Floats, Floats]:
        links = ServedLinks(self.active)
        size = self._r.shape[-1]
        phi = to_mixed(self._phi)[links.members, np.arange(len(links.members))[:, None]]
        traces = phi @ to_mixed(self._r).transpose(1, 2, 0)  # tr(Φ_k·R_j) indexed [l, i, j]
        mean, fixed = _on_shared_pilots(
            self._w, self._r, self._los, self._pilot, links.sensors, links.aps
        )
        variance = links.listed(traces) - fixed
        return links, mean / size, variance / size, self.gamma[links.aps, links.sensors]


@kernel("c4 c3 f2 i1 f")
def _covariances(
    scatter: Complexes, los: Complexes, gains: Floats, pilot: Ints, noise: float
) -> tuple[Complexes, Complexes]:
    """Return R = β·S + m·mᴴ for each link, and E[y·yᴴ] for each pilot at each AP."""
    count, aps, size = los.shape
    r = np.empty_like(scatter)
    heard = np.zeros((pilot.max() + 1, aps, size, size), np.complex128)
    for k in range(count):
        for ap in range(aps):
            gain = gains[k, ap]
            for n in range(size):
                row = los[k, ap, n]
                for m in range(size):
                    shape = scatter[k, ap, n, m]
                    entry = complex(gain * shape.real, gain * shape.imag)
                    entry += row * los[k, ap, m].conjugate()
                    r[k, ap, n, m] = entry
                    heard[pilot[k], ap, n, m] += entry
    for used in range(len(heard)):
        for ap in range(aps):
            for n in range(size):
                heard[used, ap, n, n] += noise
    return r, heard


@kernel("c4 c4 c3 i1 i1 i1")
def _on_shared_pilots(
    w: Complexes, r: Complexes, los: Complexes, pilot: Ints, sensors: Ints, aps: Ints
) -> tuple[Complexes, Floats]:
    """Return tr(W_kᴴ·R_j) and |m_jᴴ·W_k·m_j|² indexed [link, j], or 0 if j has another pilot."""
    count, _, size = los.shape
    mean = np.zeros((len(aps), count), np.complex128)
    fixed = np.zeros((len(aps), count))
    for link in range(len(aps)):
        k = sensors[link]
        ap = aps[link]
        for j in range(count):
            if pilot[j] != pilot[k]:
                continue
            trace = 0j
            along = 0j
            for n in range(size):
                filtered = 0j
                for m in range(size):
                    trace += w[k, ap, n, m].conjugate() * r[j, ap, n, m]
                    filtered += w[k, ap, n, m] * los[j, ap, m]
                along += los[j, ap, n].conjugate() * filtered
            mean[link, j] = trace
            fixed[link, j] = along.real**2 + along.imag**2
    return mean, fixed
