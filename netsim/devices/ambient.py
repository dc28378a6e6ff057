"""Ambient energy that a sensor harvests besides RF, such as light, replayed from a log."""

import bisect
import dataclasses
import math
from functools import cached_property
from typing import Any

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim._support.errors import InputError
from netsim._support.wording import count
from netsim.devices.gaps import find_gaps, with_held_values, with_zeros
from netsim.files.notes import Note, Recording
from netsim.parameters.fields import choice, positive, real
from netsim.parameters.paths import settings
from netsim.units import ROUND_OFF

_LARGEST_SCALE = 1e12


class RecordedPower(Recording):
    """Ambient harvest, such as light, replayed from a log of DC power over time.

    Give it to `Device(ambient_w=...)`. Each reading holds until the next one. Without `repeat_s`, a
    sensor gets nothing before its first row and keeps its last value after its last row, and a run
    that reaches into either period warns. A sensor that has no row gets nothing.

    Args:
        powers: The log, as a file, a pandas Series or DataFrame, or a `netsim.Data`. Its header is
            like `time_s, power_uw` (the same for every sensor), `sensor, time_s, power_uw`, or
            `time_s, S0 (uW), S1 (uW)`. It may also be an n × 2 or n × 3 array of the first two
            forms, in seconds and watts. Once read, the field is that array, without the settings
            below applied.
        repeat_s: The period with which the log repeats, in seconds, such as 86400 for a day. The
            last reading then holds until the first one of the next period.
        start_s: The time in the log at which the run starts, in seconds. By default it is 0.
        scale: A factor on every power, such as the ratio of two solar cells' areas. By default it
            is 1.
        negative: How to treat a negative reading: as "zero", or as a "gap". By default it is an
            error.
        gaps: How to fill a gap in the log: with "zero" power, or "hold" the reading before it. By
            default an empty reading is an error, and the last reading holds across missing rows,
            with a warning.
        max_hold_s: The longest time for which a reading holds before a gap begins, in seconds. By
            default a step of over 2.5 times the log's median step is a gap, which begins one median
            step after the reading.

    Example:
        >>> lamp = RecordedPower([[0, 0.5], [10, 0.0]], repeat_s=60)
        >>> lamp.energy_j(start_s=8, end_s=61, sensors=2).tolist()
        [1.5, 1.5]
    """

    powers: Any = dataclasses.field(default=None, kw_only=False)
    repeat_s: float | None = positive(None)
    start_s: float | None = real(None)
    scale: float | None = real(None, least=-_LARGEST_SCALE, most=_LARGEST_SCALE)
    negative: str | None = choice(None, "zero", "gap")
    gaps: str | None = choice(None, "zero", "hold")
    max_hold_s: float | None = positive(None)

    def _check(self) -> None:
        if self.powers is None:  # --set may name the part first, and then its powers
            return
        given = self.powers
        if self._read("powers", self._read_powers).array is given:
            self._read_powers(given)  # it was read earlier, perhaps under other settings
        times_s = self.powers[:, -2]
        period_s = self.repeat_s or math.inf
        if times_s.max() > period_s * (1 + ROUND_OFF) and np.ptp(times_s) >= period_s:
            raise InputError(
                f"RecordedPower.repeat_s is {period_s:g}, but its rows go on to {times_s.max():g} s"
            )

    def _read_powers(self, given: Any) -> Note:
        """Read the log, and adopt the settings that the options in its file name give."""
        from netsim.files.powers import read_powers

        own = {name: getattr(self, name) for name in settings(RecordedPower()) if name != "powers"}
        note, completed = read_powers("RecordedPower.powers", given, own)
        checked = RecordedPower(**completed)
        for name in own:
            self._put(name, getattr(checked, name))
        return note

    def check_fit(self, sensors: int) -> None:
        """Raise `InputError` if the log names a sensor that is not among this many `sensors`."""
        if self._shared:
            return
        listed = np.unique(self.powers[:, 0])
        if listed[-1] >= sensors:
            raise InputError(
                f"the recorded power has sensor {listed[-1]:.0f}, "
                f"but the sensors are 0 to {sensors - 1}"
            )
        if len(listed) < sensors:
            without = np.setdiff1d(np.arange(sensors), listed)
            self._warn_once(
                "powers",
                f"the recorded power has no row for {len(without)} of the {sensors} sensors, "
                f"such as sensor {without[0]}, so they get none",
            )

    def doubts(self, duration_s: float) -> list[str]:
        """Return warnings about the parts of a run of `duration_s` seconds that the log misses."""
        messages = self._about_gaps(duration_s) if self.gaps is None else []
        return messages if self.repeat_s else messages + self._about_ends(duration_s)

    def _about_gaps(self, duration_s: float) -> list[str]:
        gaps = find_gaps(self._rows, self.repeat_s, self.max_hold_s)
        lengths_s = gaps[:, 2] - gaps[:, 1]
        starts_s = gaps[:, 1] - (self.start_s or 0.0)  # in the run's time
        if self.repeat_s is not None:  # take each gap's first repetition that ends after time 0
            starts_s = starts_s % self.repeat_s
            starts_s[np.round(starts_s + lengths_s - self.repeat_s, 9) > 0] -= self.repeat_s
        reached = (starts_s < duration_s) & (starts_s + lengths_s > 0)
        if not reached.any():
            return []
        i = np.where(reached, lengths_s, 0).argmax()
        return [
            f"{self._whose(gaps[i, 0])} has a gap of {lengths_s[i]:g} s from {starts_s[i]:g} s of "
            f"the run, across which the last value was held ({count(int(reached.sum()), 'gap')} in "
            "all). Set gaps=zero for no power in a gap, or gaps=hold if that is right"
        ]

    def _about_ends(self, duration_s: float) -> list[str]:
        sensors = self._rows[:, 0]
        times_s = self._rows[:, 1] - (self.start_s or 0.0)
        firsts = np.flatnonzero(np.diff(sensors, prepend=-1))
        lasts = np.append(firsts[1:], len(sensors)) - 1
        # The last row covers as long a time as the row before it. A single row covers all time.
        covered_s = np.where(lasts > firsts, 2 * times_s[lasts] - times_s[lasts - 1], np.inf)
        messages = []
        if times_s[firsts].max() > 0:
            i = firsts[times_s[firsts].argmax()]
            messages.append(
                f"{self._whose(sensors[i])} starts at {times_s[i]:g} s, and counts as 0 W "
                "until then. Add a row for time 0, or set repeat_s"
            )
        if covered_s.min() < duration_s:
            i = lasts[covered_s.argmin()]
            messages.append(
                f"{self._whose(sensors[i])} ends at {times_s[i]:g} s, and its last value was "
                f"held to the end of the run at {duration_s:g} s. Add a row for that time, or set "
                "repeat_s"
            )
        return messages

    def energy_j(self, start_s: float, end_s: float, sensors: int) -> Floats:
        """Return the energy in J that each of K `sensors` gets between `start_s` and `end_s`."""
        if not 0 <= start_s <= end_s:
            raise InputError(f"{start_s:g} s to {end_s:g} s is no stretch of a run")
        if self.repeat_s is None:
            energy_j = self._steps.energy_j(start_s, end_s)
        else:
            energy_j = self._repeated_j(start_s, end_s, self.repeat_s)
        if self._shared:
            return np.full(sensors, energy_j[0])
        if len(energy_j) > sensors:
            self.check_fit(sensors)
        return np.concatenate([energy_j, np.zeros(sensors - len(energy_j))])

    def next_change_s(self, time_s: float) -> float:
        """Return the first time after `time_s` at which a sensor's power may change, in seconds."""
        if self.repeat_s is None:
            return self._steps.next_moment_s(time_s)
        rounds, within_s = divmod(time_s, self.repeat_s)
        return rounds * self.repeat_s + min(self._steps.next_moment_s(within_s), self.repeat_s)

    def _repeated_j(self, start_s: float, end_s: float, period_s: float) -> Floats:
        first_round, from_s = divmod(start_s, period_s)
        last_round, to_s = divmod(end_s, period_s)
        if first_round == last_round:
            return self._steps.energy_j(from_s, to_s)
        whole_j = (last_round - first_round - 1) * self._steps.energy_j(0, period_s)
        return self._steps.energy_j(from_s, period_s) + whole_j + self._steps.energy_j(0, to_s)

    def _whose(self, sensor: float) -> str:
        whose = "" if self._shared else f" of sensor {sensor:.0f}"
        return f"the recorded power{whose}"

    @property
    def _shared(self) -> bool:
        """Whether one recording serves every sensor."""
        if self.powers is None:
            raise InputError("a recorded power needs its powers: a file, a DataFrame or an array")
        return bool(self.powers.shape[1] == 2)

    @property
    def _rows(self) -> Floats:
        """The log as rows of sensor, time_s and power_w. A shared log is listed as sensor 0's."""
        return np.pad(self.powers, ((0, 0), (1, 0))) if self._shared else self.powers

    @cached_property
    def _steps(self) -> "_Steps":
        return _Steps(self._in_run_time(self._filled()), wraps=self.repeat_s is not None)

    def _filled(self) -> Floats:
        """Return the scaled rows, with the negative and missing readings replaced or dropped."""
        rows = self._rows * [1, 1, 1.0 if self.scale is None else self.scale]
        rows[rows[:, 2] < 0, 2] = np.nan if self.negative == "gap" else 0.0
        if self.gaps == "zero":
            return with_zeros(rows, find_gaps(rows, self.repeat_s, self.max_hold_s))
        return with_held_values(rows)

    def _in_run_time(self, rows: Floats) -> Floats:
        """Return the rows with their times counted from `start_s`, within one period if any."""
        start_s = self.start_s or 0.0
        period_s = self.repeat_s
        recorded_s = rows[:, 1].copy()
        if period_s is None:
            rows[:, 1] = np.maximum(recorded_s - start_s, 0)
            return rows
        if start_s == 0 and recorded_s.max() <= period_s:
            return rows
        recorded_s[np.abs(recorded_s - period_s) <= period_s * ROUND_OFF] = period_s
        rows[:, 1] = (recorded_s - start_s % period_s) % period_s
        # A row at the very end of the period gives way to one at its start.
        return rows[np.lexsort((-recorded_s, rows[:, 1], rows[:, 0]))]


class _Steps:
    """The piecewise-constant power of every sensor, in arrays sorted by sensor and time."""

    def __init__(self, rows: Floats, wraps: bool) -> None:
        # Each sensor gets a first step at time 0, which its own row for that time then follows.
        size = int(rows[-1, 0]) + 1
        leading = np.zeros((size, 3))
        leading[:, 0] = np.arange(size)
        if wraps:
            lasts = rows[np.diff(rows[:, 0], append=size) > 0]
            leading[lasts[:, 0].astype(int), 2] = lasts[:, 2]
        rows = np.concatenate([leading, rows])
        sensors, self._times_s, self._powers_w = rows[
            np.argsort(rows[:, 0], kind="stable")
        ].T.copy()
        # The cumulative energy before each step is summed for each sensor separately, so that a
        # weak sensor's energy is not lost in the rounding of a strong one's.
        steps_j = self._powers_w * np.diff(self._times_s, append=0)
        each_j = np.split(steps_j, np.flatnonzero(np.diff(sensors)) + 1)
        self._before_j = np.concatenate([np.append(0, np.cumsum(own[:-1])) for own in each_j])
        # One search finds every sensor's step, by the key sensor × moments + the moment's rank.
        moments_s, ranks = np.unique(self._times_s, return_inverse=True)
        self._moments_s: list[float] = moments_s.tolist()
        self._first_keys = np.arange(size) * len(moments_s)
        self._keys = sensors.astype(np.int64) * len(moments_s) + ranks
        self._latest = (0, self._search(0))

    def energy_j(self, start_s: float, end_s: float) -> Floats:
        first = self._steps_at(start_s)
        last = self._steps_at(end_s)
        steady_j = self._powers_w[first] * (end_s - start_s)
        if first is last:
            return steady_j
        second = np.minimum(first + 1, last)
        head_j = self._powers_w[first] * (self._times_s[second] - start_s)
        between_j = self._before_j[last] - self._before_j[second]
        tail_j = self._powers_w[last] * (end_s - self._times_s[last])
        return np.where(first == last, steady_j, head_j + between_j + tail_j)

    def next_moment_s(self, time_s: float) -> float:
        rank = bisect.bisect_right(self._moments_s, time_s)
        return self._moments_s[rank] if rank < len(self._moments_s) else math.inf

    def _steps_at(self, time_s: float) -> Ints:
        """Return the index of each sensor's step at this time, reusing the last search if valid."""
        rank = bisect.bisect_right(self._moments_s, time_s) - 1
        latest_rank, steps = self._latest
        if rank != latest_rank:
            steps = self._search(rank)
            self._latest = (rank, steps)
        return steps

    def _search(self, rank: int) -> Ints:
        return np.searchsorted(self._keys, self._first_keys + rank, side="right") - 1
