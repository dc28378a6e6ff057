"""An approximation of the MMSE combiners for any channel and clusters, which needs no draws.

It is accurate enough for a scheduler to plan with, but not for reported results.

Let P_ij = E[ĝ_i·ĝ_jᴴ] at an AP, which is 0 unless sensors i and j share a pilot. With many
antennas, T = (Σ_j p_j·ĝ_j·ĝ_jᴴ + Z)⁻¹ is close to its mean, which solves

    G_ij = tr(T·P_ji),    Q = (diag(1/p) + G)⁻¹,    T = (Z + Σ_ij Q_ij·P_ij)⁻¹.

A local combiner has one G at each AP. A central combiner has one G for each sensor, summed over
that sensor's APs, and each AP uses the mean Q of the sensors that it serves. In this module, a
*receiver* is whatever owns a G: an AP in the first case, and a sensor in the second.
"""

import numpy as np

from netsim._support.arrays import Complexes, Floats, Ints, divide
from netsim.link.active import ActiveSet
from netsim.link.algebra import (
    as_diagonal,
    diagonals,
    from_mixed,
    hermitian_inverse,
    squared,
    to_mixed,
)
from netsim.link.combining.limits import resolvent
from netsim.link.distortion import antenna_gains, noise_of
from netsim.link.moments import Moments, Output, Terms
from netsim.link.moments.listed import ListedMoments, ServedLinks
from netsim.link.pilots import sharing
from netsim.link.rescaling import rescaled
from netsim.link.statistics import Statistics

_STEPS = 2  # fixed-point steps; more would change a rate by less than the approximation's error
_MOST_ENTRIES = 20_000_000  # the memory limit, in entries of all the P_ij together


def _groups(active: ActiveSet) -> Ints:
    """Return a row of senders for each pilot, padded with −1.

    With non-orthogonal pilots, each sensor is treated as having a pilot to itself.
    """
    if active.pilot_index is None:
        return np.arange(len(active.sensors))[:, None]
    firsts = np.unique(active.pilot_index, return_index=True)[1]
    return sharing(active.pilot_index)[firsts]


def fits_in_memory(active: ActiveSet) -> bool:
    """Return whether `PlannedMmse` stays within its memory limit for this active set."""
    aps, count = active.gains.shape
    index = np.arange(count) if active.pilot_index is None else active.pilot_index
    senders = np.bincount(index)
    size = 1 if active.scatter is None else active.radio.antennas
    receivers = max(aps * size**2, count)
    return receivers * len(senders) * int(senders.max()) ** 2 <= _MOST_ENTRIES


class PlannedMmse:
    """The approximate MMSE combiner for one active set.

    With `partial`, a local combiner counts only the sensors that its AP serves. Matrices at the APs
    are kept in the mixed form of `algebra.py`, in which a trace is a dot product. A P_ij between
    two different sensors is stored as two Hermitian matrices, H + i·K.
    """

    def __init__(self, statistics: Statistics, central: bool, partial: bool) -> None:
        statistics = rescaled(statistics)
        active = statistics.active
        aps, count = active.gains.shape
        served = active.served
        self._active = active
        self._gamma = statistics.gamma
        self._central = central
        self._links = ServedLinks(active)
        self._counted = served if partial and not central else np.ones((aps, count), bool)
        self._clusters = served.T.astype(float)
        # averages over an AP's sensors.
        self._shares = divide(served, served.sum(axis=1, keepdims=True))

        self._groups = _groups(active)
        exists = self._groups >= 0
        pilots, places = exists.nonzero()
        by_sensor = self._groups[exists].argsort()
        self._pilot = pilots[by_sensor]  # each sensor's group, and its place in it
        self._place = places[by_sensor]
        self._pairs = np.triu(exists[:, :, None] & exists[:, None, :], 1).nonzero()

        everyone = np.arange(count)
        phi = statistics.covariances(everyone, everyone)
        pilots, left, right = self._pairs
        shared = statistics.covariances(self._groups[pilots, left], self._groups[pilots, right])
        mirrored = shared.conj().mT
        halves = (phi, (shared + mirrored) / 2, (shared - mirrored) * -0.5j)
        self._covariances = np.concatenate([to_mixed(each) for each in halves], axis=1)
        self._served_phi = phi[np.arange(aps)[:, None], self._links.members]
        self._size = phi.shape[-1]

        self._error = to_mixed(statistics.error)
        self._noise = np.ones(aps)
        if active.quality is not None:
            noise = noise_of(active.quality)
            gains = antenna_gains(active)
            self._error += to_mixed(as_diagonal(noise.added(gains, gains)).swapaxes(0, 1))
            self._noise = noise.floor

    def __call__(self, power: Floats) -> Moments | Terms:
        t, amplitudes, rest, left = self._solved(power)
        if self._central:
            variance, noise = self._shapes(t, self._shares @ left)
            return self._central_terms(power, amplitudes, rest, variance, noise)
        variance, noise = self._shapes(t, left)
        return self._local_moments(power, amplitudes, rest, variance, noise)

    def central_sinr(self, power: Floats) -> Floats:
        """Return a central combiner's SINRs, without splitting interference by its source."""
        _, amplitudes, rest, _ = self._solved(power)
        everyone = np.arange(len(power))
        heard = squared(self._on_own_pilot(amplitudes, everyone, everyone)) * power
        quality = self._active.quality
        signal = heard.diagonal() * (1.0 if quality is None else quality.transmit)
        heard[everyone, everyone] -= signal
        return divide(signal, heard.sum(axis=1) + rest.diagonal())

    def _solved(self, power: Floats) -> tuple[Complexes, Complexes, Floats, Floats]:
        """Return T, and what the vectors v_k = T·Ĝ·c_k receive, where C = I − Q·G.

        `amplitudes` is G·C, with which they receive the estimates on their own pilot. `rest` is
        c_kᴴ·G·c_k, the power of everything else. `left` is `rest` divided by G_kk, which is the
        fraction of the power of ĝ_k that remains after nulling.
        """
        t, gram, q = self._fixed_point(power)
        c = np.eye(gram.shape[-1]) - _product(q, gram)
        amplitudes = _product(gram, c)
        rest = self._by_sensor(np.maximum((c.conj() * amplitudes).sum(axis=-2).real, 0))
        left = divide(rest, self._by_sensor(diagonals(gram)))
        return t, amplitudes, rest, left

    def _fixed_point(self, power: Floats) -> tuple[Complexes, Complexes, Complexes]:
        """Return T for each AP, and G and Q indexed [receiver, pilot, i, j]."""
        size = self._size
        powers = power * self._counted
        unknown = (powers[:, None, :] @ self._error)[:, 0]
        unknown[:, :: size + 1] += self._noise[:, None]
        roots = np.sqrt(power if self._central else powers)[..., self._groups] * (self._groups >= 0)
        scale = roots[..., :, None] * roots[..., None, :]
        coefficients = self._start(powers, unknown[:, :: size + 1].mean(axis=1))
        for steps_left in reversed(range(_STEPS)):
            explained = (coefficients[:, None, :] @ self._covariances)[:, 0]
            t = hermitian_inverse(from_mixed((unknown + explained).reshape(-1, size, size)))
            gram = self._gram(t)
            q = scale * hermitian_inverse(np.eye(scale.shape[-1]) + scale * gram)
            if steps_left:
                coefficients = self._coefficients(q)
        return t, gram, q

    def _start(self, powers: Floats, unknown: Floats) -> Floats:
        """Return the starting coefficients, which assume white and independent estimates."""
        antennas = self._active.radio.antennas
        heard = np.ascontiguousarray((powers * self._gamma).T)
        t = resolvent(heard, np.maximum(unknown, 1), antennas, self._central)
        sinr = antennas * (heard @ t if self._central else (heard * t).T)
        coefficients = np.zeros(self._covariances.shape[:2])
        coefficients[:, : len(heard)] = powers / (1 + sinr)
        return coefficients

    def _gram(self, t: Complexes) -> Complexes:
        """Return G_ij = tr(T·H_ij) − i·tr(T·K_ij)."""
        traces = (self._covariances @ to_mixed(t)[:, :, None])[:, :, 0]
        traces *= self._active.radio.antennas / self._size
        if self._central:
            traces = self._clusters @ traces
        pilot, left, right = self._pairs
        count = len(self._pilot)
        between = traces[:, count : count + len(pilot)] - 1j * traces[:, count + len(pilot) :]
        pilots, senders = self._groups.shape
        gram = np.zeros((len(traces), pilots, senders, senders), complex)
        gram[:, self._pilot, self._place, self._place] = np.maximum(traces[:, :count], 0)
        gram[:, pilot, left, right] = between
        gram[:, pilot, right, left] = between.conj()
        return gram

    def _coefficients(self, q: Complexes) -> Floats:
        """Return the coefficient of each stored covariance in Σ_ij Q_ij·P_ij, for each AP."""
        pilot, left, right = self._pairs
        between = 2 * q[:, pilot, left, right]
        coefficients = np.hstack([self._by_sensor(diagonals(q)), between.real, -between.imag])
        return self._shares @ coefficients if self._central else coefficients

    def _by_sensor(self, values: np.ndarray) -> np.ndarray:
        """Reindex an array from [receiver, pilot, sender] to [receiver, sensor]."""
        return values[:, self._pilot, self._place]

    def _shapes(self, t: Complexes, left: Floats) -> tuple[Floats, Floats]:
        """Return the variances indexed [link, j] and each link's noise, up to a scale factor.

        The factor differs between vectors. The covariance of a vector is about T·Φ_k·T. It picks up
        the estimation error of sensor j, and the fraction `left` of ĝ_j that nulling leaves.
        """
        links = self._links
        aps, members, size, _ = self._served_phi.shape
        # Re((1 + i)·X) is the mixed form of X, so the factor goes into the small matrix.
        half = (self._served_phi.reshape(aps, -1, size) @ (t * (1 + 1j))).reshape(
            aps, members, size, size
        )
        spread = np.ascontiguousarray((t[:, None] @ half).real).reshape(aps, members, -1)
        phi = self._covariances[:, : len(self._pilot)]
        variance = spread @ self._error.mT + (spread @ phi.mT) * left[:, None, :]
        noise = spread[:, :, :: size + 1].sum(axis=-1) * self._noise[:, None]
        return np.maximum(links.listed(variance), 0), np.maximum(links.listed(noise), 0)

    def _on_own_pilot(self, amplitudes: Complexes, receivers: Ints, sensors: Ints) -> Complexes:
        """Return v_kᴴ·ĝ_j indexed [row, j], with a row for each pair of receiver and sensor k."""
        count = len(self._pilot)
        pilots = self._pilot[sensors]
        means = np.zeros((len(sensors), count + 1), complex)  # the last column absorbs the padding
        rows = np.arange(len(sensors))[:, None]
        means[rows, self._groups[pilots]] = amplitudes[receivers, pilots, self._place[sensors]]
        return means[:, :count]

    def _central_terms(
        self, power: Floats, amplitudes: Complexes, rest: Floats, variance: Floats, noise: Floats
    ) -> Terms:
        everyone = np.arange(len(power))
        own_links = (everyone[:, None] == self._links.sensors).astype(float)
        variance = own_links @ variance
        noise = own_links @ noise
        scale = divide(rest.diagonal(), variance @ power + noise)
        means = self._on_own_pilot(amplitudes, everyone, everyone)
        coherent = squared(means)
        np.fill_diagonal(coherent, 0)
        output = Output(means.diagonal(), coherent + scale[:, None] * variance, scale * noise)
        return output.terms(self._active)

    def _local_moments(
        self, power: Floats, amplitudes: Complexes, rest: Floats, variance: Floats, noise: Floats
    ) -> Moments:
        links = self._links
        antennas = self._active.radio.antennas
        counted = np.einsum("ij,ij->i", variance, (power * self._counted)[links.aps])
        scale = divide(rest[links.aps, links.sensors], counted + noise) / antennas
        means = self._on_own_pilot(amplitudes, links.aps, links.sensors) / antennas
        index = self._pilot
        return ListedMoments(
            self._active, links, means, scale[:, None] * variance, scale * noise, index
        )


def _product(left: Complexes, right: Complexes) -> Complexes:
    """Return left @ right, avoiding the overhead of `@` on stacks of very small matrices."""
    if left.shape[-1] > 3:
        return left @ right
    product = left[..., :, :1] * right[..., :1, :]
    for n in range(1, left.shape[-1]):
        product += left[..., :, n, None] * right[..., None, n, :]
    return product
