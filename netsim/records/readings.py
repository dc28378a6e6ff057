"""A sensor's state and meters at one instant, packed, and those of many sensors as one array.

A sensor packs a new reading whenever it changes. Its reports carry the first `REPORTED` fields, and
the recorder reads them all. In an array, each field is a row, and each sensor a column.
"""

import struct
from collections.abc import Iterable

import numpy as np

from netsim._support.arrays import Floats

(
    BATTERY_J,
    X_J,
    Y,
    RATE_SUM,
    QUEUE_BITS,
    DOWN,
    OLDEST_S,  # when the oldest waiting packet arrived; infinite if there is none
    SENSOR,
    HARVESTED_J,
    SPENT_J,
    DELIVERED_SUM,  # RATE_SUM without the parts of packets that were, or may yet be, dropped
    DRAINED_J,
    OVERFLOW_J,
    UPLINK_SLOTS,
    WPT_SLOTS,
    OUTAGES,
    WASTED_GRANTS,
    AMBIENT_J,
) = range(18)
FIELDS = AMBIENT_J + 1
REPORTED = OLDEST_S + 1

pack = struct.Struct(f"{FIELDS}d").pack


def unpack(readings: Iterable[bytes]) -> Floats:
    """Fields by sensors, read-only."""
    return np.frombuffer(b"".join(readings)).reshape(-1, FIELDS).T
