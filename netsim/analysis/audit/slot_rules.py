"""Checks each traced slot against every rule for which its events suffice.

A stretch is a series of slots under one held decision that the engine computed in one step. It is
checked in one step too.

The rules restate what the nodes do, and import nothing from the engine. They do share with the run
the link models, the harvesters and the `Costs` of a slot, which have tests of their own.
"""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim.analysis.audit.data_rules import DataRules
from netsim.analysis.audit.downlink_rules import DownlinkRules
from netsim.analysis.audit.duty_rules import DutyRules
from netsim.analysis.audit.energy_rules import EnergyRules, Flows
from netsim.analysis.audit.findings import TOLERANCE, Checker
from netsim.analysis.audit.order_rules import OrderRules
from netsim.analysis.audit.packet_costs import Bill, PacketCosts
from netsim.analysis.audit.packet_rules import PacketRules
from netsim.analysis.audit.report_rules import ReportRules
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import TIME_S, Event, Slot, SlotEvents, node_id, on_air
from netsim.records import layout


class SlotRules:
    """Applies the rules for orders, reports, energy and data to one slot after another."""

    def __init__(self, replay: Replay, checker: Checker, packets: list[PacketRules]) -> None:
        """`packets` has the packet rules of each direction, which must see each slot first."""
        self._replay = replay
        self._checker = checker
        self._orders = OrderRules(replay, checker)
        self._reports = ReportRules(replay, checker)
        self._data = DataRules(replay, checker)
        self._energy = EnergyRules(replay, checker)
        self._packets = packets
        self._packet_costs = PacketCosts(replay, checker)
        self._downlink = DownlinkRules(replay, checker)
        self._has_downlink = (replay.downlink.has_packets | replay.downlink.is_endless).any()
        self._duty = DutyRules(replay, checker)
        self._row = 0  # the row of slots.csv that is being checked
        self._series = {name: column.to_numpy() for name, column in replay.result.slots.items()}
        self._rounding_j = 1e-14 * replay.costs.capacity_j
        self._has_own_link_rules = bool({"link.pilots", "link.serving"} & set(replay.own_code))

        # The columns of sensors.csv that the measured slots add up to.
        summary = replay.result.summary
        self._first_measured = summary["slots"] - summary["measured_slots"]
        self._totals: dict[str, Floats] = defaultdict(lambda: np.zeros(replay.sensors))
        self._slots_in_totals = 0

    def check(self, events: SlotEvents, level: int) -> None:
        checker = self._checker
        replay = self._replay
        number = events.slot
        replay.go_to(number)
        self._row = replay.rows.place_of(number)
        if level >= layout.FULL:
            self._duty.check(events)
        if not self._orders.check_decision(events, level):
            return
        order = self._orders.order_that_holds(events)
        if order is None:
            checker.leave_out("the slots whose order was sent before the trace began")
            return
        sent = on_air(order, events)
        if not self._orders.check_senders(order, sent):
            return
        self._check_order_in_series(events, order, sent)
        if level < layout.SENSORS:
            if self._knows_link():
                with checker.unless_code_is_needed("the rates"):
                    sum_rate = self._series["sum_rate"][self._row] / events.slots
                    self._data.check_sum_rate(order, sent, sum_rate)
            return

        before = replay.state(number)
        after = replay.state(events.end)
        is_kept = before is not None and after is not None
        if checker.require("records", is_kept, "cpu", "the history lacks the slot"):
            senders = np.array(sent["theta"], dtype=np.int64)
            xi = np.zeros(len(senders)) if order["delta"] else np.array(sent["xi"], dtype=float)
            self._check_sensors(
                Slot(number, events, order, sent, senders, xi, before, after), level
            )

    def check_totals(self) -> None:
        """Check the totals over the whole run, once the last slot has been checked."""
        result = self._replay.result
        self._data.check_losses()
        if self._slots_in_totals < result.summary["measured_slots"]:
            return
        capacity_j = self._replay.costs.capacity_j
        for name, total in self._totals.items():
            if name in result.sensors:
                # Each column is a difference of running totals, which include the warm-up.
                slack = 1e-14 * result.summary["slots"] * capacity_j
                what = f"{name} in sensors.csv"
                self._checker.equal(
                    "summary", what, result.sensors[name].fillna(0), total, "sensor", slack=slack
                )

    def _check_sensors(self, slot: Slot, level: int) -> None:
        checker = self._checker
        self._check_moves(slot)
        bill = self._packet_costs.bill(slot)
        if self._replay.has_messages:
            self._orders.check_answers(slot, slot.before["battery_j"], bill)
            self._reports.check(slot, has_report_events=level >= layout.FULL)
        flows = self._energy.check(slot, bill.at_end_j)
        if flows is None:
            return
        if slot.slots > 1:  # the sensors' answers must also be valid in a stretch's last slot
            paid = bill._replace(at_start_j=0 * bill.at_start_j)
            self._orders.check_answers(slot, flows.charges_j[-2], paid)
        if slot.order["delta"]:
            if level >= layout.FULL and self._knows_link():
                with checker.unless_code_is_needed("the beams"):
                    self._energy.check_beams(slot, flows)
        elif len(slot.senders) and self._knows_link():
            with checker.unless_code_is_needed("the rates"):
                self._data.check(slot)

        for rules in self._packets:
            rules.waits.check_causes(slot)
        if self._has_downlink:
            self._check_downlink(slot, bill)
        rate = np.zeros(self._replay.sensors)
        rate[slot.events.ids("transmit")] = slot.events.field("transmit", "rate")
        self._check_backlogs(slot, flows, rate)
        self._check_sensors_in_series(slot, flows, rate)
        if slot.number >= self._first_measured:
            self._add_to_totals(slot, flows)

    def _check_downlink(self, slot: Slot, bill: Bill) -> None:
        replay = self._replay
        known = [rules.waiting for rules in self._packets if rules.queues.is_downlink]
        bits = self._downlink.check(slot, known[0] if known else np.zeros(replay.sensors), bill)
        if slot.number >= self._first_measured:
            all_bits = replay.bits_per_rate * replay.result.summary["measured_slots"]
            self._totals["downlink.rate"] += bits / all_bits

    def _knows_link(self) -> bool:
        """Return whether the trace tells which pilots and serving APs were used.

        A user's own rules for these are traced when an order is sent. They choose again if the site
        changes before a delayed order takes effect, and that choice is not traced.
        """
        replay = self._replay
        if self._has_own_link_rules and replay.order_slots and replay.changed:
            self._checker.leave_out(
                "the rates and beams, since the user's own link.pilots or link.serving chose anew "
                "when late orders met a changed site"
            )
            return False
        return True

    def _check_moves(self, slot: Slot) -> None:
        """Check that the trace and moves.bin have the same positions, to within a millimetre."""
        moves = [event for event in slot.events["move"] if event["from_slot"] == slot.number]
        traced = {event["node"]: event["position_m"] for event in moves}
        for move in self._replay.walked:
            logged_m = traced.get(move["node"])
            due_m = move["position_m"]
            holds = logged_m is not None and math.dist(logged_m, due_m) < 1e-3
            detail = f"the trace has it at {logged_m} m, and moves.bin at {due_m}"
            self._checker.require("moves", holds, move["node"], detail)

    def _check_backlogs(self, slot: Slot, flows: Flows, rate: Floats) -> None:
        checker = self._checker
        replay = self._replay
        before = slot.before
        after = slot.after
        in_service = replay.conditions.in_service

        # Equation (34): X ← [X + b0 − b]⁺. Over several slots, X is the sum since it was last 0.
        sums_j = before["x_j"] + np.cumsum(replay.costs.floor_j - flows.charges_j, axis=0)
        x_j = (sums_j[-1] - np.minimum(sums_j.min(axis=0), 0)) * in_service
        slack_j = (self._rounding_j * slot.slots + 1e-14 * before["x_j"]) * slot.slots
        checker.equal("queue X", "X", after["x_j"], x_j, "sensor", slack=slack_j)

        # Equation (35): Y ← [Y + r − R]⁺, where r is 0 for a sensor that missed the order.
        slots_with_data = self._slots_with_data(slot) * in_service
        r = np.full(replay.sensors, slot.order["r"])
        r[slot.events.ids("order_lost")] = 0
        # A sensor that its own rule delays misses the order without an event.
        if replay.access == "own":
            may_be_held_up = after["y"] == before["y"]
            may_be_held_up[slot.senders] = False
            r[may_be_held_up] = 0
        kept_y = before["y"] * (slots_with_data == slot.slots)  # a slot without data clears it
        y = np.maximum(kept_y + (r - rate) * slots_with_data, 0)
        slack = 1e-12 * (1 + before["y"]) * slot.slots
        checker.equal("queue Y", "Y", after["y"], y, "sensor", slack=slack)
        rate_sum = before["rate_sum"] + rate * slot.slots
        checker.equal("rates", "the sum of its rates", after["rate_sum"], rate_sum, "sensor")

    def _slots_with_data(self, slot: Slot) -> Ints:
        """Return in how many of these slots each sensor had data at the start.

        A queue can fill within a stretch, but it never runs empty there.
        """
        slots = np.where(slot.before["queue_bits"] > 0, slot.slots, 0)
        for event in slot.events["arrival"] if slot.slots > 1 else ():
            sensor = node_id(event["node"])
            first_slot = math.ceil((event["t"] - TIME_S / 4) / self._replay.radio.slot_s)
            slots[sensor] = max(slots[sensor], slot.events.end - first_slot)
        return slots

    def _check_order_in_series(self, events: SlotEvents, order: Event, sent: Event) -> None:
        asleep = order.get("asleep")
        due = {
            "delta": order["delta"],
            "active": len(order["theta"]),
            "r": order["r"],
            "asleep_aps": self._replay.conditions.working[asleep].sum() if asleep else 0,
            "senders": len(sent["theta"]),
        }
        self._checker.require("per-slot series", True, "cpu", "")
        self._series_has(events, due)

    def _check_sensors_in_series(self, slot: Slot, flows: Flows, rate: Floats) -> None:
        after = slot.after
        battery_j = after["battery_j"]
        sensors = len(battery_j)
        average = after["rate_sum"] / slot.events.end
        mean_rate = average.sum() / sensors  # NumPy's mean and std take several times as long
        spread = average - mean_rate
        due = {
            "sum_rate": rate.sum() * slot.slots,
            "min_rate": average.min(),
            "mean_rate": mean_rate,
            "rate_std": math.sqrt(spread @ spread / sensors),
            "battery_min_j": battery_j.min(),
            "battery_mean_j": battery_j.sum() / sensors,
            "battery_max_j": battery_j.max(),
            "below_floor": np.count_nonzero(battery_j < self._replay.costs.floor_j),
            "down": after["down"].sum(),
            "x_sum_j": after["x_j"].sum(),
            "y_sum": after["y"].sum(),
            "harvested_j": flows.stored_j.sum(),
            "spent_j": flows.spent_j.sum(),
            "reports_lost": len(slot.events["report_lost"]),
            "orders_lost": len(slot.events["order_lost"]),
        }
        # The history also counts the bits of partly sent packets.
        if self._replay.counts_whole_packets.any():
            for name in ("min_rate", "mean_rate", "rate_std"):
                del due[name]
        self._series_has(slot.events, due)

    def _series_has(self, events: SlotEvents, due: dict[str, Any]) -> None:
        """Check that this slot's row of slots.csv has the values in `due`."""
        slack = 1e-13 * events.end  # the columns are differences of running totals
        for name, value in due.items():
            if name not in self._series:  # older releases stored fewer columns
                continue
            stored = self._series[name].item(self._row)
            # Plain floats first, since the checker's arrays are slow for one number.
            if not abs(stored - float(value)) <= TOLERANCE * abs(value) + slack:
                self._checker.equal("per-slot series", f"{name} in slots.csv", stored, value, "cpu")

    def _add_to_totals(self, slot: Slot, flows: Flows) -> None:
        totals = self._totals
        totals["harvested_j"] += flows.stored_j
        totals["spent_j"] += flows.spent_j
        totals["ambient_j"] += flows.ambient_j
        totals["down_slots"] += slot.before["down"] * float(slot.slots - 1) + slot.after["down"]
        totals["below_floor_slots"] += (flows.charges_j < self._replay.costs.floor_j).sum(axis=0)
        totals["wpt_slots" if slot.order["delta"] else "uplink_slots"][slot.senders] += slot.slots
        totals["wasted_grants"][slot.events.ids("wasted_grant")] += 1
        if not slot.order["delta"]:
            totals["pilot_only_slots"][slot.senders[slot.xi == 0]] += slot.slots
            for sensor, event in slot.events.by_id("transmit").items():
                totals["lost_blocks"][sensor] += bool(event.get("lost_bits"))
        self._slots_in_totals += slot.slots
