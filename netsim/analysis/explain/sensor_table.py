"""A table of one sensor's metrics over a whole run, beside those of its peers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Bools
from netsim._support.wording import aligned, count, si
from netsim.analysis.explain.phrases import decibels, evenly
from netsim.analysis.stored.replay import Replay
from netsim.records.result import Result, stored

_SAMPLE = 100  # slots over which gains that change are averaged


class MetricRow(NamedTuple):
    title: str
    values: Any  # an array with an entry for each sensor
    show: Callable[[float], str]


def whole(number: float) -> str:
    return f"{number:,.0f}"


def in_unit(unit: str) -> Callable[[float], str]:
    return lambda value: si(value, unit)


def charging_slots(result: Result) -> int:
    return round(result.summary["wpt_share"] * result.summary["measured_slots"])


def against_peers(
    rows: list[MetricRow], k: int, peers: Bools, median_title: str = "median"
) -> list[str]:
    """Return a table of sensor k against its peers. Peers without a value do not count."""
    table = [["", f"sensor {k}", median_title, "sensors with less"]]
    for title, column, show in rows:
        values = np.asarray(column, dtype=float)
        own = values[k]
        others = values[peers & ~np.isnan(values)]
        median = show(float(np.median(others))) if len(others) else "none"
        if np.isnan(own):
            table.append([title, "none", median, ""])
        else:
            table.append([title, show(own), median, whole((others < own).sum())])
    return aligned(table)


def channel_rows(result: Result) -> list[MetricRow]:
    """Return the rows for the channel gains, which are time averages if the site changed."""
    changed = next(stored(result).each_change(), None) is not None
    when = ", at the start" if changed else ""
    total = result.gains.sum(axis=0)
    best = result.gains.max(axis=0)
    # Without a trace, the gains along the mobility's paths are not stored.
    if changed and (stored(result).plan.any or not result.summary.get("moves")):
        when = ", on average"
        replay = Replay(result)
        slots = evenly(range(result.summary["slots"])[-result.summary["measured_slots"] :], _SAMPLE)
        total = np.zeros(replay.sensors)
        best = np.zeros(replay.sensors)
        for slot in slots:
            replay.go_to(slot)
            total += replay.conditions.rows.sum(axis=1) / len(slots)
            best += replay.conditions.rows.max(axis=1) / len(slots)
    return [
        MetricRow(f"Gain to all APs{when}", total, decibels),
        MetricRow(f"Gain to its best AP{when}", best, decibels),
    ]


def turns_row(result: Result, verb: str) -> MetricRow:
    uplink_slots = result.summary["measured_slots"] - charging_slots(result)
    return MetricRow(
        f"{verb}, of {count(uplink_slots, 'uplink slot')}", result.sensors["uplink_slots"], whole
    )


def energy_rows(result: Result) -> list[MetricRow]:
    table = result.sensors
    slots = count(charging_slots(result), "charging slot")
    return [
        MetricRow(f"Charged, of {slots}", table["wpt_slots"], whole),
        MetricRow("Energy stored", table["harvested_j"], in_unit("J")),
        MetricRow("Energy spent sending", table["spent_j"], in_unit("J")),
        *rows_if_any(table, {"drained_j": "Energy drained on standby"}, in_unit("J")),
        *rows_if_any(table, {"net_power_w": "Net power"}, in_unit("W")),
        MetricRow("Slots under the floor", table["below_floor_slots"], whole),
        MetricRow("Slots down", table["down_slots"], whole),
    ]


def mishap_rows(result: Result) -> list[MetricRow]:
    titles = {"wasted_grants": "Wasted grants", "absent_slots": "Slots away", "moves": "Moves"}
    return rows_if_any(result.sensors, titles, whole)


def rows_if_any(
    table: Any, titles: dict[str, str], show: Callable[[float], str]
) -> list[MetricRow]:
    """Return a row for each of these columns that the run has, unless all its values are 0."""
    names = [name for name in titles if name in table and table[name].any()]
    return [MetricRow(titles[name], table[name], show) for name in names]
