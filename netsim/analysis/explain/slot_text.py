"""Explains one slot in words and tables: the decision, its reasons and its outcome."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from netsim._support.errors import InputError
from netsim._support.wording import aligned, count, plain, si
from netsim.analysis.explain.phrases import listed, rerun_with_trace, sensor_name
from netsim.analysis.explain.traced_slot import TracedSlot, traced_slots
from netsim.analysis.explain.waits import MEANINGS
from netsim.analysis.labels import capitalised
from netsim.analysis.stored.queues import PACKET_EVENTS, Queues, packet_queues
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import NO_ORDER
from netsim.parameters.stand_in import NeedsCode
from netsim.records import layout
from netsim.records.result import Result, stored

Rows = list[list[str]]

_VALUES = {
    "wpt_value": "Value of charging",
    "uplink_value": "Value of the uplink",
    "ranked_by": "Ranked by",
}
# The reasons that the shipped policies give, which get their own wording here.
_KNOWN_REASONS = (*_VALUES, "gap", "weight", "price_per_j", "max_xi")
_FIRST_ROWS = 35
_LAST_ROWS = 5
_INTERFERERS = 3


def one_slot(result: Result, slot: int, sensor: int | None) -> list[str]:
    """Return the lines that explain a slot, for all active sensors or for one."""
    replay = Replay(result)
    text = _SlotText(replay, _traced(replay, slot), slot)
    return [*text.decision(), "", *(text.everyone() if sensor is None else text.one(sensor))]


def _traced(replay: Replay, slot: int) -> TracedSlot:
    result = replay.result
    plan = stored(result).plan
    sent_slot = max(slot - replay.order_slots, 0)
    if plan.level(slot) < layout.SENSORS or "broadcast" not in plan.events_in(sent_slot):
        what = f"slot {slot} was not traced at the level sensors, which explain needs"
        if plan.level(slot) >= layout.SENSORS:
            what = f"the order for slot {slot} was sent in slot {sent_slot}, which was not traced"
        elif plan.events is not None:
            what += f", but only for {', '.join(plan.events)}"
        again = rerun_with_trace(result, (sent_slot, slot))
        raise InputError(f"{what}; {again} repeats the run with it")
    traced = next(traced_slots(replay, slot, slot), None)
    if traced is None:
        raise InputError(f"the records of {result.folder} end before slot {slot}")
    return traced


class _SlotText:
    def __init__(self, replay: Replay, slot: TracedSlot, number: int) -> None:
        self._replay = replay
        self._number = number  # the slot that was asked for, which may lie within a stretch
        self._queues = packet_queues(replay.result)
        self._slot = slot
        self._seen = slot.truth if slot.seen is None else slot.seen
        self._has_view = slot.seen is not None and not replay.sees_truth
        self._scores = dict(zip(slot.theta, slot.decision.get("scores", []), strict=False))
        missed = slot.decision.get("missed", [])
        missed = sorted(missed, key=lambda pair: math.inf if pair[1] is None else -pair[1])
        self._just_missed = dict(missed)

    def decision(self) -> list[str]:
        slot = self._slot
        order = slot.order
        start = f"Slot {self._number} at {si(self._number * self._replay.radio.slot_s, 's', 9)}"
        rows = [*self._hold(), *map(self._packets, self._queues), *self._messages()]
        if order is NO_ORDER:
            return [f"{start}: no order had arrived yet", *aligned(rows, left=2)]
        mode = "charging (WPT)" if slot.is_charging else "uplink"
        policy = plain(self._replay.result.summary["policy"])
        head = f"{start}: {policy} chose {mode}, {len(slot.theta)} active"
        return [head, *aligned([*rows, *self._reasons()], left=2)]

    def _hold(self) -> Rows:
        order = self._slot.order
        events = self._slot.events
        rows = []
        if "decided_slot" in order or "slots" in order:
            made_in: Any = order.get("decided_slot", order["slot"])
            # A later broadcast of the hold, if the first was not traced.
            first = self._slot.decision
            planned = first.get("slots", 1) + first["slot"] - made_in
            since = made_in + self._replay.order_slots
            words = f"the decision of slot {made_in}, since slot {since}"
            rows.append(["Held", f"{words}, for up to {count(planned, 'slot')}"])
        if events.slots > 1:
            again = rerun_with_trace(self._replay.result, (self._number, self._number))
            rows += [
                ["Stretch", f"slots {events.slot} to {events.end - 1} were computed in one step"],
                ["", "so the states below are those at its start, and the energies are its totals"],
                ["", f"{again} shows this slot by itself"],
            ]
        return rows

    def _packets(self, queues: Queues) -> list[str]:
        arrivals, deliveries, drops = (self._slot.events[queues.event(n)] for n in PACKET_EVENTS)
        delivered = f"{len(deliveries):,} delivered"
        late = sum("late" in event for event in deliveries)
        if late:
            delivered += f" ({late:,} late)"
        fates = f"{len(arrivals):,} queued, {delivered}, {len(drops):,} dropped"
        if not queues.is_downlink:
            holders = int((queues.has_packets & (self._slot.truth["queue_bits"] > 0)).sum())
            fates = f"{count(holders, 'sensor')} had some at its start; {fates}"
        return [f"{capitalised(queues.noun)}s", fates]

    def _messages(self) -> Rows:
        slot = self._slot
        slot_s = self._replay.radio.slot_s
        rows = []
        lead = self._replay.order_slots
        if 0 < lead <= self._number:
            when = f"in slot {self._number - lead}, {si(lead * slot_s, 's')} before it applied"
            rows.append(["Order sent", when])
        if self._has_view:
            ages_s = self._seen["report_age_s"]
            errors_j = self._seen["battery_j"] - slot.truth["battery_j"]
            worst = int(np.abs(errors_j).argmax())
            charges = "every charge right"
            if abs(errors_j[worst]) > 1e-9 * self._replay.costs.capacity_j[worst]:
                charges = f"charges off by up to {si(abs(errors_j[worst]), 'J')} (sensor {worst})"
            ages = f"reports up to {si(ages_s.max(), 's')} old" if ages_s.any() else "fresh reports"
            rows.append(["The CPU's view", f"{ages}; {charges}"])
            unknown = np.flatnonzero(
                (self._seen["queue_bits"] == 0) & (slot.truth["queue_bits"] > 0)
            )
            if len(unknown):
                rows.append(["Unknown packets", f"at {listed('sensor', unknown.tolist())}"])
        for title, name in (("Reports lost", "report_lost"), ("Missed the order", "order_lost")):
            if slot.events[name]:
                rows.append([title, listed("sensor", slot.events.ids(name).tolist())])
        by_cause = defaultdict(list)
        for sensor, event in slot.events.by_id("wasted_grant").items():
            by_cause[event["cause"]].append(sensor)
        if by_cause:
            causes = [f"{cause}: {listed('sensor', ids)}" for cause, ids in by_cause.items()]
            rows.append(["Wasted grants", "; ".join(causes)])
        return rows

    def _reasons(self) -> Rows:
        slot = self._slot
        order = slot.order
        why = slot.decision.get("why", {})
        x_j = si(self._seen["x_j"].sum(), "J")
        rows = [["Backlogs seen", f"ΣX = {x_j}, ΣY = {self._seen['y'].sum():.4g} bit/s/Hz"]]
        if order["r"] > 0:
            rows.append(["Every Y grows by", f"{order['r']:.4g} bit/s/Hz"])
        rows += [[title, plain(why[name])] for name, title in _VALUES.items() if name in why]
        if isinstance(why.get("gap"), float):
            meaning = "in the first-order conditions"
            if slot.is_charging:
                meaning = "from the global optimum, certified"
            rows.append(["Solver's gap", f"{why['gap']:.1e} {meaning}"])
        if order.get("asleep"):
            rows.append(["Asleep", listed("AP", order["asleep"])])
        for name, value in why.items():
            if name not in _KNOWN_REASONS and name not in slot.by_sensor:
                rows.append([plain(name), plain(value)])
        return rows

    def everyone(self) -> list[str]:
        slot = self._slot
        lines = []
        ranked = sorted(slot.theta, key=lambda k: -(self._scores.get(k) or 0))
        unnamed = [k for k in slot.senders if k not in slot.theta]
        for title, sensors in (("Chosen", ranked), ("Sent without a grant", unnamed)):
            if len(sensors) > _FIRST_ROWS + _LAST_ROWS:
                title += f" (the first {_FIRST_ROWS} and the last {_LAST_ROWS})"
                sensors = sensors[:_FIRST_ROWS] + sensors[-_LAST_ROWS:]
            if sensors:
                lines += [title, *_table([self._state(k) | self._outcome(k) for k in sensors])]
        lines = lines or ["Nobody sent a pilot"]
        if self._just_missed:
            lines += ["Just missed", *_table([self._state(k) for k in self._just_missed])]
        return lines

    def _state(self, k: int) -> dict[str, str]:
        """Return a sensor's state as the CPU saw it, as table cells keyed by their columns."""
        seen = self._seen
        truth = self._slot.truth
        score = self._scores.get(k, self._just_missed.get(k))
        cells = {"sensor": str(k), "score": plain(score), "battery": si(seen["battery_j"][k], "J")}
        if self._has_view:
            cells["true battery"] = si(truth["battery_j"][k], "J")
            cells["report's age"] = si(seen["report_age_s"][k], "s")
        if self._replay.packets:
            cells["queue"] = _bits(seen["queue_bits"][k])
            if self._has_view:
                cells["true queue"] = _bits(truth["queue_bits"][k])
        if self._replay.packets and not self._scores:
            del cells["score"]
        return cells | {"X": si(seen["x_j"][k], "J"), "Y": f"{seen['y'][k]:.4g}"}

    def _outcome(self, k: int) -> dict[str, str]:
        slot = self._slot
        pilots, serving = slot.assignment
        cells = {}
        if pilots:
            cells["pilot"] = str(pilots.get(k, "none"))
        if serving:
            cells["APs"] = str(len(serving.get(k, ())))
        if slot.is_charging:
            cells["stored"] = si(slot.harvested.get(k, {}).get("energy_j", 0.0), "J")
            if slot.wasted:
                cells["wasted"] = slot.wasted[k].word if k in slot.wasted else ""
            if slot.received:
                cells["received"] = _bits(slot.received.get(k, {}).get("bits", 0))
        else:
            event = slot.sent.get(k, {})
            cells["ξ"] = plain(slot.xi(k))
            cells["bit/s/Hz"] = "lost" if "lost_bits" in event else plain(event.get("rate", 0))
            cells["spent"] = si(event.get("energy_j", 0.0), "J")
            cells["power set by"] = slot.power_limit(k).word
        for name, values in slot.by_sensor.items():
            if name not in _KNOWN_REASONS and k in slot.theta:
                cells[plain(name)] = plain(values[slot.theta.index(k)])
        return cells

    def one(self, k: int) -> list[str]:
        slot = self._slot
        rows = [*self._own_state(k), *self._own_score(k), *self._own_order(k)]
        if k in slot.senders:
            rows += self._own_link(k)
        if k in slot.sent:
            rows += self._own_transmission(k)
        if k in slot.harvested:
            rows += self._own_harvest(k)
        if k in slot.received:
            event = slot.received[k]
            data = "a block that was lost" if "lost_bits" in event else _bits(event["bits"])
            rows.append(["Received", f"{data}, with an {slot.downlink(k).numbers}"])
        for queues in self._queues:
            rows += self._own_packets(queues, k)
        role = "was chosen" if k in slot.theta else "was not chosen"
        if k in slot.senders and k not in slot.theta:
            role = "sent without a grant"
        return [
            f"{capitalised(sensor_name(self._replay.result, k))} {role}",
            *aligned(rows, left=2),
        ]

    def _own_state(self, k: int) -> Rows:
        floor = si(self._replay.by_sensor("floor_j")[k], "J")

        def in_words(state: Any) -> str:
            words = f"battery {si(state['battery_j'][k], 'J')} (floor {floor})"
            if self._replay.queues.has_packets[k]:
                words += f", queue {_bits(state['queue_bits'][k])}"
            words += f", X = {si(state['x_j'][k], 'J')}, Y = {state['y'][k]:.4g}"
            return f"{words}, down" if state["down"][k] else words

        if not self._has_view:
            return [["Reported" if self._replay.sees_truth else "In truth", in_words(self._seen)]]
        age_s = self._seen["report_age_s"][k]
        age = f"{si(age_s, 's')} old" if age_s else "fresh"
        return [
            ["The CPU's view", f"{in_words(self._seen)}; its last report was {age}"],
            ["In truth", in_words(self._slot.truth)],
        ]

    def _own_score(self, k: int) -> Rows:
        known = [score for score in self._scores.values() if score is not None]
        if not known:
            return []
        own = f"below the {count(len(self._just_missed), 'runner')}-up"
        if k in self._scores or k in self._just_missed:
            own = self._state(k)["score"]
        return [["Score", f"{own}; the lowest chosen was {min(known):.4g}"]]

    def _own_order(self, k: int) -> Rows:
        slot = self._slot
        rows = []
        if k in slot.wasted:
            rows.append(["Grant wasted", slot.wasted[k].text])
        elif k in slot.events.ids("order_lost"):
            rows.append(["Order", "it missed it"])
        if k not in slot.theta:
            conditions = self._replay.conditions
            obstacles = {
                "absent": not conditions.present[k],
                "out of reach": not conditions.in_service[k],
                "down": slot.truth["down"][k] and not slot.is_charging,
                "energy": slot.truth["battery_j"][k] < self._replay.costs.of(k).pilot_j,
                "no data": slot.truth["queue_bits"][k] == 0 and not slot.is_charging,
            }
            causes = [cause for cause, holds in obstacles.items() if holds]
            return [*rows, ["Ruled out", MEANINGS[causes[0]].text]] if causes else rows
        if not math.isclose(slot.xi(k), slot.ordered_xi(k), rel_tol=1e-9):
            rows.append(["Ordered", f"ξ = {slot.ordered_xi(k):.4g}"])
        if slot.keep_j(k):
            rows.append(["Told to keep", si(slot.keep_j(k), "J")])
        place = slot.theta.index(k)
        return rows + [[plain(name), plain(each[place])] for name, each in slot.by_sensor.items()]

    def _own_link(self, k: int) -> Rows:
        pilots, serving = self._slot.assignment
        rows = []
        if pilots:
            sharing = listed("sensor", self._slot.sharing_pilot(k))
            rows.append(["Pilot", f"{pilots[k]}, shared with {sharing}"])
        if serving:
            rows.append(["Served by", listed("AP", serving[k])])
        return rows

    def _own_harvest(self, k: int) -> Rows:
        slot = self._slot
        event = slot.harvested[k]
        offered = f"{si(event['rf_j'], 'J')} RF"
        if "ambient_j" in event:
            offered += f" and {si(event['ambient_j'], 'J')} ambient"
        words = f"{si(event['energy_j'], 'J')} of {offered}"
        if event["battery_j"] >= self._replay.costs.capacity_j[k]:
            words += ", limited by its battery's capacity"
        elif slot.is_charging and k in slot.theta and k in slot.senders:
            words += ", limited by its share of the APs' budgets"
        elif slot.is_charging:
            words += ", limited by having no beam"
        return [["Stored", words]]

    def _own_transmission(self, k: int) -> Rows:
        slot = self._slot
        event = slot.sent[k]
        xi = slot.xi(k)
        data = f"{event['rate']:.4g} bit/s/Hz"
        if "lost_bits" in event:
            data = f"a block of {_bits(event['lost_bits'])}, which was lost,"
        power = f"ξ = {xi:.4g} ({si(xi * self._replay.radio.uplink_power_w, 'W')})"
        rows = [
            ["Sent", f"{data} at {power}, for {si(event['energy_j'], 'J')}"],
            ["Power set by", slot.power_limit(k).text],
        ]
        return rows + self._own_sinr(k) if xi > 0 else rows

    def _own_sinr(self, k: int) -> Rows:
        senders = self._slot.senders
        try:
            useful, parts = self._slot.sinr(k)
        except NeedsCode as error:
            return [["SINR", f"not split: {error}"]]
        place = senders.index(k)
        others = [j for j in np.argsort(-parts, kind="stable").tolist() if j != place]
        split = {"self-interference": parts[place]}
        split.update({f"sensor {senders[j]}": parts[j] for j in others[:_INTERFERERS]})
        weaker = others[_INTERFERERS:]
        if weaker:
            split[count(len(weaker), "other sensor")] = parts[weaker].sum()
        split["noise"] = 1.0

        total = parts.sum() + 1
        sinr = useful / total
        sinr_db = 10 * math.log10(max(sinr, 1e-300))
        return [
            ["SINR", f"{sinr:.4g} ({sinr_db:.1f} dB); in units of the noise:"],
            ["  signal", f"{useful:.4g}"],
            *([f"  {name}", f"{part:<9.4g} {part / total:6.1%}"] for name, part in split.items()),
        ]

    def _own_packets(self, queues: Queues, k: int) -> Rows:
        rows = []
        for event in self._slot.events.all:
            if event["node"] != f"sensor/{k}" or event["event"] not in queues.packet_events:
                continue
            title = f"{capitalised(queues.noun)} {event.get('packet', '')}"
            if queues.kind(event) == "arrival":
                rows.append([title, f"arrived at {si(event['t'], 's', 6)}"])
            elif queues.kind(event) == "drop":
                rows.append([title, f"dropped: {plain(event.get('cause', 'full'))}"])
            else:
                words = f"delivered after {si(event['delay_s'], 's')}"
                rows.append([title, f"{words}, late" if "late" in event else words])
        return rows


def _bits(bits: float) -> str:
    return si(bits, "bit") if math.isfinite(bits) else "endless"


def _table(records: list[dict[str, str]]) -> list[str]:
    return aligned([list(records[0]), *(list(record.values()) for record in records)])
