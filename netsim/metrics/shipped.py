"""The metrics that every run has, each declared once.

The summary, the classes' metrics, sweeps' tables, exports, the labels of plots and the table in
docs/reference/records.md all follow from `METRICS`. An entry is a function of the run's tables,
or a value that the sensors record under its name with `Recordings.count`.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from netsim._support.arrays import Floats, Ints, native
from netsim.devices import Radio
from netsim.devices.classes import SensorClass
from netsim.metrics.metric import DOWNLINK, RATE, SHARE, UPLINK, Metric, over_sensors

Table = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class Measured:
    """The tables and totals from which the metrics are computed, all over the measured slots."""

    radio: Radio
    slots: int
    sensors: Table  # the columns of sensors.csv
    aps: Table
    delays: Table | None  # the columns of delays.csv; None without traffic
    totals: Mapping[str, float]  # the sum of each field of `SlotFacts`
    first_outage_s: float | None
    recorded: Callable[[str, Ints], Any]  # gives a recorded metric over some sensors
    exposure_w_per_m2: float | None = None

    def of_class(self, group: int, ids: Ints) -> "Measured":
        sensors = {name: column[ids] for name, column in self.sensors.items()}
        delays = self.delays
        if delays is not None:
            delays = {name: column[delays["group"] == group] for name, column in delays.items()}
        return replace(self, sensors=sensors, delays=delays)


Reduce = Callable[[Measured], Any]


def _total(column: str) -> Reduce:
    return lambda run: over_sensors(run.sensors[column], "sum")


def _least(column: str) -> Reduce:
    return lambda run: over_sensors(run.sensors[column], "min")


def _mean(column: str) -> Reduce:
    return lambda run: over_sensors(run.sensors[column], "mean")


def _ratio(top: Reduce, bottom: Reduce) -> Reduce:
    return lambda run: top(run) / bottom(run) if bottom(run) else None


def _of_slots(fact: str) -> Reduce:
    return lambda run: run.totals[fact]


def _per_slot(reduce: Reduce) -> Reduce:
    return lambda run: reduce(run) / max(run.slots, 1)


def _in_mbps(rate: Reduce) -> Reduce:
    return lambda run: rate(run) * (run.radio.bandwidth_hz / 1e6)


def _rate_percentile(percent: float) -> Reduce:
    return lambda run: np.percentile(run.sensors["rate"], percent)


def delay_percentile(delay_s: Floats, packets: Ints, percent: float) -> float | None:
    """Return `numpy.percentile` of the delays, where each occurs as often as `packets` says."""
    if packets.sum() == 0:
        return None
    order = np.argsort(delay_s)
    ends = np.cumsum(packets[order])
    place = (ends[-1] - 1) * percent / 100
    ranks = [math.floor(place), math.ceil(place)]
    below_s, above_s = delay_s[order][np.searchsorted(ends, ranks, side="right")]
    return float(below_s + (place - ranks[0]) * (above_s - below_s))


def _delay_percentile(percent: float) -> Reduce:
    def reduce(run: Measured) -> float | None:
        assert run.delays is not None
        return delay_percentile(run.delays["delay_s"], run.delays["packets"], percent)

    return reduce


def _jain(run: Measured) -> float | None:
    """Return Jain's fairness index of the K rates, (Σ R)² / (K Σ R²)."""
    rate = run.sensors["rate"]
    mean_square = np.mean(rate**2)
    return rate.mean() ** 2 / mean_square if mean_square > 0 else None


def _bits(run: Measured) -> float:
    return run.sensors["rate"].sum() * max(run.slots, 1) * run.radio.bandwidth_hz * run.radio.slot_s


def _drift_j(run: Measured) -> float:
    return (run.sensors["battery_end_j"] - run.sensors["battery_start_j"]).mean()


def _all_started_s(run: Measured) -> float | None:
    last_s = run.sensors["started_s"].max()
    return None if np.isnan(last_s) else last_s


def _waited_s(run: Measured) -> float:
    return np.nansum(run.sensors["delay_mean_s"] * run.sensors["packets_delivered"])


def _per_uplink_slot(fact: str) -> Reduce:
    return lambda run: run.totals[fact] / max(run.slots - run.totals["delta"], 1)


def _airtime_share(run: Measured) -> Floats:
    radio = run.radio
    sensors = run.sensors
    pilots = sensors["uplink_slots"] + sensors["wpt_slots"]
    payloads = sensors["uplink_slots"] - sensors["pilot_only_slots"]
    on_air_s = pilots * (radio.slot_s - radio.payload_s) + payloads * radio.payload_s
    return on_air_s / (max(run.slots, 1) * radio.slot_s)


def _network(
    name: str, label: str, unit: str, meaning: str, function: Reduce | None, **more: Any
) -> Metric:
    """Declare a metric that exists only for the whole network."""
    return Metric(name=name, label=label, unit=unit, meaning=meaning, function=function, **more)


def _classes(
    name: str, label: str, unit: str, meaning: str, function: Reduce | None = None, **more: Any
) -> Metric:
    """Declare a metric that each class has too. Without a function, the sensors record it."""
    return _network(name, label, unit, meaning, function, by_class=True, **more)


def _packets(name: str, label: str, unit: str, meaning: str, function: Reduce | None) -> Metric:
    return _classes(name, label, unit, meaning, function, needs_traffic=True)


# fmt: off
METRICS = (
    _classes("min_rate", "Worst sensor's rate", RATE,
             "The lowest time-averaged rate of any sensor", _least("rate")),
    _classes("mean_rate", "Mean rate", RATE,
             "The mean of the sensors' time-averaged rates", _mean("rate")),
    _network("p5_rate", "95%-likely rate", RATE,
             "The 5th percentile of the sensors' time-averaged rates, as by `numpy.percentile`",
             _rate_percentile(5)),
    _network("median_rate", "Median rate", RATE,
             "The median of the sensors' time-averaged rates", _rate_percentile(50)),
    _network("min_rate_mbps", "Worst sensor's rate", "Mbit/s",
             "`min_rate` times the bandwidth", _in_mbps(_least("rate"))),
    _network("mean_rate_mbps", "Mean rate", "Mbit/s",
             "`mean_rate` times the bandwidth", _in_mbps(_mean("rate"))),
    _network("fairness", "Jain's fairness index", "",
             "Jain's index of the sensors' time-averaged rates; it is 1 if all are equal", _jain),
    _network("wpt_share", "Slots spent charging", SHARE,
             "The share of slots used for wireless power transfer", _per_slot(_of_slots("delta"))),
    _network("partial_slots", "Slots with too few sensors", "",
             "The number of slots with fewer active sensors than `policy.active`",
             _of_slots("partial")),
    _network("serving_aps", "Serving APs per sensor", "",
             "The mean number of APs that serve a sensor that sends",
             lambda run: run.totals["served_links"] / max(run.totals["senders"], 1)),
    _network("fronthaul_load", "Fronthaul load", "scalars/block",
             "The mean [number of complex values](link.md) that the APs send to the CPU in each "
             "coherence block of an uplink slot", _per_uplink_slot("fronthaul_load")),
    _network("fronthaul_bps", "Fronthaul bit rate", "bit/s",
             "The fronthaul's mean bit rate in an uplink slot, if it is quantised",
             lambda run: _per_uplink_slot("fronthaul_bps")(run) or None),
    _classes("battery_min_j", "Lowest charge", "J",
             "The lowest charge of any battery at the end of a slot", _least("battery_min_j")),
    _classes("below_floor_share", "Time under the floor", SHARE,
             "The share of sensor-slots that ended with the charge under its minimum level",
             _per_slot(_mean("below_floor_slots"))),
    _classes("down_share", "Time dropped out", SHARE,
             "The share of sensor-slots that ended with the sensor down for lack of energy",
             _per_slot(_mean("down_slots"))),
    _classes("battery_drift_j", "Mean change of charge", "J",
             "The final minus the initial charge, averaged over the sensors", _drift_j),
    _network("radiated_j", "Energy radiated", "J",
             "The energy that all APs radiated", lambda run: run.aps["radiated_j"].sum()),
    _network("on_air_max_share", "Busiest AP's time on the air", SHARE,
             "The largest share of slots in which any one AP radiated",
             lambda run: run.aps["on_air_share"].max()),
    _network("eirp_max_w", "Highest EIRP", "W",
             "The highest EIRP of any AP [in a full beam](buildings.md#limits)",
             lambda run: run.aps["eirp_w"].max()),
    _network("exposure_w_per_m2", "Bound on the exposure", "W/m²",
             "An upper bound on the [power density at head height](buildings.md#limits)",
             lambda run: run.exposure_w_per_m2),
    _network("consumed_j", "Energy consumed", "J",
             "The energy that [the APs and their fronthaul](scenarios.md#consumption) consumed",
             _of_slots("consumed_j")),
    _network("efficiency_bit_per_j", "Energy efficiency", "bit/J",
             "The uplink bits delivered, divided by `consumed_j`",
             _ratio(_bits, _of_slots("consumed_j"))),
    _network("asleep_share", "APs' time asleep", SHARE,
             "The share of AP-slots in which a working AP slept",
             _per_slot(lambda run: run.totals["asleep_aps"] / len(run.aps["ap"]))),
    _classes("harvested_j", "Energy harvested", "J",
             "The energy stored in the batteries, ambient energy included", _total("harvested_j")),
    _classes("spent_j", "Energy spent sending", "J",
             "The energy that the sensors spent on pilots, data, circuits and `traffic.packet_j`",
             _total("spent_j")),
    _network("drained_j", "Energy drained at rest", "J",
             "The energy that the sensors lost to leakage, sleep and control messages",
             _total("drained_j")),
    _network("overflow_j", "Energy lost to full batteries", "J",
             "The harvested energy that was lost because a battery was full", _total("overflow_j")),
    _network("ambient_j", "Ambient energy", "J",
             "The energy that `device.ambient_w` offered to the sensors", _total("ambient_j")),
    _classes("outages", "Outages", "",
             "The number of times that a sensor ran empty", _total("outages")),
    _network("first_outage_s", "Time of the first outage", "s",
             "The time at which a sensor first ran empty", lambda run: run.first_outage_s),
    _classes("never_started", "Sensors that never started", "",
             "The number of sensors that began empty, and never reached the charge for a start",
             lambda run: np.isnan(run.sensors["started_s"]).sum()),
    _classes("all_started_s", "Time until all had started", "s",
             "The time at which the last sensor started; None if one never did", _all_started_s),
    _classes("net_power_min_w", "Worst sensor's net power", "W",
             "The lowest mean of a sensor's harvested minus used power, counting harvest that a "
             "full battery lost", _least("net_power_w")),
    _classes("draining_sensors", "Draining sensors", "",
             "The number of sensors whose charge [trends down](#health)", _total("draining")),
    _classes("projected_outage_s", "Projected first outage", "s",
             "The time from the run's start at which the first draining sensor would be empty",
             _least("projected_outage_s")),
    _classes("wasted_grants", "Wasted grants", "",
             "The number of grants that a sensor [did not use](network.md#messages)",
             over_slots="sum"),
    _classes("lost_blocks", "Lost blocks", "",
             "The number of uplink blocks that were sent and not decoded", over_slots="sum"),
    _classes("pilot_only_slots", "Uplink slots with a pilot alone", "",
             "The number of uplink sensor-slots with a pilot but no data", over_slots="sum"),
    _classes("airtime_share", "Time on the air", SHARE,
             "The share of time in which a sensor sent pilots or data, averaged over the sensors",
             _airtime_share),
    _network("reports_lost", "Reports lost", "",
             "The number of sensors' reports that the control channel lost",
             _of_slots("reports_lost")),
    _network("orders_lost", "Orders lost", "",
             "The number of the CPU's orders that were lost, counted once for each sensor",
             _of_slots("orders_lost")),
    _packets("on_time_share", "Packets on time", SHARE,
             "The share of packets delivered by their deadline, among those whose deadline fell in "
             "the measured slots. Lost and waiting packets count as late",
             _ratio(_total("packets_on_time"), _total("packets_due"))),
    _packets("packets_arrived", "Packets arrived", "",
             "The number of packets that arrived in the measured slots, which is the sum of those "
             "delivered, lost and waiting", _total("packets_arrived")),
    _packets("packets_delivered", "Packets delivered", "",
             "The number of packets delivered, on time or late", _total("packets_delivered")),
    _packets("packets_lost", "Packets lost", "",
             "The number of packets lost to a full queue, a sensor that was down, or `drop_late`",
             _total("packets_lost")),
    _packets("packets_waiting", "Packets still waiting", "",
             "The number of packets still queued at the end", _total("packets_waiting")),
    _packets("loss_share", "Packets lost", SHARE,
             "`packets_lost` divided by `packets_arrived`",
             _ratio(_total("packets_lost"), _total("packets_arrived"))),
    _packets("delay_mean_s", "Mean delay", "s",
             "The mean time from a packet's arrival to its delivery",
             _ratio(_waited_s, _total("packets_delivered"))),
    _packets("delay_p50_s", "Median delay", "s",
             "The median delay of the delivered packets, within 0.5%", _delay_percentile(50)),
    _packets("delay_p95_s", "95th percentile of delay", "s",
             "The 95th percentile of the delivered packets' delays", _delay_percentile(95)),
    _packets("delay_p99_s", "99th percentile of delay", "s",
             "The 99th percentile of the delivered packets' delays", _delay_percentile(99)),
    _packets("age_mean_s", "Mean age of information", "s",
             "The age of a sensor's newest delivered packet, averaged over the time since its "
             "first delivery and then over the sensors", _mean("age_mean_s")),
    _packets("age_peak_s", "Mean peak age", "s",
             "The age of information just before a delivery, averaged over each sensor's "
             "deliveries and then over the sensors", _mean("age_peak_s")),
    _packets("tries_per_packet", "Tries for each packet", "",
             "The mean number of tries of a packet delivered in the measured slots: 1, plus the "
             "lost blocks that held a part of it", None),
)
# fmt: on
BY_NAME = {metric.name: metric for metric in METRICS}

# The label and the unit of each column of sensors.csv that is not named as a metric is.
COLUMNS = {
    "rate": ("Rate", RATE),
    "battery_start_j": ("Initial charge", "J"),
    "battery_end_j": ("Final charge", "J"),
    "below_floor_slots": ("Slots under the floor", ""),
    "down_slots": ("Slots dropped out", ""),
    "uplink_slots": ("Uplink slots", ""),
    "wpt_slots": ("Slots as a beam's target", ""),
    "net_power_w": ("Net power", "W"),
    "draining": ("Draining", ""),
    "unsettled": ("Charge not settled", ""),
    "started_s": ("Time of its start", "s"),
    "first_empty_s": ("Time at which it ran empty", "s"),
    "packets_lost_full": ("Lost to a full queue", ""),
    "packets_lost_down": ("Lost while down", ""),
    "packets_lost_deadline": ("Dropped at the deadline", ""),
    "packets_late": ("Delivered late", ""),
    "packets_overdue": ("Waiting past the deadline", ""),
    "packets_due": ("Packets due", ""),
    "packets_on_time": ("Packets on time", ""),
    "delay_max_s": ("Longest delay", "s"),
    "absent_slots": ("Slots away", ""),
}


def label_and_unit(name: str) -> tuple[str, str] | None:
    """Return the label and the unit of a metric, a class's metric or a column of sensors.csv."""
    owner, _, key = name.rpartition(".")
    if key in BY_NAME:
        label, unit = BY_NAME[key].label, BY_NAME[key].unit or ""
    elif name.removeprefix(DOWNLINK) in COLUMNS:
        label, unit = COLUMNS[key]
    else:
        return None
    return ", ".join(filter(None, [label, *owner.split(".")])), unit


def is_in_downlink(metric: Metric) -> bool:
    """Whether the downlink has this metric too, as it has the rates and the packets' fates."""
    is_of_packets = metric.needs_traffic and metric.function is not None
    return is_of_packets or metric.name in ("min_rate", "mean_rate")


def classes_of(classes: Iterable[SensorClass]) -> dict[str, Ints]:
    """Return each class's sensors, by its name."""
    return {each.name: np.array(each.sensors) for each in classes}


def reduced(
    run: Measured, classes: Mapping[str, Ints], direction: str = UPLINK
) -> tuple[dict[str, Any], Table]:
    """Return the summary's metrics, followed by each class's, and the sensors' new columns."""
    metrics = [each for each in METRICS if run.delays is not None or not each.needs_traffic]
    if direction == DOWNLINK:
        metrics = [each for each in metrics if is_in_downlink(each)]
    parts = {f"{name}.": run.of_class(n, ids) for n, (name, ids) in enumerate(classes.items())}
    values = {}
    columns: dict[str, np.ndarray] = {}
    for prefix, part in {"": run, **parts}.items():
        for each in metrics:
            if prefix and not each.by_class:
                continue
            if each.function is None:
                value = part.recorded(each.name, part.sensors["sensor"])
            else:
                value = each.function(part)
            if isinstance(value, np.ndarray):
                columns.setdefault(each.name, value)  # the whole network's comes first
                value = over_sensors(value, each.over_sensors)
            values[prefix + direction + each.name] = native(value)
    return values, columns
