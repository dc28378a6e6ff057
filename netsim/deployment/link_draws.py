"""The random numbers of a hall's links, with a row for each sensor and a column for each AP.

They are keyed either by the nodes' ids or by their positions. In the second case, a link's numbers
depend only on the seed and on its two ends, so adding or removing another node does not change
them.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from netsim._support.arrays import Floats, Ints, stream
from netsim.deployment.floor import Floor, in_blocks

WAVES = 2048  # enough to bring the correlation's error under 0.02
WAVE_BLOCK = 1000  # sensors or APs at a time
_SAME_PLACE_M = 1e-3
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class LinkDraws(Protocol):
    """A source of random numbers for the links. Each `purpose` has independent numbers."""

    def uniform(self, purpose: str) -> Floats:
        """Return independent numbers from [0, 1), K × L."""

    def normal(self, purpose: str) -> Floats:
        """Return independent standard normal numbers, K × L."""

    def correlated(self, half_m: float) -> Floats:
        """Return standard normal numbers, K × L, correlated by 1/2 at a distance of `half_m`."""

    def fresh(self, sensors: Ints) -> Floats:
        """Return standard normal numbers for these sensors' links, n × L, new at every call."""


class DrawsById:
    """Random numbers drawn sensor by sensor, so that adding sensors leaves the others' alone."""

    def __init__(
        self, floor: Floor, aps: int, points_m: Floats, seed: int, with_waves: bool
    ) -> None:
        self._floor = floor
        self._points_m = points_m
        self._size = (len(points_m), aps)
        self._seed = seed
        self._with_waves = with_waves
        self._paths = stream(seed, "paths")

    def uniform(self, purpose: str) -> Floats:
        return stream(self._seed, purpose).random(self._size)

    def normal(self, purpose: str) -> Floats:
        return stream(self._seed, purpose).standard_normal(self._size)

    def correlated(self, half_m: float) -> Floats:
        if self._with_waves:
            amplitudes = stream(self._seed, "shadowing").standard_normal((2, WAVES, self._size[1]))
            return _field(self._floor, self._points_m, half_m, amplitudes)
        correlation = 0.5 ** (self._floor.ground_m(self._points_m, self._points_m) / half_m)
        return _root(correlation) @ self.normal("shadowing")

    def fresh(self, sensors: Ints) -> Floats:
        return self._paths.standard_normal((len(sensors), self._size[1]))


class DrawsByPosition:
    """Random numbers computed as hashes of the seed and the positions of each link's ends.

    With several seeds, the L columns of the APs are repeated for each seed.
    """

    def __init__(self, floor: Floor, aps_m: Floats, points_m: Floats, seeds: Sequence[int]) -> None:
        self._floor = floor
        self._points_m = points_m
        seed_keys = np.array([_key(seed, "links") for seed in seeds])
        self._ap_keys = _mixed(seed_keys[:, None] ^ _keys_of(aps_m)).ravel()
        self._sensor_keys = _keys_of(points_m)
        self._steps = np.zeros(len(points_m), dtype=np.uint64)

    def uniform(self, purpose: str) -> Floats:
        return self._hashed(self._sensor_keys ^ _key(0, purpose))

    def normal(self, purpose: str) -> Floats:
        return _as_normal(self.uniform(purpose))

    def correlated(self, half_m: float) -> Floats:
        """Return the value of each AP's own shadowing map at each sensor's position."""
        values = np.empty((len(self._points_m), len(self._ap_keys)))
        for first in range(0, len(self._ap_keys), WAVE_BLOCK):
            block = slice(first, first + WAVE_BLOCK)
            keys = self._ap_keys[block].tolist()
            amplitudes = np.empty((len(keys), 2, WAVES))
            for key, own in zip(keys, amplitudes, strict=True):
                np.random.default_rng(key).standard_normal(out=own)
            by_wave = amplitudes.transpose(1, 2, 0)
            values[:, block] = _field(self._floor, self._points_m, half_m, by_wave)
        return values

    def fresh(self, sensors: Ints) -> Floats:
        self._steps[sensors] += np.uint64(1)
        return _as_normal(self._hashed(self._sensor_keys[sensors] ^ _mixed(self._steps[sensors])))

    def _hashed(self, row_keys: np.ndarray) -> Floats:
        row_keys = _mixed(row_keys)
        values = np.empty((len(row_keys), len(self._ap_keys)))
        for block in in_blocks(*values.shape):
            bits = _mixed(row_keys[block, None] ^ self._ap_keys) >> np.uint64(12)
            values[block] = (bits + 0.5) / 2.0**52
        return values


def _as_normal(uniform: Floats) -> Floats:
    from scipy.special import ndtri

    return ndtri(uniform, out=uniform)


def _key(seed: int, purpose: str) -> np.uint64:
    return np.uint64(stream(seed, purpose).bit_generator.random_raw())


def _mixed(keys: np.ndarray) -> np.ndarray:
    """Scramble 64-bit words with SplitMix64's output function (Steele, Lea and Flood, 2014)."""
    keys = keys + _GOLDEN
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


def _keys_of(points_m: Floats) -> np.ndarray:
    """Return a 64-bit key for each node's position. Nodes at one position differ by their order."""
    keys = np.zeros(len(points_m), dtype=np.uint64)
    for millimetres in np.round(points_m / _SAME_PLACE_M).astype(np.int64).T:
        keys = _mixed(keys ^ millimetres.astype(np.uint64))
    order = np.argsort(keys, kind="stable")
    earlier = np.empty(len(keys), dtype=np.uint64)
    earlier[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return _mixed(keys ^ earlier)


def _root(correlation: Floats) -> np.ndarray:
    """Return a matrix A with A·Aᵀ = correlation, dropping any negative eigenvalues."""
    try:
        return np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:  # sensors coincide, or wrap-around made it indefinite
        values, vectors = np.linalg.eigh(correlation)
        root = vectors * np.sqrt(np.maximum(values, 0))
        return root / np.linalg.norm(root, axis=1, keepdims=True)


def _field(floor: Floor, points_m: Floats, half_m: float, amplitudes: Floats) -> Floats:
    """Return a Gaussian field for each AP at the K points, K × L.

    Its correlation over a distance d is exp(−d / D) = 2^(−d / half_m). The field is a sum of plane
    waves from the spectrum of that correlation, in which wave numbers under k carry the share 1 −
    1/√(1 + (k·D)²) of the power. `amplitudes` is 2 × waves × L.
    """
    distance_m = half_m / math.log(2)
    share = (np.arange(WAVES) + 0.5) / WAVES
    wave_number = np.sqrt(1 / (1 - share) ** 2 - 1) / distance_m
    direction = np.arange(WAVES) * np.pi * (3 - math.sqrt(5))  # the golden angle spreads them
    waves = wave_number * np.array([np.cos(direction), np.sin(direction)])  # 2 × waves, in rad/m
    if floor.wrap:
        # A wave is continuous across the joined sides only if it has a whole number of periods.
        spacing = 2 * np.pi / np.array(floor.size_m)[:, None]
        waves = spacing * np.round(waves / spacing)
    in_phase, quadrature = amplitudes
    fields = []
    for block in np.array_split(points_m, math.ceil(len(points_m) / WAVE_BLOCK)):
        phase = block[:, :2] @ waves
        fields.append(np.cos(phase) @ in_phase + np.sin(phase) @ quadrature)
    return np.concatenate(fields) / WAVES**0.5
