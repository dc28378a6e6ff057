"""The random channels and noise of drawn slots. Channels are Ka × L × N, with the sensor first."""

import ctypes
import math
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from netsim._support.arrays import Complexes, Floats, Ints, stream
from netsim._support.kernels import kernel
from netsim.link.active import ActiveSet
from netsim.link.algebra import apply

_JITTER = 1e-12  # lets a low-rank covariance be factored, and is too small to affect results
_NO_STATE = np.zeros(0, np.uint64)
_NOISE_KEY = 0  # sensor k has the key k + 1
# For each active set: its covariances, and either their Cholesky factors or a function that
# computes those.
_roots: weakref.WeakKeyDictionary[ActiveSet, tuple[Any, Any]] = weakref.WeakKeyDictionary()


def cholesky_roots(scatter: Complexes) -> Any:
    return np.linalg.cholesky(scatter + _JITTER * np.eye(scatter.shape[-1]))


def offer_roots(active: ActiveSet, find: Callable[[], Complexes]) -> None:
    """Register a faster way to compute `scatter_roots`, valid until the scatter is replaced."""
    _roots[active] = active.scatter, find


def scatter_roots(active: ActiveSet) -> Complexes:
    """Return the cached Cholesky factors of the scatter's covariances, Ka × L × N × N."""
    assert active.scatter is not None
    scatter, roots = _roots.get(active, (None, None))
    if scatter is not active.scatter:
        roots = cholesky_roots(active.scatter.swapaxes(0, 1))
    elif callable(roots):
        roots = roots()
    _roots[active] = active.scatter, roots
    return roots


def normals(rng: np.random.Generator, *shape: int) -> Floats:
    """Return `rng.standard_normal(shape)`, computed about three times as fast."""
    one_row = np.zeros(1, np.int64)
    numbers = _normals(rng, _NO_STATE.copy(), _NO_STATE[None], one_row, math.prod(shape), 1.0)
    return numbers.reshape(shape)


class Draws:
    """A source of channels and noise that draws successive slots from one random stream."""

    def __init__(self, rng: np.random.Generator, aps: int, antennas: int) -> None:
        self._rng = rng
        self._shape = (aps, antennas)

    def channels(self, active: ActiveSet) -> Complexes:
        """Draw the channels g = √β·(e^{jφ}·m + scatter), Ka × L × N."""
        aps, antennas = self._shape
        phases = 0 if active.los is None else aps
        numbers = self._rows(active.sensors + 1, aps * antennas + phases)  # each from CN(0, 2)
        channels = np.ascontiguousarray(numbers[:, : aps * antennas]).reshape(-1, aps, antennas)
        if active.scatter is not None:
            channels = apply(scatter_roots(active), channels)
        if active.los is not None:
            turns = numbers[:, aps * antennas :, None]
            channels += active.los.swapaxes(0, 1) * (turns * (math.sqrt(2) / np.abs(turns)))
        channels.view(float)[...] *= np.sqrt(active.gains.T / 2)[:, :, None]
        return channels

    def noise(self, symbols: int) -> Complexes:
        """Draw the noise of unit variance in the first pilot symbols, symbols × L × N."""
        size = symbols * math.prod(self._shape)
        numbers = self._rows(np.full(1, _NOISE_KEY), size, math.sqrt(0.5))
        return numbers.reshape(symbols, *self._shape)

    def pilot_errors(self, symbols: int, sensors: int) -> Complexes:
        """Draw CN(0, 1) values for the distortion that the sensors add to their pilots."""
        return normals(self._errors_rng(), symbols, 2 * sensors).view(complex) * math.sqrt(0.5)

    def _errors_rng(self) -> np.random.Generator:
        return self._rng

    def _rows(self, keys: Ints, size: int, scale: float = 1.0) -> Complexes:
        """Draw a row for each key, with real and imaginary parts from N(0, scale²)."""
        numbers = _normals(self._rng, _NO_STATE.copy(), _NO_STATE[None], keys, 2 * size, scale)
        return numbers.view(complex)


class SlotDraws(Draws):
    """The draws of one slot of a run.

    Each sensor has its own random stream, so its fading is the same under every policy.
    """

    def __init__(self, seed: int, slot: int, sensors: int, aps: int, antennas: int) -> None:
        super().__init__(np.random.Generator(np.random.SFC64(0)), aps, antennas)
        self._seed = seed
        self._slot = slot
        self._states = stream(seed, "fading", slot).bit_generator.random_raw((sensors + 1, 4))

    def _errors_rng(self) -> np.random.Generator:
        return stream(self._seed, "distortion", self._slot)

    def _rows(self, keys: Ints, size: int, scale: float = 1.0) -> Complexes:
        # The kernel sets the generator's four state words for each row, because doing that from
        # Python would take longer than the draws themselves.
        address = self._rng.bit_generator.ctypes.state_address
        state = np.frombuffer(memoryview((ctypes.c_uint64 * 4).from_address(address)), np.uint64)
        return _normals(self._rng, state, self._states, keys, 2 * size, scale).view(complex)


@kernel("g U1 u2 i1 i f")
def _normals(
    rng: Any, state: np.ndarray, states: np.ndarray, keys: Ints, size: int, scale: float
) -> Floats:
    """Draw a row for each key from that key's state, or from the stream if `state` is empty."""
    numbers = np.empty((len(keys), size))
    for row in range(len(keys)):
        for word in range(len(state)):
            state[word] = states[keys[row], word]
        for n in range(size):
            numbers[row, n] = scale * rng.standard_normal()
    return numbers
