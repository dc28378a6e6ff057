"""Explains in words why a sensor's battery drains, or has run empty."""

import contextlib
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.wording import count, si
from netsim.analysis.explain import sensor_table
from netsim.analysis.explain.phrases import rerun_with_trace
from netsim.analysis.explain.traced_slot import traced_slots
from netsim.analysis.stored.replay import Replay
from netsim.parameters.stand_in import NeedsCode
from netsim.records import layout
from netsim.records.result import stored

_LOOKED_AT = 10_000  # at most this many of the last traced slots or stretches are read


class _Charging(NamedTuple):
    """A sensor's mean net energy in a charging slot, with and without a beam, or None."""

    as_target_j: float | None
    otherwise_j: float | None


def energy_lines(replay: Replay, k: int) -> list[str]:
    """Return lines on the battery's trend, its budget and the cause, or none if it is healthy."""
    result = replay.result
    row = result.sensors.iloc[k]
    if not (row.get("draining", 0) or row["down_slots"]):
        return []
    duration_s = result.summary["measured_slots"] * replay.radio.slot_s
    stored_w, spent_w, drained_w = (
        row[name] / duration_s for name in ("harvested_j", "spent_j", "drained_j")
    )
    budget = (
        f"It stored {si(stored_w, 'W', 3)}, and used {si(drained_w, 'W', 3)} on standby and "
        f"{si(spent_w, 'W', 3)} on pilots and data."
    )
    return ["", _outlook(replay, row), f"  {budget}", f"  {_cause(replay, k, row)}"]


def _outlook(replay: Replay, row: Any) -> str:
    result = replay.result
    end_s = result.summary["slots"] * replay.radio.slot_s
    outage_s = row.get("projected_outage_s", np.nan)
    sentences = []
    if row["down_slots"]:
        share = row["down_slots"] / result.summary["measured_slots"]
        sentences.append(f"It was down for {share:.0%} of the time.")
    if outage_s > end_s * (1 + 1e-9):
        sentences.append(
            f"It is draining, and at this rate will be empty at {si(outage_s, 's', 3)}."
        )
    elif outage_s <= end_s * (1 + 1e-9):
        sentences.append(f"It has drained, and has been empty since {si(outage_s, 's')}.")
    elif row.get("draining", 0):
        sentences.append("It is draining, but the CPU's orders will stop that at its floor.")
    draining = result.summary["draining_sensors"] or 0
    if draining > row.get("draining", 0):
        sentences.append(f"In all, {draining:,} of {replay.sensors:,} sensors drain.")
    return " ".join(sentences)


def _cause(replay: Replay, k: int, row: Any) -> str:
    result = replay.result
    slots = result.summary["measured_slots"]
    charging_slots = sensor_table.charging_slots(result)
    costs = replay.costs.of(k)
    if row["battery_end_j"] > row["battery_start_j"]:
        if row.get("draining", 0):
            return "It gained charge overall, so its later fall may only be a gap between beams."
        if row["battery_start_j"] <= costs.pilot_j:
            return "It started empty, and has gained since."
        return "That is enough on average, but it came too unevenly for its battery."
    if charging_slots == 0:
        return "No slot went to charging."
    covers_rest = row["harvested_j"] > (costs.sleep_j + costs.leak_j) * slots
    if covers_rest and row["harvested_j"] < row["spent_j"] + row["drained_j"]:
        turns = count(int(row["uplink_slots"]), "uplink slot")
        return f"That covers its standby, but not its pilots and what it sent in {turns}."

    # The RF energy that it needs per slot. A beam's pilot is subtracted from that beam instead.
    data_j = max(row["spent_j"] - costs.pilot_j * row["wpt_slots"], 0)
    need_j = costs.sleep_j + costs.leak_j + (data_j - row.get("ambient_j", 0.0)) / slots
    if need_j <= 0:
        return "Its ambient energy is enough on average, but comes too unevenly for its battery."
    need = f"the {si(need_j, 'J', 3)} that it needs in each slot"
    with contextlib.suppress(NeedsCode):
        rf_j = _sole_beam_j(replay, k)
        dc_j = replay.costs.of([k]).harvest_j(rf_j)[0]
        if dc_j - costs.pilot_j <= need_j:
            rf_w = rf_j[0] / replay.radio.payload_s
            if costs.pilot_j:
                need = f"the pilot's {si(costs.pilot_j, 'J', 3)} and {need}"
            when = " at the end" if replay.changed else ""
            return (
                f"Its channel{when} is too weak. With every AP's beam on it alone, it would get "
                f"{si(rf_w, 'W', 3)} of RF and store {si(dc_j, 'J', 3)}, against {need}."
            )

    got = _in_charging_slots(replay, k)
    beams = f"{row['wpt_slots']:,.0f} of {count(charging_slots, 'charging slot')}"
    if got == (None, None):
        return f"It had a beam in {beams}. What each brought needs {rerun_with_trace(result)}."
    stray_j = got.otherwise_j or 0.0
    without = f"without a beam it got {si(stray_j, 'J', 3)}, against {need}"
    if got.as_target_j is None:
        if row["battery_end_j"] < costs.pilot_j:
            return f"It cannot pay for the pilot that a beam needs, and {without}."
        return f"The scheduler gave it a beam in {beams}, and {without}."

    beam_j = got.as_target_j
    if beam_j <= max(need_j, stray_j):
        brought = f"each brought a net {si(beam_j, 'J', 3)}"
        return f"Its share of the beams is too small: {brought}, against {need}."
    # share·beam + (charging share − share)·stray = need
    needed_share = (need_j - stray_j * charging_slots / slots) / (beam_j - stray_j)
    share = row["wpt_slots"] / slots
    if share >= needed_share:
        return f"Its beams, in {beams}, were enough on average, but not evenly spread."
    return (
        f"It gets too few beams: at a net {si(beam_j, 'J', 3)} each, it needs one in "
        f"{_percent(needed_share)} of the slots, and had one in {_percent(share)}."
    )


def _sole_beam_j(replay: Replay, k: int) -> Floats:
    """Return the RF energy of a slot in which all APs aim at this sensor, at the run's end."""
    result = replay.result
    # Without a trace, the gains after a move are not stored.
    if stored(result).plan.any or not result.summary.get("moves"):
        replay.go_to(result.summary["slots"] - 1)
    estimate = replay.planner.estimate([k])
    eta = estimate.eta(replay.conditions.budget[:, None])
    if replay.link.energy == "received":
        return replay.planner.received_j(estimate, eta)[[k]]
    return estimate.beam_j(eta)


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _in_charging_slots(replay: Replay, k: int) -> _Charging:
    result = replay.result
    plan = stored(result).plan
    starts = replay.rows.starts
    starts = starts[starts >= result.summary["slots"] - result.summary["measured_slots"]]
    traced = [slot for slot in starts.tolist() if plan.level(slot) >= layout.SENSORS]
    sums = np.zeros((2, 2))  # rows: with a beam and without; columns: the energy and the slots
    for slot in traced_slots(replay, traced[-_LOOKED_AT:][0], traced[-1], k) if traced else ():
        event = slot.harvested.get(k, {})
        is_full = event.get("battery_j", 0) >= replay.costs.capacity_j[k]
        if not slot.is_charging or is_full or not replay.conditions.present[k]:
            continue
        net_j = event.get("energy_j", 0) - event.get("ambient_j", 0) - event.get("spent_j", 0)
        is_target = k in slot.theta and k in slot.senders
        sums[0 if is_target else 1] += (net_j, slot.events.slots)
    return _Charging(*(net_j / slots if slots else None for net_j, slots in sums.tolist()))
