"""The sums of `drawn.sums` for local MMSE with orthogonal pilots, computed one AP at a time.

An AP's moments depend only on its own channels. All APs can therefore share one pool of random
numbers, with each AP starting one sensor further into the pool than the previous AP. Every AP's
slots then have exactly the right distribution, and the links of one sensor still get independent
numbers.
"""

import math

import numpy as np

from netsim._support.arrays import Complexes, Floats, Ints
from netsim._support.kernels import kernel
from netsim.link.combining.base import unexplained
from netsim.link.combining.local_mmse import mmse_vectors
from netsim.link.drawn.draws import normals, scatter_roots
from netsim.link.drawn.sums import Sums
from netsim.link.moments.listed import ServedLinks
from netsim.link.statistics import Statistics

# The entries in an AP's largest array: more overflow the CPU cache, and fewer need more calls.
_BLOCK_ENTRIES = 150_000


def local_mmse_sums(
    statistics: Statistics,
    filters: Complexes,
    links: ServedLinks,
    power: Floats,
    partial: bool,
    rng: np.random.Generator,
    count: int,
    folds: int,
) -> list[Sums]:
    """Return the sums over `count` slots, which are dealt in turn to this number of `folds`.

    The channel estimates are `filters`·y.
    """
    active = statistics.active
    assert active.pilot_index is not None
    aps, sensors = active.gains.shape
    antennas = active.radio.antennas
    served = active.served
    pilots, index = np.unique(active.pilot_index, return_inverse=True)
    counted = served if partial else np.ones(served.shape, bool)
    unknown = unexplained(statistics.error, 1.0, (power * counted)[:, None, :])[:, 0]
    if unknown.shape[-1] == 1:
        unknown = unknown * np.eye(antennas)
    shaping = _shaping(statistics)
    heard = np.zeros((folds, links.count, sensors), complex)
    powers = np.zeros((folds, links.count, sensors))
    sizes = np.zeros((folds, links.count))
    step = (
        max(_BLOCK_ENTRIES // (sensors * max(links.members.shape[1], antennas) * folds), 1) * folds
    )
    for first in range(0, count, step):
        slots = min(step, count - first)
        fading = _white(rng, sensors + aps, slots, antennas + (active.los is not None))
        if active.los is not None:
            fading[:, :, -1] /= np.abs(fading[:, :, -1])  # the line of sight's phase
        noise = _white(rng, len(pilots) + aps, slots, antennas) / math.sqrt(active.radio.pilot_gain)
        for ap in np.flatnonzero(served.any(axis=1)):
            # Arrays are at [sensor, slot, antenna] until the combiner needs a matrix for each slot.
            channels = _times(fading[ap : ap + sensors], shaping[:, ap])
            who = np.flatnonzero(counted[ap])
            seen = _despread(channels, noise[ap : ap + len(pilots)], index, index[who])
            estimates = _times(seen, filters[who, ap]).swapaxes(0, 1)
            v = mmse_vectors(estimates, power[who], unknown[ap])
            own = served[ap, who]
            v = v if own.all() else np.ascontiguousarray(v[:, own])
            amplitudes = v.conj() @ channels.transpose(1, 2, 0)
            _add_up(amplitudes, v, links.numbers[who[own], ap], heard, powers, sizes)
    return [
        Sums(len(range(fold, count, folds)), heard[fold], powers[fold], sizes[fold])
        for fold in range(folds)
    ]


def _shaping(statistics: Statistics) -> np.ndarray:
    """Return the matrices, indexed [k, l], that turn white noise and a phase into a channel."""
    active = statistics.active
    size = np.sqrt(active.gains.T)[:, :, None, None]
    if active.scatter is None:
        return size
    if active.los is None:
        return size * scatter_roots(active)
    los = active.los.swapaxes(0, 1)[..., None]
    return size * np.concatenate([scatter_roots(active), los], axis=-1)


def _white(rng: np.random.Generator, rows: int, slots: int, size: int) -> Complexes:
    return normals(rng, rows, slots, 2 * size).view(complex) * math.sqrt(0.5)


def _times(vectors: Complexes, matrices: np.ndarray) -> Complexes:
    """Apply each sensor's matrix to its vector in every slot. A 1 × 1 matrix acts as a scalar."""
    return vectors * matrices if matrices.shape[-1] == 1 else vectors @ matrices.mT


@kernel("c3 c3 i1 i1")
def _despread(channels: Complexes, noise: Complexes, index: Ints, wanted: Ints) -> Complexes:
    """Return y for each `wanted` pilot: its noise plus the channels of the sensors that send it."""
    size = channels[0].size
    rows = channels.reshape(len(channels), size)
    seen = np.empty((len(wanted), size), np.complex128)
    for i in range(len(wanted)):
        own_noise = noise[wanted[i]].reshape(size)
        for n in range(size):
            seen[i, n] = own_noise[n]
        for j in range(len(index)):
            if index[j] == wanted[i]:
                for n in range(size):
                    seen[i, n] += rows[j, n]
    return seen.reshape(len(wanted), channels.shape[1], channels.shape[2])


@kernel("c3 c3 i1 C3 F3 F2")
def _add_up(
    amplitudes: Complexes,
    v: Complexes,
    links: Ints,
    heard: Complexes,
    powers: Floats,
    sizes: Floats,
) -> None:
    """Add each slot's amplitudes, their powers and ‖v‖² to the sums of that slot's fold."""
    for slot in range(len(amplitudes)):
        fold = slot % len(heard)
        for i in range(len(links)):
            link = links[i]
            for j in range(amplitudes.shape[2]):
                amplitude = amplitudes[slot, i, j]
                heard[fold, link, j] += amplitude
                powers[fold, link, j] += amplitude.real**2 + amplitude.imag**2
            size = 0.0
            for n in range(v.shape[2]):
                size += v[slot, i, n].real ** 2 + v[slot, i, n].imag ** 2
            sizes[fold, link] += size
