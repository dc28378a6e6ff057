"""Fitting trend lines to the later part of a run, in bounded memory."""

from typing import NamedTuple

import numpy as np

from netsim._support.arrays import Floats

_MOST_SAMPLES = 128
_LEAST_SAMPLES = 8  # in the part that is judged; fewer show no trend
LEAST_SLOTS = 2 * _LEAST_SAMPLES


class Line(NamedTuple):
    """A least-squares line through the later samples of each quantity."""

    slope: Floats  # per slot
    change: Floats  # along the line, from the first of those samples to the last
    scatter: Floats  # the samples' standard deviation around the line
    highest: Floats  # of those samples
    # The largest rise between two samples. A rise in the run's first quarter counts only while the
    # quantity is at or above its starting value.
    largest_rise: Floats

    def is_clear(self, times: float) -> np.ndarray:
        """Return whether each change is more than so many times the scatter."""
        rounding = 1e-12 * np.abs(self.highest)
        return np.abs(self.change) > times * self.scatter + rounding


class Trend:
    """Keeps evenly spaced samples of some quantities, and halves them when they become too many.

    Attributes:
        slots: The number of rows that it has been given.
        stride: The number of rows from one sample to the next.
    """

    def __init__(self, start: Floats) -> None:
        self._samples = [np.array(start)]
        self.stride = 1
        self.slots = 0

    def add_level(self, values: Floats, slots: int) -> None:
        """Add values that stayed the same for this number of slots."""
        if len(self._samples) * self.stride > self.slots + slots:  # none of them is a sample
            self.slots += slots
        else:
            self.add(np.broadcast_to(values, (slots, len(values))))

    def add(self, rows: Floats) -> None:
        """Add the values at the end of some slots, as slots × quantities."""
        first = self.slots + 1
        self.slots += len(rows)
        while len(self._samples) * self.stride <= self.slots:
            self._samples.append(rows[len(self._samples) * self.stride - first].copy())
            if len(self._samples) > _MOST_SAMPLES:
                self._samples = self._samples[::2]
                self.stride *= 2

    @property
    def samples(self) -> Floats:
        """The samples from the start on, as samples × quantities."""
        return np.array(self._samples)

    def line(self, share: float = 0.5) -> Line:
        """Fit a line to the latest samples, which are this share of all."""
        samples = self.samples
        later = samples[int(len(samples) * (1 - share)) :]
        if len(later) < _LEAST_SAMPLES:
            level = np.zeros(later.shape[1])
            return Line(level, level, level, later.max(axis=0), level)
        slots = (np.arange(len(later)) - (len(later) - 1) / 2) * self.stride
        centred = later - later.mean(axis=0)
        slope = (slots[:, None] * centred).sum(axis=0) / (slots**2).sum()
        change = slope * (slots[-1] - slots[0])
        scatter = (centred - slots[:, None] * slope).std(axis=0)
        steps = np.diff(samples, axis=0)
        lately = steps[len(steps) // 4 :].max(axis=0)
        largest_rise = np.where(later[-1] >= samples[0], steps.max(axis=0), lately)
        return Line(slope, change, scatter, later.max(axis=0), largest_rise)
