"""Limits on the size of a network, which are checked before its memory is allocated."""

import functools
import sys

import numpy as np

from netsim._support.errors import InputError

MAX_SENSORS = 200_000
MAX_APS = 20_000
MAX_BYTES = 16e9
# The memory that Python, NumPy and Numba take out of a job's own limit. It is not counted for a
# small network, because the commands that only read a run load less than this.
_PROGRAM_BYTES = 0.55e9
_SMALL_BYTES = 20e6


def most_bytes() -> float:
    """Return the memory limit: MAX_BYTES, or the job's own (`ulimit -v`) if that is lower."""
    if sys.platform == "win32":
        return MAX_BYTES
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return MAX_BYTES if limit == resource.RLIM_INFINITY else min(limit, MAX_BYTES)


@functools.cache
def keep_freed_memory() -> None:
    """Stop the C library from returning a slot's temporary arrays to the operating system.

    Their pages would otherwise be faulted in again in every slot. glibc keeps up to twice the
    largest block that it has freed, if that block is under 32 MB. So this function allocates and
    frees one large block, without touching its pages.
    """
    np.empty(16_000_000, np.uint8)


def check_size(
    what: str, aps: int, sensors: int, extra_bytes: float = 0, extra_cause: str = ""
) -> None:
    """Refuse a network whose gains and nodes, plus `extra_bytes`, would not fit into memory."""
    # Up to four copies of the gains exist at once, and a node is a few kB of Python objects.
    need = 32.0 * aps * sensors + 4e3 * (aps + sensors) + extra_bytes
    cause = f", mostly for {extra_cause}" if extra_bytes > need / 2 else ""
    if most_bytes() < MAX_BYTES and need > _SMALL_BYTES:
        need += _PROGRAM_BYTES
    if sensors > MAX_SENSORS or aps > MAX_APS or need > most_bytes():
        raise too_large(f"{what} has {aps:,} APs and {sensors:,} sensors", need, cause)


def too_large(what: str, need_bytes: float, cause: str = "") -> InputError:
    """Return the error for an input that exceeds the limits on size."""
    whose = " (the memory limit of this job)" if most_bytes() < MAX_BYTES else ""
    return InputError(
        f"{what} and would need about {need_bytes / 1e9:,.1f} GB of memory{cause}. The limits "
        f"are {MAX_APS:,} APs, {MAX_SENSORS:,} sensors and {most_bytes() / 1e9:.3g} GB{whose}."
    )


def check_shape(what: str, shape: tuple[int, ...], margin: int = 0) -> None:
    """Refuse a table that is too large to be either a matrix of gains or a list of positions.

    Up to `margin` rows or columns may be labels.
    """
    rows, columns = (max(n - margin, 1) for n in (*shape, 1, 1)[:2])
    if columns > 4:
        check_size(what, rows, columns)
    elif rows > MAX_SENSORS:
        raise too_large(f"{what} has {shape[0]:,} rows", 8e3 * rows)
