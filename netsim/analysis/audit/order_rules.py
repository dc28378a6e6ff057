"""The audit's rules for orders: what the CPU may decide, and when and how sensors follow it."""

import numpy as np

from netsim._support.arrays import Floats
from netsim.analysis.audit.findings import Checker
from netsim.analysis.audit.hold_rules import HoldRules
from netsim.analysis.audit.packet_costs import Bill
from netsim.analysis.stored.replay import Columns, Replay
from netsim.analysis.stored.slot_events import NO_ORDER, Event, Slot, SlotEvents
from netsim.policies.validation import SLACK


class OrderRules:
    def __init__(self, replay: Replay, checker: Checker) -> None:
        self._replay = replay
        self._checker = checker
        self._pilot_j = replay.by_sensor("pilot_j")
        self._circuit_j = replay.by_sensor("circuit_j")
        self._floor_j = replay.by_sensor("floor_j")
        self._rounding_j = 1e-14 * replay.costs.capacity_j
        self._is_partial = replay.result.slots["partial"].to_numpy()
        self._holds = HoldRules(checker)
        # The orders that have not yet arrived, by the slot in which each was sent.
        self._under_way: dict[int, Event] = {}

    def check_decision(self, events: SlotEvents, level: int) -> bool:
        """Check the broadcast against the CPU's view. Return False if it is malformed."""
        checker = self._checker
        broadcasts = events["broadcast"]
        number = len(broadcasts)
        if not checker.require("one broadcast a slot", number == 1, "cpu", f"there are {number}"):
            return False
        order = broadcasts[0]
        if not self._is_well_formed(order):
            return False
        self._holds.check_stretch(events, list(self._under_way.values()), level)
        self._under_way[events.slot] = order
        view = self._replay.view(events.slot)
        last = self._holds.repeated(order, events)
        if "decided_slot" not in order:
            self._check_active_set(order, view)
        elif last is None or last.get("xi") == order.get("xi"):
            view = None  # a held decision is checked only once, unless its powers were set again
        if order["theta"] and not order["delta"]:
            self._check_powers(order, view)
        if "eta" in order:
            self._check_beams(order)
        return True

    def order_that_holds(self, events: SlotEvents) -> Event | None:
        """Return the order that the nodes follow in this slot, or None if it was not traced."""
        checker = self._checker
        lead = self._replay.order_slots
        due = events.slot + lead
        stated = events["broadcast"][0].get("from_slot", events.slot)
        detail = f"its broadcast is for slot {stated}, not {due}"
        checker.require("orders' timing", stated == due, "cpu", detail)

        sent_slot = events.slot - lead
        arrived = [event["sent_slot"] for event in events["order"]]
        due_arrivals = [sent_slot] if lead and sent_slot >= 0 else []
        detail = f"the orders that arrive were sent in the slots {arrived}, not {due_arrivals}"
        checker.require("orders' timing", arrived == due_arrivals, "cpu", detail)
        order = NO_ORDER if sent_slot < 0 else self._under_way.pop(sent_slot, None)
        if events.slots > 1:  # a stretch stands for the same broadcast in each of its slots
            still_under_way = range(events.end - lead, events.end)
            self._under_way = dict.fromkeys(still_under_way, events["broadcast"][0])
        return order

    def check_senders(self, order: Event, on_air: Event) -> bool:
        """Check that only permitted sensors sent. Return False if the slot cannot be checked on."""
        checker = self._checker
        replay = self._replay
        senders = on_air["theta"]
        if not self._is_well_formed({**on_air, "delta": order["delta"]}):
            return False
        if order is NO_ORDER:
            return checker.forbid("senders", senders, "it sent before any order had arrived")
        ids = np.array(senders, dtype=np.int64)
        checker.forbid("senders", ids[~replay.conditions.present[ids]], "it sent while it was away")
        needs_grant = replay.access == "scheduled" or (replay.access == "aloha" and order["delta"])
        if needs_grant:
            unnamed = set(senders) - set(order["theta"])
            return checker.forbid("senders", unnamed, "it sent without a grant")
        return True

    def check_answers(self, slot: Slot, battery_j: Floats, bill: Bill) -> None:
        """Check what each sensor sent against the order that it heard and the charge it had."""
        checker = self._checker
        senders = slot.senders
        missed = set(slot.events.ids("order_lost").tolist())
        checker.forbid(
            "senders", missed & set(senders.tolist()), "it sent, but had missed the order"
        )
        if slot.order is NO_ORDER:
            checker.forbid("orders' timing", missed, "it missed an order before any had arrived")
        sending = senders[slot.xi > 0]
        checker.forbid(
            "senders", sending[slot.before["down"][sending] > 0], "it sent data while down"
        )
        # A slow rule can send a packet that arrived while it waited.
        if self._replay.access != "own":
            is_empty = slot.before["queue_bits"][sending] == 0
            checker.forbid("senders", sending[is_empty], "it sent data from an empty queue")

        keep_j = self._keep_j(slot.order)
        spare_j = battery_j - keep_j - bill.at_start_j
        spent_j = self._replay.costs.of(senders).spend_j(slot.xi)
        for_data_j = spare_j - bill.on_demand_j
        most_j = np.where(slot.xi > 0, for_data_j[senders], spare_j[senders])
        most_j += self._rounding_j[senders] * slot.slots
        checker.within(
            "the charge to keep", "what it spent", spent_j, most_j, "sensor", senders, 1e-9
        )
        if self._replay.access == "own":  # a slow rule may find that more packets have come
            spare_j = battery_j - keep_j - bill.at_end_j
        spare_j[senders] -= bill.on_demand_j[senders]
        self._check_wasted_grants(slot, missed, spare_j)
        if not slot.order["delta"]:
            self._check_sent_powers(slot, for_data_j)

    def _is_well_formed(self, order: Event) -> bool:
        checker = self._checker
        theta = order["theta"]
        exist = min(theta, default=0) >= 0 and max(theta, default=0) < self._replay.sensors
        detail = "theta repeats a sensor, or names one that does not exist"
        if not checker.require(
            "active set", exist and len(set(theta)) == len(theta), "cpu", detail
        ):
            return False
        if order["delta"]:
            return True
        fits = len(order["xi"]) == len(theta)
        if not checker.require("0 ≤ ξ ≤ 1", fits, "cpu", "xi and theta differ in length"):
            return False
        return checker.within("0 ≤ ξ ≤ 1", "xi", order["xi"], 1.0, "sensor", theta)

    def _check_active_set(self, order: Event, view: Columns | None) -> None:
        replay = self._replay
        theta = np.array(order["theta"], dtype=np.int64)
        available = replay.conditions.in_service
        if view is not None:
            available = available & (view["battery_j"] >= self._pilot_j)
        detail = "it is active, but was not available in the CPU's view"
        self._checker.forbid("active set", theta[~available[theta]], detail)
        if replay.active is None:
            return
        due = min(replay.active, int(np.count_nonzero(available)))
        holds_in = order["slot"] + replay.order_slots
        may_be_fewer = (
            holds_in >= replay.result.summary["slots"]  # the run ended first, so no row records it
            or self._is_partial[replay.rows.place_of(holds_in)]
            or (view is None and self._pilot_j.any())
        )
        is_sized = len(theta) == due or (len(theta) < due and may_be_fewer)
        self._checker.require(
            "active set", is_sized, "cpu", f"it has {len(theta)} sensors, not {due}"
        )

    def _check_powers(self, order: Event, view: Columns | None) -> None:
        checker = self._checker
        replay = self._replay
        theta = np.array(order["theta"], dtype=np.int64)
        xi = np.array(order["xi"], dtype=float)
        if view is not None:
            can_send = (view["down"][theta] == 0) & (view["queue_bits"][theta] > 0)
            most = replay.costs.of(theta).affordable_xi(view["battery_j"][theta]) * can_send
            checker.within("decisions against the view", "xi", xi, most, "sensor", theta, 1e-9)
        if "bits" in order:
            with checker.unless_code_is_needed("the blocks"):
                sinr = replay.planned(order).sinr(xi)
                due = replay.planner.coding.bits(sinr, replay.radio.payload_uses)
                slack = 1e-7 * (due + 1)
                checker.equal(
                    "blocks", "its grant of bits", order["bits"], due, "sensor", theta, slack
                )

    def _check_beams(self, order: Event) -> None:
        checker = self._checker
        replay = self._replay
        eta = np.array(order["eta"], dtype=float)
        if checker.within("AP budgets", "its least η", eta.min(axis=1), np.inf, "ap"):
            with checker.unless_code_is_needed("the beams"):
                load = replay.planned(order).load(eta)
                budget = replay.conditions.budget
                checker.within("AP budgets", "Σ ηγ", load, budget, "ap", slack=2 * SLACK)

    def _keep_j(self, order: Event) -> Floats:
        """Return the charge that each sensor must keep.

        If the order has any `keep_j`, the sensors that it does not name keep their floor b0.
        """
        if "keep_j" not in order:
            return np.zeros(self._replay.sensors)
        keep_j = self._floor_j.copy()
        keep_j[order["theta"]] = order["keep_j"]
        return keep_j

    def _check_wasted_grants(self, slot: Slot, missed: set[int], spare_j: Floats) -> None:
        """Check that each grant was either used or traced once as wasted, with a true cause."""
        checker = self._checker
        rule = "wasted grants"
        named = set(slot.order["theta"])
        wasted = slot.events.by_id("wasted_grant")
        sent_xi = dict(zip(slot.senders.tolist(), slot.xi.tolist(), strict=True))
        with_grant = np.array(sorted(wasted.keys() & named), dtype=np.int64)
        checker.once_each(rule, "wasted_grant", slot.events.ids("wasted_grant"), with_grant)
        silent = named - sent_xi.keys() - wasted.keys()
        checker.forbid(rule, silent, "it left its grant unused, and no wasted_grant says why")
        for sensor, event in wasted.items():
            causes = self._possible_causes(slot, sensor, sent_xi.get(sensor), missed, spare_j)
            detail = (
                f"its grant was wasted for {event['cause']!r}, where the records allow {causes}"
            )
            checker.require(rule, event["cause"] in causes, event["node"], detail)

    def _possible_causes(
        self, slot: Slot, sensor: int, xi: float | None, missed: set[int], spare_j: Floats
    ) -> list[str]:
        """Return the causes that could explain a wasted grant. `xi` is None without a pilot."""
        access = self._replay.access
        may_be_held_up = ["held up"] if access == "own" else []
        after_pilot_j = spare_j[sensor] - self._pilot_j[sensor]
        slack_j = 1e-11 * slot.before["battery_j"][sensor]
        if xi is None:
            if not self._replay.conditions.present[sensor]:
                return ["absent"]
            if sensor in missed:
                return ["order lost", *may_be_held_up]
            may_decline = access == "own" or (access == "aloha" and not slot.order["delta"])
            causes = {"declined": may_decline, "energy": after_pilot_j < slack_j}
            return [cause for cause, holds in causes.items() if holds] + may_be_held_up
        if xi > 0 or slot.order["delta"]:
            return []
        if slot.before["down"][sensor]:
            return ["down"]
        causes = {
            "no data": slot.before["queue_bits"][sensor] == 0,
            "energy": after_pilot_j - self._circuit_j[sensor] <= slack_j,
        }
        return [cause for cause, holds in causes.items() if holds]

    def _check_sent_powers(self, slot: Slot, spare_j: Floats) -> None:
        """Check that under a shipped access rule each sender used its granted or affordable ξ."""
        replay = self._replay
        senders = slot.senders
        if replay.access == "own":
            return
        wanted = np.zeros(replay.sensors)
        if replay.access == "aloha":
            wanted += replay.result.parameters.get("access.xi", 1.0)
        else:
            wanted[slot.order["theta"]] = slot.order["xi"]
        has_data = (slot.before["down"] == 0) & (slot.before["queue_bits"] > 0)
        due = np.minimum(wanted, replay.costs.affordable_xi(spare_j)) * has_data
        slack = 1e-11 * slot.before["battery_j"][senders] / replay.costs.transmit_j
        self._checker.equal("senders", "its ξ", slot.xi, due[senders], "sensor", senders, slack)
        if replay.access == "scheduled":
            muted = senders[(slot.xi == 0) & (wanted[senders] > 0)]
            unexplained = set(muted.tolist()) - slot.events.by_id("wasted_grant").keys()
            detail = "it sent no data, and no wasted_grant says why"
            self._checker.forbid("wasted grants", unexplained, detail)
