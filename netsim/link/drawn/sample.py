"""Drawn slots of one active set, and the output of a combiner in each of them."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Complexes, Floats
from netsim.link.active import ActiveSet
from netsim.link.algebra import as_diagonal, diagonals, flat, norms, squared
from netsim.link.combining.base import Combiner, EstimatedSlot, amplitudes_heard, vectors
from netsim.link.combining.local_mmse import LocalMmse, LocalPartialMmse
from netsim.link.distortion import antenna_gains, noise_of
from netsim.link.drawn.draws import Draws
from netsim.link.moments import Output
from netsim.link.rescaling import Rescaled, rescaled
from netsim.link.statistics import Statistics, keeps_its_estimates


class Signals(NamedTuple):
    """One slot's true channels and the APs' estimates of them, each Ka × L × N."""

    channels: Complexes
    estimates: Complexes


class Sample:
    """A source of drawn slots that follow the `statistics`, as seen by a `combiner`."""

    def __init__(self, statistics: Statistics, combiner: Combiner) -> None:
        self.statistics = statistics
        self.active = statistics.active
        self.combiner = combiner
        assumes_lmmse = combiner.central or isinstance(combiner, LocalMmse | LocalPartialMmse)
        self._as_taken = rescaled(statistics) if assumes_lmmse else statistics
        self._memory: dict[Any, Any] = {}

    def signals(self, rng: np.random.Generator, count: int) -> Iterator[Signals]:
        """Yield the true channels and the estimates of `count` drawn slots."""
        draws = self._draws(rng)
        for _ in range(count):
            yield draw(self.statistics, draws)

    def estimated(self, rng: np.random.Generator, count: int) -> Iterator[EstimatedSlot]:
        """Yield what the receiver knows in `count` drawn slots, without their true channels."""
        draws = self._draws(rng)
        statistics = self.statistics
        has_shortcut = keeps_its_estimates(statistics, "draw_estimates")
        for _ in range(count):
            if has_shortcut:
                yield self.known(statistics.draw_estimates(draws))
            else:
                yield self.known(Statistics.draw_estimates(statistics, draws))

    def known(self, estimates: Complexes) -> EstimatedSlot:
        """Return what the receiver knows in a slot with these estimates."""
        active = self.active
        if isinstance(self._as_taken, Rescaled):
            estimates = estimates * self._as_taken.factor.T[:, :, None]
        if active.quality is None:
            return EstimatedSlot(active, estimates.swapaxes(0, 1), self._error, 1.0, self._memory)
        noise = noise_of(active.quality)
        mean_power = antenna_gains(active)
        error = self._error
        if noise.instant.any():  # the distortion then differs between antennas
            believed = squared(estimates) + diagonals(error).swapaxes(0, 1)
            added = noise.added(believed, mean_power)
            error = error * np.eye(active.radio.antennas) if error.shape[-1] == 1 else error
        else:
            added = noise.added(mean_power, mean_power)
        error = error + as_diagonal(added).swapaxes(0, 1)
        return EstimatedSlot(active, estimates.swapaxes(0, 1), error, noise.floor)

    def vectors(self, signals: Signals, power: Floats, weights: Any = None) -> Complexes:
        """Return the combiner's vectors multiplied by the CPU's `weights`, Ka × L × N."""
        v = vectors(self.combiner, self.known(signals.estimates), power)
        if weights is not None:
            v *= weights.T.conj()[:, :, None]
        return v

    def central_sinr(self, slot: EstimatedSlot, power: Floats) -> Floats:
        """Return the SINRs of a CPU that knows the slot's estimates, with transmit distortion."""
        sinr = np.asarray(self.combiner.sinr(slot, power))
        if sinr.shape != power.shape or not ((sinr >= 0) & (sinr < np.inf)).all():
            raise ValueError("link.combiner must give one finite SINR for each active sensor")
        if self.active.quality is None:
            return sinr
        useful = self.active.quality.transmit
        return useful * sinr / (1 + (1 - useful) * sinr)

    def central_output(self, slot: EstimatedSlot, power: Floats) -> Output:
        """Return the signal, interference and noise that a central combiner's vectors give."""
        v = vectors(self.combiner, slot, power)
        heard = amplitudes_heard(slot, v)
        sizes = norms(v)
        error = slot.error.swapaxes(0, 1)
        spread = sizes if error.shape[-1] == 1 else flat(v.conj()[..., :, None] * v[..., None, :])
        unknown = np.maximum((spread @ flat(error).T).real, 0)  # vᴴ·E_j·v
        return Output(
            heard.diagonal(), _of_others(heard) + unknown, (sizes * slot.noise).sum(axis=1)
        )

    @cached_property
    def _error(self) -> np.ndarray:
        return self._as_taken.error

    def _draws(self, rng: np.random.Generator) -> Draws:
        return Draws(rng, len(self.active.gains), self.active.radio.antennas)


def draw(statistics: Statistics, draws: Draws) -> Signals:
    channels = draws.channels(statistics.active)
    return Signals(channels, np.ascontiguousarray(statistics.estimates(channels, draws)))


def true_output(active: ActiveSet, v: Complexes, channels: Complexes) -> Output:
    """Return the output of the vectors `v` on true channels, for a decoder that knows v_kᴴ·g_k."""
    heard = flat(v).conj() @ flat(channels).T
    interference = _of_others(heard)
    sizes = norms(v)
    if active.quality is not None:
        interference += flat(squared(v)) @ flat(distortion_power(active, channels)).T
        sizes *= noise_of(active.quality).floor
    return Output(heard.diagonal(), interference, sizes.sum(axis=1))


def distortion_power(active: ActiveSet, channels: Complexes) -> Floats:
    """Return the distortion that each sensor causes per unit of its power, Ka × L × N."""
    assert active.quality is not None
    return noise_of(active.quality).added(squared(channels), antenna_gains(active))


def _of_others(heard: Complexes) -> Floats:
    powers = squared(heard)
    np.fill_diagonal(powers, 0)
    return powers
