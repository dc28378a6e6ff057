"""Bringing the summary of a run that an earlier version stored up to date."""

from collections.abc import Callable
from typing import Any

import numpy as np

from netsim._support.errors import InputError
from netsim.records.metrics import METRICS

# Such things could not happen before their metrics were added.
_ONCE_ZERO = ("asleep_share", "ambient_j", "wasted_grants", "reports_lost", "orders_lost")


def add_newer_metrics(
    summary: dict[str, Any], has_traffic: bool, read_sensors: Callable[[], Any]
) -> None:
    """Add the keys that it lacks. A metric that cannot be worked out is None."""
    for name in _ONCE_ZERO:
        summary.setdefault(name, 0)
    for metric in METRICS:
        if has_traffic or not metric.needs_traffic:
            summary.setdefault(metric.name, None)
    if "measured_slots" not in summary:
        _add_those_of_1_1(summary, read_sensors)


def _add_those_of_1_1(summary: dict[str, Any], read_sensors: Callable[[], Any]) -> None:
    measured = summary["slots"]
    if measured >= summary["warmup_slots"]:
        measured -= summary["warmup_slots"]
    summary.update(measured_slots=measured, stop_reason=None, external_decisions=0, link_choices=0)
    try:
        sensors = read_sensors()
    except InputError:  # it is reported when the table is asked for
        return
    summary["down_share"] = float(sensors["down_slots"].mean()) / max(measured, 1)
    summary["p5_rate"] = float(np.percentile(sensors["rate"], 5))
    summary["median_rate"] = float(np.percentile(sensors["rate"], 50))
