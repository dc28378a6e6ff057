"""The audit's rules that need no trace: the summary, the tables and the history must agree."""

import bisect
import itertools
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from netsim.analysis.audit.findings import Checker
from netsim.analysis.stored.queues import Queues, packet_queues
from netsim.analysis.stored.replay import Replay
from netsim.records.result import stored

DELAY_PERCENTILES = {"delay_p50_s": 50, "delay_p95_s": 95, "delay_p99_s": 99}
_RULE = "summary"
# The metrics that are the sum of the sensors' column of the same name.
_TOTALS = (
    *("harvested_j", "spent_j", "drained_j", "overflow_j", "ambient_j", "outages", "wasted_grants"),
    *("packets_arrived", "packets_delivered", "packets_lost", "packets_waiting"),
    *("lost_blocks", "pilot_only_slots"),
)


def percentile(counts: Mapping[float, int], percent: float) -> float:
    """Return `numpy.percentile` of a sample given as each value's number of occurrences."""
    values = sorted(counts)
    ends = list(itertools.accumulate(counts[value] for value in values))
    rank = (ends[-1] - 1) * percent / 100
    below = values[bisect.bisect_right(ends, math.floor(rank))]
    above = values[bisect.bisect_right(ends, math.ceil(rank))]
    return below + (rank % 1) * (above - below)


def check_metrics(replay: Replay, checker: Checker) -> None:
    """Check the summary's metrics and the sensors' table against the other records."""
    result = replay.result
    summary = result.summary
    _check_bounds(replay, checker)
    checker.slot = None
    slots = summary["slots"]
    start = summary["warmup_slots"] if summary["measured_slots"] < slots else 0
    checker.equal(_RULE, "measured_slots", summary["measured_slots"], slots - start, "cpu")
    measured = result.slots[result.slots["slot"] >= start]
    if len(measured) == 0:
        return
    first = replay.state(start)
    last = replay.state(slots)
    is_kept = first is not None and last is not None
    if not checker.require(
        "records", is_kept, "cpu", "the history lacks the first or the last slot"
    ):
        return

    _check_sensors(replay, checker, first, last)
    _summary_has(replay, checker, _of_slots(replay, measured, first))
    _summary_has(replay, checker, _of_network(replay))
    _summary_has(replay, checker, _of_sensors(replay, result.sensors))
    for name, ids in stored(result).classes.items():
        _summary_has(replay, checker, _of_sensors(replay, result.sensors.iloc[ids]), f"{name}.")
    if replay.has_messages:
        _check_verdict(replay, checker)
        _check_lost_messages(replay, checker)
        for queues in packet_queues(result):
            _check_fates(queues, checker)
            _check_packet_metrics(replay, checker, queues)


def _check_bounds(replay: Replay, checker: Checker) -> None:
    within_budget = (replay.result.slots["ap_load_max"] <= 1 + 1e-9).to_numpy()
    checker.slot = None if within_budget.all() else int(replay.rows.starts[within_budget.argmin()])
    checker.require("AP budgets", within_budget.all(), "ap", "an AP radiated more than its budget")
    capacity_j = replay.costs.capacity_j
    for record in stored(replay.result).records():
        checker.slot = max(int(record["slot"]) - 1, 0)
        if not checker.within(
            "battery bounds", "battery_j", record["battery_j"], capacity_j, "sensor"
        ):
            break


def _check_sensors(replay: Replay, checker: Checker, first: Any, last: Any) -> None:
    """Check sensors.csv against the history at the start and the end of the measured slots."""
    sensors = replay.result.sensors
    summary = replay.result.summary
    drift_j = last["battery_j"] - first["battery_j"]
    flow_j = sensors["harvested_j"] - sensors["spent_j"] - sensors["drained_j"]
    slack_j = 1e-14 * summary["slots"] * (replay.costs.capacity_j + sensors["overflow_j"])
    what = "harvested − spent − drained"
    checker.equal("energy balance", what, flow_j, drift_j, "sensor", slack=slack_j)
    duration_s = summary["measured_slots"] * replay.radio.slot_s
    rate = (last["rate_sum"] - first["rate_sum"]) / summary["measured_slots"]
    if replay.counts_whole_packets.any():
        rate = np.where(replay.counts_whole_packets, _whole_packets_rate(replay, checker), rate)
    due = {
        "rate": rate,
        "battery_start_j": first["battery_j"],
        "battery_end_j": last["battery_j"],
        "net_power_w": (drift_j + sensors["overflow_j"]) / duration_s,
    }
    for name, values in due.items():
        if name in sensors:
            checker.equal(_RULE, f"{name} in sensors.csv", sensors[name], values, "sensor")


def _whole_packets_rate(replay: Replay, checker: Checker) -> Any:
    """Check and return the rates of the sensors whose bits count only in whole packets.

    Such a rate may include packets that arrived in the warm-up, up to one full queue of them.
    """
    summary = replay.result.summary
    sensors = replay.result.sensors
    ids = np.flatnonzero(replay.counts_whole_packets)
    bits = sensors["rate"].to_numpy() * summary["measured_slots"] * replay.bits_per_rate
    earlier = (bits / replay.queues.packet_bits - sensors["packets_delivered"].to_numpy())[ids]
    most = replay.queues.room[ids] * (summary["measured_slots"] < summary["slots"])
    due = np.clip(np.round(earlier), 0, most)
    what = "the packets in its rate, minus those delivered,"
    checker.equal(_RULE, what, earlier, due, "sensor", ids, slack=1e-6)
    return sensors["rate"]


def _summary_has(replay: Replay, checker: Checker, due: dict[str, Any], prefix: str = "") -> None:
    """Check the summary's metrics. An undefined one is NaN in `due`, and None in the summary."""
    summary = replay.result.summary
    for name, value in due.items():
        key = prefix + name
        if prefix and key not in summary:  # a class has only some of the metrics
            continue
        if summary.get(key) is None and (math.isnan(value) or not replay.has_messages):
            continue
        checker.equal(_RULE, key, summary.get(key), value, "cpu", slack=1e-15 * summary["slots"])


def _of_slots(replay: Replay, measured: Any, first: Any) -> dict[str, Any]:
    """Return the metrics implied by the `measured` rows of slots.csv and the `first` state."""
    lengths = measured["slots"].to_numpy()
    sensor_slots = lengths.sum() * replay.sensors
    # Only in the last slot of a stretch can a sensor run empty or restart.
    down = np.append(first["down"].sum(), measured["down"])
    down_slots = down[:-1] @ (lengths - 1) + down[1:].sum()
    totals = ("radiated_j", "harvested_j", "spent_j", "reports_lost", "orders_lost")
    due = {
        "wpt_share": np.average(measured["delta"], weights=lengths),
        "partial_slots": measured["partial"] @ lengths,
        "down_share": down_slots / sensor_slots,
        **{name: measured[name].sum() for name in totals if name in measured},
    }
    if not replay.counts_whole_packets.any():
        due["mean_rate"] = measured["sum_rate"].sum() / sensor_slots
    # The table lacks the charges at the edges within a stretch.
    if lengths[0] == 1:
        due["battery_min_j"] = measured["battery_min_j"].min()
    if (lengths == 1).all():
        due["below_floor_share"] = measured["below_floor"].sum() / sensor_slots
    return due


def _of_network(replay: Replay) -> dict[str, Any]:
    """Return the metrics that exist only for the whole network, computed from the tables."""
    rate = replay.result.sensors["rate"].to_numpy()
    mbps_per_rate = replay.radio.bandwidth_hz / 1e6
    return {
        "p5_rate": np.percentile(rate, 5),
        "median_rate": np.median(rate),
        "min_rate_mbps": rate.min() * mbps_per_rate,
        "mean_rate_mbps": rate.mean() * mbps_per_rate,
        "fairness": _ratio(rate.mean() ** 2, np.mean(rate**2)),
        "radiated_j": replay.result.aps["radiated_j"].sum(),
    }


def _of_sensors(replay: Replay, sensors: Any) -> dict[str, Any]:
    """Return the metrics implied by these rows of sensors.csv, which are one class's or all."""
    slots = replay.result.summary["measured_slots"]
    due = {
        "min_rate": sensors["rate"].min(),
        "mean_rate": sensors["rate"].mean(),
        "battery_min_j": sensors["battery_min_j"].min(),
        "below_floor_share": sensors["below_floor_slots"].mean() / slots,
        "down_share": sensors["down_slots"].mean() / slots,
        "battery_drift_j": (sensors["battery_end_j"] - sensors["battery_start_j"]).mean(),
        **{name: sensors[name].sum() for name in _TOTALS if name in sensors},
    }
    if not replay.has_messages:
        return due
    due["net_power_min_w"] = sensors["net_power_w"].min()
    due["draining_sensors"] = sensors["draining"].sum()
    if "started_s" in sensors:
        due["never_started"] = sensors["started_s"].isna().sum()
        due["all_started_s"] = sensors["started_s"].max(skipna=False)
    due["projected_outage_s"] = sensors["projected_outage_s"].min()
    return due


def _check_packet_metrics(replay: Replay, checker: Checker, queues: Queues) -> None:
    table = queues.table()
    _summary_has(replay, checker, _of_packets(queues, table, None))
    for name, ids in stored(replay.result).classes.items():
        _summary_has(replay, checker, _of_packets(queues, table.iloc[ids], name), f"{name}.")


def _of_packets(queues: Queues, sensors: Any, class_name: str | None) -> dict[str, Any]:
    """Return one direction's packet metrics, computed from these rows of its table."""
    due = {name: sensors[name].sum() for name in _TOTALS if name.startswith("packets_")}
    due["min_rate"] = sensors["rate"].min()
    due["mean_rate"] = sensors["rate"].mean()
    waited_s = (sensors["delay_mean_s"] * sensors["packets_delivered"]).sum()
    due["on_time_share"] = _ratio(sensors["packets_on_time"].sum(), sensors["packets_due"].sum())
    due["loss_share"] = _ratio(due["packets_lost"], due["packets_arrived"])
    due["delay_mean_s"] = _ratio(waited_s, due["packets_delivered"])
    due["age_mean_s"] = sensors["age_mean_s"].mean()
    delays: Counter[float] = Counter()
    for row in queues.delays().itertuples():
        if class_name in (None, row.sensor_class):
            delays[row.delay_s] += row.packets
    for name, percent in DELAY_PERCENTILES.items():
        due[name] = percentile(delays, percent) if delays else math.nan
    return {queues.direction + name: value for name, value in due.items()}


def _check_fates(queues: Queues, checker: Checker) -> None:
    """Check that every packet that arrived was delivered, was lost or is still waiting."""
    rule = "packets' fates"
    sensors = queues.table()
    fates = sensors[["packets_delivered", "packets_lost", "packets_waiting"]].sum(axis=1)
    checker.equal(rule, "delivered + lost + waiting", fates, sensors["packets_arrived"], "sensor")
    by_cause = sensors.filter(regex="^packets_lost_(full|down|deadline)$").sum(axis=1)
    checker.equal(rule, "the sum of its losses", by_cause, sensors["packets_lost"], "sensor")
    on_time = sensors["packets_on_time"]
    checker.within(rule, "packets_on_time", on_time, sensors["packets_due"], "sensor")
    share = on_time / sensors["packets_due"].clip(lower=1)
    checker.equal(rule, "on_time_share", sensors["on_time_share"].fillna(0), share, "sensor")
    delivered = sensors["packets_delivered"].sum()
    checker.equal(rule, "the sum of delays.csv", queues.delays()["packets"].sum(), delivered, "cpu")


def _check_verdict(replay: Replay, checker: Checker) -> None:
    """Check that a run that is called healthy has no outage and enough packets on time."""
    summary = replay.result.summary
    if not summary["healthy"]:
        return
    shares = [value for key, value in summary.items() if key.rpartition(".")[2] == "on_time_share"]
    is_late = any(each is not None and each < summary["on_time_target"] - 1e-9 for each in shares)
    checker.require("health", not is_late, "cpu", "it is healthy, but too few packets are on time")
    down = replay.result.slots["down"].to_numpy()
    has_outage = bool((np.diff(down) > 0).any())
    checker.require("health", not has_outage, "cpu", "it is healthy, but a sensor ran empty")


def _check_lost_messages(replay: Replay, checker: Checker) -> None:
    """Check that the numbers of lost orders and reports fit their probabilities of loss."""
    control = replay.control
    series = replay.result.slots
    slots = replay.result.summary["slots"]
    orders = max(slots - replay.order_slots, 0) * replay.sensors
    _check_chance(checker, "orders", int(series["orders_lost"].sum()), orders, control.order_loss)

    lost = int(series["reports_lost"].sum())
    reports = slots * replay.sensors
    may_be_fewer = replay.changed or replay.access == "own" or control.report_j > 0
    if control.reports == "when-active":
        reports = int(series["senders"].iloc[:-1].sum())
    elif may_be_fewer and lost <= reports * control.report_loss:
        return  # some sensors may have been silent, so only too many losses are suspect
    _check_chance(checker, "reports", lost, reports, control.report_loss)


def _check_chance(checker: Checker, what: str, lost: int, sent: int, chance: float) -> None:
    if lost or chance:
        mean = sent * chance
        words = f"of {sent:,} {what} were lost"
        checker.by_chance("lost messages", words, lost, mean, mean * (1 - chance))


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom > 0 else math.nan
