"""Wording that the explanations share."""

import math
from collections.abc import Sequence

import numpy as np

from netsim._support.wording import plain
from netsim.analysis.caller import either
from netsim.records.result import Result, stored

_MOST_IDS = 12


def listed(noun: str, ids: list[int]) -> str:
    """Return the ids in words, such as "APs 1, 3", "sensor 7" or "no sensor"."""
    if not ids:
        return f"no {noun}"
    words = ", ".join(map(str, sorted(ids)[:_MOST_IDS]))
    if len(ids) > _MOST_IDS:
        words += f" and {len(ids) - _MOST_IDS:,} more"
    return f"{noun} {words}" if len(ids) == 1 else f"{noun}s {words}"


def decibels(ratio: float) -> str:
    return f"{10 * math.log10(ratio):.1f} dB" if ratio > 0 else "none"


def sensor_name(result: Result, k: int) -> str:
    """Return a sensor's name with its class, such as "sensor 17 (alarm)"."""
    for name, ids in stored(result).classes.items():
        if k in ids:
            return f"sensor {k} ({plain(name)})"
    return f"sensor {k}"


def rerun_with_trace(result: Result, slots: tuple[int, int] | None = None) -> str:
    """Return the call that reruns with these slots fully traced, or all at the level "sensors"."""
    if slots is None:
        flags = "--trace sensors"
        arguments = 'trace="sensors"'
    elif slots[0] == slots[1]:
        flags = f"--slots {slots[0]}"
        arguments = f"slots={slots[0]}"
    else:
        flags = f"--slots {slots[0]}:{slots[1]}"
        arguments = f"slots={slots}"
    return either(f"`netsim rerun {result.folder} {flags}`", f"netsim.rerun(result, {arguments})")


def evenly(items: Sequence, most: int) -> list:
    """Return at most `most` of the items, evenly spaced from the first to the last."""
    places = np.linspace(0, len(items) - 1, min(len(items), most)).round().astype(int)
    return [items[place] for place in places]
