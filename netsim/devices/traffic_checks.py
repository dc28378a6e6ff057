"""Checks of a scenario's uplink and downlink traffic, including that of its classes."""

from typing import Any

from netsim._support.errors import InputError
from netsim.devices.classes import has_traffic, parts_by_sensor, traffics_by_path
from netsim.devices.traffic import FullBuffer, most_packets_in_a_slot

_MOST_LOST_PACKETS = 1e8  # each takes some microseconds to simulate


def check_traffic(scenario: Any) -> None:
    """Raise `InputError` if any traffic of the scenario cannot be simulated or reported."""
    for path, traffic in traffics_by_path(scenario).items():
        if isinstance(traffic, FullBuffer) and not path.endswith("downlink_traffic"):
            raise InputError(
                f"{path}=full-buffer is for downlink_traffic; a sensor's own buffer is always full "
                "if it has no traffic, so use traffic=none"
            )
    names = [each.name for each in scenario.classes]
    if "downlink" in names and has_traffic(scenario, "downlink_traffic"):
        raise InputError("a class named downlink would share the keys of the downlink's metrics")
    for field in ("traffic", "downlink_traffic"):
        _check_flood(scenario, field)


def _check_flood(scenario: Any, field: str) -> None:
    """Refuse traffic that would take far longer to simulate than the slots themselves."""
    by_sensor = parts_by_sensor(scenario, field)
    traffics = [each for each in by_sensor if each and each.mean_gap_s]
    each_slot = sum(scenario.radio.slot_s / each.mean_gap_s for each in traffics)
    room = sum(each.queue_packets for each in traffics)
    in_all = each_slot * scenario.slots
    is_wasted = each_slot > room and in_all > _MOST_LOST_PACKETS
    if is_wasted or each_slot > most_packets_in_a_slot(len(by_sensor)):
        endless = "none" if field == "traffic" else "full-buffer"
        raise InputError(
            f"the {field} is a flood: {each_slot:,.0f} packets arrive in each slot and "
            f"{in_all:,.0f} in the run, at queues that hold {room:,} in all. Check the unit of "
            f"{field}.period_s or {field}.rate_hz; for queues that always have data, use "
            f"{field}={endless}"
        )
