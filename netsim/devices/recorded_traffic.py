"""Traffic whose packets arrive at the times given in a log."""

import bisect
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim.devices.traffic import NAMED, Traffic
from netsim.files.notes import Recording, starts_late


class RecordedTraffic(Traffic, Recording):
    """Traffic whose packets arrive at recorded times. No packets arrive after the last row.

    It also takes the arguments of `Traffic`.

    Args:
        times: A table with a row for each packet. It may be a file or a DataFrame with a header
            such as `sensor, time_s`, or an n × 2 array of the sensor's id (from 0) and the time in
            seconds. Once read, the field is that array.

    Example:
        >>> list(netsim.devices.RecordedTraffic([[1, 2.5], [0, 0.3], [1, 0.7]]).arrivals(1, None))
        [0.7, 2.5]
    """

    times: Any = dataclasses.field(default=None, kw_only=False)

    def _check(self) -> None:
        super()._check()
        if self.times is not None:  # --set names the traffic first, and then its times
            from netsim.files.arrivals import read_arrivals

            self._read("times", lambda given: read_arrivals("RecordedTraffic.times", given))

    def check_fit(self, sensors: int) -> None:
        highest = self._rows[-1, 0]
        if highest >= sensors:
            raise InputError(
                f"traffic.times has sensor {highest:.0f}, but the sensors are 0 to {sensors - 1}"
            )

    def doubts(self, duration_s: float) -> list[str]:
        return starts_late("the recorded packets", self._rows[:, 1].min(), duration_s)

    def arrivals(self, sensor: int, rng: np.random.Generator) -> Iterator[float]:
        sensors, times_s = self._rows.T
        own = slice(bisect.bisect_left(sensors, sensor), bisect.bisect_right(sensors, sensor))
        return iter(times_s[own].tolist())

    @property
    def _rows(self) -> Floats:
        if self.times is None:
            raise InputError("recorded traffic needs its times, as in --set traffic.times=FILE")
        return self.times


NAMED["recorded"] = RecordedTraffic
