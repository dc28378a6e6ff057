"""Reduces the columns of slots.csv to evenly spaced buckets of slots, for plotting."""

import math
from typing import Any

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim.analysis.stored.rows import Rows
from netsim.records.result import Result, stored

# A row of slots.csv can cover a stretch of several slots. The _TOTALS are then sums over it, and
# the _STEADY columns have one value throughout. Every other column describes the stretch's last
# slot: the _COUNTS change only there, and the rest are interpolated linearly.
_TOTALS = ("sum_rate", "reports_lost", "orders_lost")
_STEADY = ("delta",)
_COUNTS = ("down", "below_floor")


class Buckets:
    """Divides a run's slots into at most `most` buckets of equal length.

    Attributes:
        edges: The first slot of each bucket, followed by the number of slots in the run.
    """

    def __init__(self, result: Result, most: int) -> None:
        self._result = result
        self._rows = Rows(result)
        self._ends = self._rows.starts + self._rows.lengths
        self._slots = int(self._rows.lengths.sum())
        size = max(math.ceil(self._slots / most), 1)
        self.edges: Ints = np.append(np.arange(0, self._slots, size), self._slots)

    def means(self, column: str) -> Floats:
        """Return each bucket's mean of a column."""
        return self._mean_between(column, self.edges[:-1], self.edges[1:])

    def extremes(self, column: str, keep: Any) -> Floats:
        """Return each bucket's least or greatest value; `keep` is np.minimum or np.maximum."""
        edges = np.union1d(self._ends, self.edges[1:])
        rows = self._ends.searchsorted(edges)
        before, after = self._at_both_ends(column)
        shares = (edges - self._rows.starts[rows]) / self._rows.lengths[rows]
        if column in _COUNTS:
            shares = np.floor(shares)
        values = (1 - shares) * before[rows] + shares * after[rows]
        return keep.reduceat(values, edges.searchsorted(self.edges[:-1], side="right"))

    def in_a_window(self, column: str, slots: int) -> Floats:
        """Return the mean in a window of `slots` around each bucket, or NaN near the run's ends."""
        starts = (self.edges[:-1] + self.edges[1:]) // 2 - slots // 2
        fits = (starts >= 0) & (starts + slots <= self._slots)
        means = np.full(len(starts), np.nan)
        means[fits] = self._mean_between(column, starts[fits], starts[fits] + slots)
        return means

    def _mean_between(self, column: str, starts: Ints, ends: Ints) -> Floats:
        before, after = self._at_both_ends(column)
        lengths = self._rows.lengths

        def in_row(rows: Any, slots: Ints) -> Floats:
            """Return the sum of the interpolated values in the first `slots` of these rows."""
            rise = (after[rows] - before[rows]) / lengths[rows]
            return slots * before[rows] + rise * slots * (slots + 1) / 2

        before_row = np.append(0, np.cumsum(in_row(slice(None), lengths)))

        def up_to(edges: Ints) -> Floats:
            rows = self._ends.searchsorted(edges)
            return before_row[rows] + in_row(rows, edges - self._rows.starts[rows])

        means = (up_to(ends) - up_to(starts)) / (ends - starts)
        rows = self._ends.searchsorted(ends)
        is_one_slot = (ends - starts == 1) & (lengths[rows] == 1)
        return np.where(is_one_slot, after[rows], means)  # a single slot keeps its exact value

    def _at_both_ends(self, column: str) -> tuple[Floats, Floats]:
        """Return a column's per-slot value just before each row, and in the row's last slot."""
        after = self._result.slots[column].to_numpy(float)
        if column in _TOTALS:
            after = after / self._rows.lengths
        if column in _TOTALS + _STEADY or len(after) == 0:
            return after, after
        return np.append(self._at_the_start().get(column, after[0]), after[:-1]), after

    def _at_the_start(self) -> dict[str, float]:
        """Return the columns' values before slot 0, which a first stretch is drawn from."""
        if self._rows.lengths[0] == 1:
            return {}
        state = stored(self._result).reports(0)
        return {
            "battery_min_j": state["battery_j"].min(),
            "battery_mean_j": state["battery_j"].mean(),
            "down": state["down"].sum(),
            **dict.fromkeys(("x_sum_j", "y_sum", "queue_bits"), 0.0),
        }
