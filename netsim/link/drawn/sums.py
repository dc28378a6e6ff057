"""The moments of a local combiner, accumulated as sums over drawn slots."""

from typing import NamedTuple

import numpy as np

from netsim._support.arrays import Complexes, Floats
from netsim.link.active import ActiveSet
from netsim.link.algebra import norms, squared
from netsim.link.distortion import noise_of
from netsim.link.drawn.sample import Sample, distortion_power
from netsim.link.moments.listed import ListedMoments, ServedLinks

# Weights are fitted to a sample mean only if it differs from 0 by this many standard errors. The
# threshold is higher between orthogonal pilots, where the true mean is 0 for nearly every combiner.
_LIKELY = 1.5
_CERTAIN = 5.0


class Sums(NamedTuple):
    """Sums over a number of drawn slots, for each served link (l, k)."""

    slots: int
    heard: Complexes  # v_lkᴴ·g_lj indexed [link, j]
    power: Floats  # |v_lkᴴ·g_lj|², plus the distortion that sensor j causes
    noise: Floats  # ‖v_lk‖², times the AP's noise

    def plus(self, other: "Sums", sign: int = 1) -> "Sums":
        return Sums(
            self.slots + sign * other.slots,
            self.heard + sign * other.heard,
            self.power + sign * other.power,
            self.noise + sign * other.noise,
        )

    def moments(self, active: ActiveSet, links: ServedLinks) -> ListedMoments:
        """Return the moments for evaluating weights, which give unbiased output powers."""
        return self._moments(active, links, self.heard / self.slots, None)

    def moments_to_fit(self, active: ActiveSet, links: ServedLinks) -> ListedMoments:
        """Return the moments for fitting weights, with insignificant means set to 0.

        Weights would otherwise give up real signal in order to null what is only sampling noise.
        """
        mean = self.heard / self.slots
        index = active.pilot_index
        groups = np.arange(mean.shape[1]) if index is None else index
        expected = groups[links.sensors, None] == groups
        errors = _LIKELY if index is None else _CERTAIN
        size = squared(mean)
        clear = size * self.slots > errors**2 * (self.power / self.slots - size)
        others_matter = (clear & ~expected).any()
        kept = mean * (clear | expected)
        return self._moments(active, links, kept, None if others_matter else groups)

    def _moments(
        self, active: ActiveSet, links: ServedLinks, mean: Complexes, groups: np.ndarray | None
    ) -> ListedMoments:
        antennas = active.radio.antennas
        variance = self.power / self.slots - squared(mean)
        noise = self.noise / (self.slots * antennas)
        return ListedMoments(active, links, mean / antennas, variance / antennas, noise, groups)


def drawn_sums(
    sample: Sample, links: ServedLinks, power: Floats, rng: np.random.Generator, count: int
) -> Sums:
    """Return any local combiner's sums, slot by slot. This is the reference implementation."""
    active = sample.active
    members = links.members, np.arange(len(active.gains))[:, None]
    shape = (*links.members.shape, len(power))
    heard = np.zeros(shape, complex)
    powers = np.zeros(shape)
    noise = np.zeros(links.members.shape)
    for signals in sample.signals(rng, count):
        v = sample.vectors(signals, power)[members]  # indexed [l, i, n]
        amplitudes = v.conj() @ signals.channels.transpose(1, 2, 0)
        heard += amplitudes
        powers += squared(amplitudes)
        noise += norms(v)
        if active.quality is not None:
            powers += squared(v) @ distortion_power(active, signals.channels).transpose(1, 2, 0)
    if active.quality is not None:
        noise *= noise_of(active.quality).floor[:, None]
    return Sums(count, links.listed(heard), links.listed(powers), links.listed(noise))
