"""Compatibility with earlier versions: adding new metrics to their runs, and ordering columns."""

from collections.abc import Callable
from typing import Any

import numpy as np

from netsim._support.errors import InputError
from netsim.metrics.shipped import METRICS
from netsim.records import health
from netsim.records.naming import SensorNames
from netsim.records.packets import UPLINK

# These metrics are 0 in older runs, since what they count could not happen then.
_ONCE_ZERO = ("asleep_share", "ambient_j", "wasted_grants", "reports_lost", "orders_lost")
# The columns of sensors.csv in version 1.2. Newer columns follow them, for the sake of scripts that
# read columns by position.
_RELEASED_COLUMNS = (
    "sensor rate battery_start_j battery_end_j battery_min_j below_floor_slots down_slots "
    "harvested_j spent_j drained_j overflow_j uplink_slots wpt_slots outages packets_arrived "
    "packets_delivered packets_lost delay_mean_s age_mean_s packets_waiting packets_lost_full "
    "packets_lost_down packets_lost_deadline packets_late packets_overdue packets_due "
    "packets_on_time on_time_share delay_max_s ambient_j wasted_grants net_power_w draining "
    "projected_outage_s"
)
_UNRECORDED = "the version that stored this run kept too little to tell; `netsim rerun` judges it"


def add_newer_metrics(
    summary: dict[str, Any], has_traffic: bool, classes: Any, read_sensors: Callable[[], Any]
) -> None:
    """Add the keys that an older summary lacks. A metric that cannot be computed is None."""
    for name in _ONCE_ZERO:
        summary.setdefault(name, 0)
    for metric in METRICS:
        if has_traffic or not metric.needs_traffic:
            summary.setdefault(metric.name, None)
            for name in classes if metric.by_class else ():
                summary.setdefault(f"{name}.{metric.name}", None)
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


def add_verdict(
    summary: dict[str, Any], parameters: dict[str, Any], read_sensors: Callable[[], Any]
) -> None:
    """Judge a run from before 1.3, as far as its table of sensors allows."""
    summary.update(health.Verdict(None, [], [_UNRECORDED], None).as_fields())
    summary["on_time_target"] = 0.99
    try:
        sensors = with_health_columns(read_sensors(), summary)
    except InputError:  # it is reported when the table is asked for
        return
    summary["never_started"] = int(sensors["started_s"].isna().sum())
    if "draining" not in sensors:
        return

    classes = parameters.get("classes", ())
    names = SensorNames({each["name"]: each["sensors"] for each in classes}, len(sensors))
    traffics = [each["traffic"] or parameters["traffic"] or {} for each in classes]
    traffics.append(parameters["traffic"] or {})
    deadlines_s = [(each.get("deadline_s") or np.inf) if each else np.nan for each in traffics]
    gaps_s = [each.get("period_s") or 1 / each.get("rate_hz", np.inf) for each in traffics]
    slot_s = parameters["radio"]["slot_s"]
    columns = {name: column.to_numpy() for name, column in sensors.items()}
    deadline_s = np.array(deadlines_s)[names.group_of]
    queues_grow = np.full(len(traffics), "keep growing" in " ".join(summary["warnings"]))
    evidence = health.Evidence(
        sensors=columns,
        names=names,
        on_time_target=summary["on_time_target"],
        slots=summary["measured_slots"],
        slot_s=slot_s,
        end_s=summary["slots"] * slot_s,
        steady_s=(summary["slots"] - summary["measured_slots"]) * slot_s,
        has_changed=False,
        cycles=[health.Cycle(max(gaps_s), "the traffic's period")],
        present=np.ones(len(sensors), bool),
        flows=[health.Flow(UPLINK, columns, deadline_s, np.isnan(deadline_s), queues_grow)],
    )
    verdict = health.judge(evidence)
    # Those versions judged a trend across the changes of the network and of the light.
    may_have_changed = bool(parameters["processes"] or summary["ambient_j"])
    if not (verdict.healthy and may_have_changed):
        summary.update(verdict.as_fields())


def with_health_columns(sensors: Any, summary: dict[str, Any]) -> Any:
    """Estimate the columns on which health is judged, for the table of a run from before 1.3.

    Those versions kept the time of the network's first outage, but not each sensor's.
    """
    began_empty = (summary["first_outage_s"] == 0) & (sensors["battery_start_j"] <= 0)
    was_never_up = began_empty & (sensors["down_slots"] == summary["measured_slots"])
    ran_empty = (sensors["outages"] > began_empty) | (~began_empty & (sensors["down_slots"] > 0))
    has_fallen = sensors["battery_end_j"] < sensors["battery_start_j"]
    return sensors.assign(
        unsettled=(has_fallen & (sensors["overflow_j"] == 0)).astype(int),
        started_s=np.where(was_never_up, np.nan, 0.0),
        first_empty_s=np.where(ran_empty, summary["first_outage_s"] or 0.0, np.nan),
    )


def in_released_order(sensors: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return the columns of sensors.csv with each in the place that it had in earlier versions."""
    return {name: sensors[name] for name in _RELEASED_COLUMNS.split() if name in sensors} | sensors
