"""The audit's rules for the electrical energy that the APs and their fronthaul consumed."""

from typing import Any

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim.analysis.audit.findings import TOLERANCE, Checker
from netsim.analysis.stored.older_link import is_older
from netsim.analysis.stored.replay import Replay
from netsim.records.result import stored

_RULE = "consumption"


def check_consumption(replay: Replay, checker: Checker) -> None:
    result = replay.result
    series = result.slots
    model = stored(result).manifest["parameters"].get("consumption")
    if model is None or len(series) == 0:  # the first release had no model
        return
    working = (series["awake_aps"] + series["asleep_aps"]).to_numpy()
    _each_row(replay, checker, "awake_aps + asleep_aps", working, _working(replay))

    consumed_j = series["consumed_j"].to_numpy()
    if "$code" in model:
        checker.leave_out("each slot's consumption, since it is the user's own code")
        least_j = series["radiated_j"].to_numpy() * (1 - 2e-6)
        due_j = np.maximum(consumed_j, least_j)
    else:
        due_j = _modelled_j(replay, model)
    _each_row(replay, checker, "consumed_j", consumed_j, due_j)
    _check_summary(replay, checker)


def _modelled_j(replay: Replay, model: dict[str, Any]) -> Floats:
    """Return the energy that the shipped consumption model gives for each row of slots.csv."""
    radio = replay.radio
    series = replay.result.slots
    awake_w = radio.antennas * model["antenna_w"] + model["fronthaul_w"]
    standing_w = series["awake_aps"] * awake_w + series["asleep_aps"] * model["asleep_w"]
    # The load is that of one coherence block. Older releases counted one block for a slot.
    blocks = 1 if is_older(replay.version) else replay.bits_per_rate / radio.slot_symbols
    load_j = model["scalar_j"] * blocks * series["fronthaul_load"]
    radiating_j = model["per_radiated"] * series["radiated_j"]
    return ((standing_w * radio.slot_s + load_j) * series["slots"] + radiating_j).to_numpy()


def _check_summary(replay: Replay, checker: Checker) -> None:
    result = replay.result
    summary = result.summary
    measured = result.slots[result.slots["slot"] >= summary["slots"] - summary["measured_slots"]]
    total_j = measured["consumed_j"].sum()
    ap_slots = max(summary["measured_slots"], 1) * stored(result).manifest["aps"]
    asleep_slots = measured["asleep_aps"] @ measured["slots"]
    due = {"consumed_j": total_j, "asleep_share": asleep_slots / ap_slots}
    if total_j > 0:
        bits = result.sensors["rate"].sum() * summary["measured_slots"] * replay.bits_per_rate
        due["efficiency_bit_per_j"] = bits / total_j
    checker.slot = None
    for name, value in due.items():
        checker.equal(_RULE, name, summary[name], value, "cpu")


def _working(replay: Replay) -> Ints:
    """Return the number of APs that had not failed, for each row of slots.csv."""
    result = replay.result
    newly_failed = np.zeros(len(result.slots), np.int64)
    failed: set[str] = set()
    for change in stored(result).each_change():
        before = len(failed)
        if change["event"] == "fail":
            failed.add(change["node"])
        elif change["event"] == "recover":
            failed.discard(change["node"])
        newly_failed[replay.rows.place_of(change["from_slot"])] += len(failed) - before
    return stored(result).manifest["aps"] - newly_failed.cumsum()


def _each_row(
    replay: Replay, checker: Checker, what: str, values: np.ndarray, due: np.ndarray
) -> None:
    """Report the first row whose value is wrong, or else record that the rule was checked."""
    row = int(np.argmin(np.abs(values - due) <= TOLERANCE * due))
    checker.slot = int(replay.rows.starts[row])
    checker.equal(_RULE, f"{what} in slots.csv", values[row], due[row], "cpu")
