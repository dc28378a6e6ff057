"""Which of the metrics in metrics/shipped.py are shown first, and which values are marked."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from netsim.metrics.metric import DOWNLINK

Summary = Mapping[str, Any]
_ROUND_OFF = 1e-14  # as of a mean share, or of the net power in W of a battery that is held level


class Headline(NamedTuple):
    """The metrics by which one kind of run is judged, in order."""

    main: tuple[str, ...]
    more: tuple[str, ...] = ()  # where there is room


class Range(NamedTuple):
    least: float = -math.inf
    most: float = math.inf

    def holds(self, value: float) -> bool:
        return self.least - _ROUND_OFF <= value <= self.most + _ROUND_OFF


DEADLINES = Headline(("on_time_share", "delay_p99_s", "draining_sensors", "net_power_min_w"))
PACKETS = Headline(
    ("delay_mean_s", "loss_share", "packets_waiting", "draining_sensors", "net_power_min_w"),
    ("mean_rate",),
)
FULL_BUFFERS = Headline(
    ("min_rate", "p5_rate", "mean_rate"), ("wpt_share", "below_floor_share", "battery_drift_j")
)
CONTROL = ("reports_lost", "orders_lost", "wasted_grants")  # shown where any is above 0

# The healthy ranges of metrics and of the sensors' columns. Tables and plots mark values outside
# them, to point to the cause of a verdict. The verdict itself comes from health.py.
_HEALTHY = {
    "never_started": Range(most=0),
    "draining_sensors": Range(most=0),
    "net_power_min_w": Range(least=0),
    "net_power_w": Range(least=0),
}


def healthy_range(name: str, summaries: Iterable[Summary] = ()) -> Range | None:
    """Return the healthy range of a metric, a class's metric or a column of sensors.csv."""
    key = name.rpartition(".")[2]
    if key == "on_time_share":
        return Range(least=max((each["on_time_target"] for each in summaries), default=0.99))
    return _HEALTHY.get(key)


def headline(summaries: Sequence[Summary], prefix: str = "") -> Headline:
    """Return the leading metrics of these runs, or of the class with a `prefix` like "alarm."."""
    present = {_headline_of(summary, prefix) for summary in summaries}
    kinds = [kind for kind in (DEADLINES, PACKETS, FULL_BUFFERS) if kind in present]
    main = dict.fromkeys(prefix + name for kind in kinds for name in kind.main)
    more = kinds[0].more if len(kinds) == 1 else ()
    return Headline(tuple(main), tuple(prefix + name for name in more))


def downlink_headline(summaries: Sequence[Summary]) -> tuple[str, ...]:
    """Return the two leading metrics of the downlink's packets, or none if it had no packets."""
    with_packets = [each for each in summaries if each.get(f"{DOWNLINK}packets_arrived")]
    return headline(with_packets, DOWNLINK).main[:2]


def has_packets(summaries: Sequence[Summary]) -> bool:
    """Return whether any of these runs has packets, in either direction."""
    has_uplink = any("packets_arrived" in summary for summary in summaries)
    return has_uplink or bool(downlink_headline(summaries))


def has_deadlines(summaries: Sequence[Summary]) -> bool:
    return any(_headline_of(summary, "") is DEADLINES for summary in summaries)


def _headline_of(summary: Summary, prefix: str) -> Headline:
    if summary.get(f"{prefix}on_time_share") is not None:
        return DEADLINES
    if summary.get(f"{prefix}packets_arrived"):
        return PACKETS
    return FULL_BUFFERS
