"""Finding and filling the gaps in a log of recorded power.

The rows here are sensor, time_s and power_w, sorted by sensor and then by time.
"""

import math

import numpy as np

from netsim._support.arrays import Floats

_GAP_STEPS = 2.5  # a late row, or a single lost one, does not count as a gap
_FEWEST_STEPS = 3  # fewer steps do not show a log's usual interval


def find_gaps(rows: Floats, repeat_s: float | None, max_hold_s: float | None) -> Floats:
    """Return the sensor, and the start and the end in seconds, of each gap in the log, n × 3."""
    found = [np.empty((0, 3))]
    for own in np.split(rows, np.flatnonzero(np.diff(rows[:, 0])) + 1):
        times_s = own[:, 1]
        holds_s, longest_s = _holding_s(times_s, max_hold_s)
        if repeat_s is not None:
            times_s = np.append(times_s, times_s[0] + repeat_s)
        before = np.flatnonzero(np.round(np.diff(times_s) - longest_s, 9) > 0)
        starts_s = times_s[before] + holds_s
        found.append(np.column_stack([own[before, 0], starts_s, times_s[before + 1]]))
    return np.concatenate(found)


def _holding_s(times_s: Floats, max_hold_s: float | None) -> tuple[float, float]:
    """Return how long the reading before a gap holds, and the longest step that is not a gap."""
    if max_hold_s is not None:
        return max_hold_s, max_hold_s
    if len(times_s) <= _FEWEST_STEPS:
        return math.inf, math.inf
    usual_s = float(np.quantile(np.diff(times_s), 0.5, method="lower"))
    return usual_s, _GAP_STEPS * usual_s


def with_zeros(rows: Floats, gaps: Floats) -> Floats:
    """Return the rows with 0 W for each missing reading, and from the start of each gap."""
    zeros = gaps * [1, 1, 0]
    filled = np.concatenate([np.nan_to_num(rows), zeros])
    return filled[np.lexsort((filled[:, 1], filled[:, 0]))]


def with_held_values(rows: Floats) -> Floats:
    """Return the rows without the missing readings, so that the reading before each one holds."""
    present = rows[~np.isnan(rows[:, 2])]
    return present if len(present) else np.nan_to_num(rows)
