"""The audit's rules for the energy that is radiated, harvested, spent and stored in a slot.

In a stretch of equal slots, each battery moves in a straight line until it is full or empty.
"""

from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Bools, Floats, Ints
from netsim.analysis.audit import hold_rules
from netsim.analysis.audit.findings import Checker
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import TIME_S, Slot, node_id
from netsim.devices.ambient import RecordedPower
from netsim.link.delivery import MeanSlot
from netsim.parameters.stand_in import StandIn

_NOBODY = np.zeros(0, np.int64)
_STEADY = 1e-7  # relative tolerance for ambient energy, whose rounding error grows with the time


class Flows(NamedTuple):
    """The energy in J that went into and out of each of the K batteries in a slot or a stretch.

    `charges_j` has the charges at the end of each of its slots, as slots × K.
    """

    rf_j: Floats
    ambient_j: Floats
    stored_j: Floats
    spent_j: Floats
    charges_j: Floats


class EnergyRules:
    def __init__(self, replay: Replay, checker: Checker) -> None:
        self._replay = replay
        self._checker = checker
        self._costs = replay.costs
        self._pilot_j = replay.by_sensor("pilot_j")
        self._cold_start_j = replay.by_sensor("cold_start_j")
        self._rounding_j = 1e-14 * replay.costs.capacity_j
        # Each ambient source with its sensors, keyed by the source's id().
        sources: dict[int, tuple[Any, list[int]]] = {}
        for sensor, device in enumerate(replay.devices):
            if device.ambient_w != 0:
                sources.setdefault(id(device.ambient_w), (device.ambient_w, []))[1].append(sensor)
        self._ambient_sources = list(sources.values())

    def check(self, slot: Slot, owed_j: Floats) -> Flows | None:
        """Check a slot's energy and return its flows, or None if the events are incomplete.

        `owed_j` is the energy that each sensor owes for making or receiving packets.
        """
        flows = self._flows(slot)
        if flows is None:
            return None
        checker = self._checker
        due_j = np.zeros(self._replay.sensors)
        due_j[slot.senders] = self._costs.of(slot.senders).spend_j(slot.xi) * slot.slots
        rounding_j = self._rounding_j * slot.slots
        checker.equal("energy spent", "energy_j", flows.spent_j, due_j, "sensor", slack=rounding_j)
        start_j = slot.before["battery_j"]
        checker.within("energy spent", "energy_j", flows.spent_j / slot.slots, start_j, "sensor")
        paid_j = np.minimum(owed_j, np.maximum(start_j - flows.spent_j / slot.slots, 0))
        start_j = start_j - paid_j  # in a stretch, only the first slot has packets that cost

        awake = slot.before["down"] == 0
        present = self._replay.conditions.present
        drained_j = (self._costs.leak_j + self._costs.sleep_j * awake) * present * slot.slots
        left_j = start_j - flows.spent_j - drained_j
        slack_j = rounding_j + 1e-14 * (flows.rf_j + flows.ambient_j)
        if slot.events["harvest"]:
            self._check_harvest(slot, flows, self._costs.capacity_j - left_j, slack_j)
        self._check_balance(slot, np.maximum(left_j + flows.stored_j, 0), slack_j)
        self._check_outages(slot)
        if slot.slots > 1:
            change_j = self._offered_j(slot, flows) - flows.spent_j - drained_j
            shares = np.arange(1, slot.slots)[:, None] / slot.slots
            inner_j = np.clip(start_j + shares * change_j, 0, self._costs.capacity_j)
            self._check_steady(slot, inner_j[0], slack_j)
            self._check_steady(slot, inner_j[-1], slack_j)
            flows = flows._replace(charges_j=np.vstack([inner_j, flows.charges_j]))
        return flows._replace(spent_j=flows.spent_j + paid_j)

    def check_beams(self, slot: Slot, flows: Flows) -> None:
        """Recompute each AP's power and each sensor's RF energy from the order's η, and compare."""
        checker = self._checker
        replay = self._replay
        events = slot.events
        budget = replay.conditions.budget
        nominal_w = replay.radio.antennas * replay.radio.downlink_power_w
        has_all = events.ids("radiate").tolist() == list(range(len(budget)))
        if not checker.require("records", has_all, "cpu", "not every AP has one radiate event"):
            return
        power_w = events.field("radiate", "power_w")
        checker.within("AP budgets", "power_w", power_w, nominal_w * budget, "ap", slack=1e-12)
        due_j = power_w * replay.radio.payload_s
        checker.equal("AP budgets", "energy_j", events.field("radiate", "energy_j"), due_j, "ap")
        if slot.order["theta"] and "eta" not in slot.order:
            return  # the order was sent in a slot whose trace level leaves out η

        signals = replay.signals(slot.on_air)
        idle = self._listeners(slot)
        ids = np.concatenate([slot.senders, idle])
        eta = self._beams(slot)
        scales = events.field("radiate", "scale")
        if eta is not None:
            if replay.order_slots:  # the site may have changed since the order was sent
                eta *= signals.estimate.served
            eta *= scales[:, None]
            load = signals.load(eta)
            rf_j = signals.rf_j(eta, idle)
            if events["receive"]:
                rf_j[: len(slot.senders)] *= 1 - self._check_sinr(slot, signals, eta)
        else:
            load = np.zeros(len(budget)) if slot.order["theta"] else signals.unbeamed_load()
            load = load * scales
            rf_j = signals.unbeamed_j(load, ids)
        checker.equal(
            "AP budgets", "power_w", power_w, nominal_w * load, "ap", slack=1e-7 * nominal_w
        )
        checker.equal("RF energy", "rf_j", flows.rf_j[ids], rf_j, "sensor", ids, 1e-7 * rf_j)

    def _check_sinr(self, slot: Slot, signals: MeanSlot, eta: Floats) -> Floats:
        """Check the downlink SINRs, and return the share of RF input that each decoder took."""
        replay = self._replay
        received = slot.events.by_id("receive")
        senders = slot.senders.tolist()
        splits = np.array([received[k]["split"] if k in received else 0.0 for k in senders])
        noise_w = [replay.devices[k].decoder_noise_w or replay.radio.noise_w for k in senders]
        due = signals.estimate.downlink_sinr(eta, splits, np.array(noise_w))
        logged = [received[k]["sinr"] if k in received else 0.0 for k in senders]
        self._checker.equal("downlink", "its SINR", logged, due, "sensor", senders, 1e-7 * due)
        return splits

    def _beams(self, slot: Slot) -> Floats | None:
        """Return the ordered η as an L × senders matrix, or None if no target sent a pilot."""
        places = {sensor: place for place, sensor in enumerate(slot.order["theta"])}
        senders = slot.senders.tolist()
        is_target = [sensor in places for sensor in senders]
        if not any(is_target):
            return None
        ordered = np.array(slot.order["eta"], dtype=float)
        eta = np.zeros((len(ordered), len(senders)))
        eta[:, is_target] = ordered[:, [places[sensor] for sensor in senders if sensor in places]]
        return eta

    def _listeners(self, slot: Slot) -> Ints:
        """Return the idle sensors that harvest stray energy in a charging slot."""
        idle = self._replay.conditions.present.copy()
        idle[slot.senders] = False
        if self._replay.link.energy != "received" and len(slot.senders) and slot.order["theta"]:
            # The paper's lower bound counts no stray energy. The exception is a sensor that cannot
            # pay for a pilot, and so could never get a beam.
            idle &= slot.before["battery_j"] < self._pilot_j
        return np.flatnonzero(idle)

    def _flows(self, slot: Slot) -> Flows | None:
        """Read the energy flows from the events, or return None if any are missing or extra."""
        checker = self._checker
        events = slot.events
        is_charging = slot.order["delta"]
        transmitting = events.ids("transmit")
        harvesting = events.ids("harvest")
        flows = Flows._make([*np.zeros((4, self._replay.sensors)), slot.after["battery_j"][None]])
        flows.ambient_j[harvesting] = [event.get("ambient_j", 0) for event in events["harvest"]]
        self._check_ambient(slot, flows.ambient_j)

        gets_rf: Bools = np.zeros(self._replay.sensors, bool)
        if is_charging:
            gets_rf[slot.senders] = True
            gets_rf[self._listeners(slot)] = True
        due_harvests = np.flatnonzero(gets_rf | (flows.ambient_j > 0))
        due_transmits = _NOBODY if is_charging else slot.senders
        if not checker.once_each("records", "transmit", transmitting, due_transmits):
            return None
        if not checker.once_each("records", "harvest", harvesting, due_harvests):
            return None

        flows.rf_j[harvesting] = events.field("harvest", "rf_j")
        flows.stored_j[harvesting] = events.field("harvest", "energy_j")
        flows.spent_j[harvesting] = events.field("harvest", "spent_j")
        flows.spent_j[transmitting] += events.field("transmit", "energy_j")
        unreached = harvesting[(flows.rf_j[harvesting] != 0) & ~gets_rf[harvesting]]
        checker.forbid("energy harvested", unreached, "it got RF energy, but none was due to it")
        return flows

    def _check_ambient(self, slot: Slot, logged_j: Floats) -> None:
        replay = self._replay
        if not self._ambient_sources and not logged_j.any():
            return
        slot_s = replay.radio.slot_s
        start_s = slot.number * slot_s
        end_s = slot.events.end * slot_s
        due_j = np.zeros(replay.sensors)
        for source, ids in self._ambient_sources:
            if isinstance(source, StandIn):
                self._checker.leave_out(f"how much ambient energy came, since that is {source}")
                due_j[ids] = np.abs(logged_j[ids])
            elif isinstance(source, RecordedPower):
                due_j[ids] = source.energy_j(start_s, end_s, replay.sensors)[ids]
                if slot.slots > 1:
                    first_j = source.energy_j(start_s, start_s + slot_s, replay.sensors)[ids]
                    is_steady = np.allclose(first_j * slot.slots, due_j[ids], _STEADY, 0)
                    detail = "the ambient power changed within the stretch"
                    self._checker.require(hold_rules.RULE, is_steady, "cpu", detail)
            else:
                due_j[ids] = source * slot_s * slot.slots
        due_j *= replay.conditions.present
        slack_j = _STEADY * due_j
        self._checker.equal("ambient energy", "ambient_j", logged_j, due_j, "sensor", slack=slack_j)

    def _check_harvest(self, slot: Slot, flows: Flows, room_j: Floats, slack_j: Floats) -> None:
        checker = self._checker
        rule = "energy harvested"
        offered_j = flows.rf_j + flows.ambient_j
        checker.within(
            rule, "energy_j", flows.stored_j, offered_j, "sensor", slack=1e-15 * (slot.slots - 1)
        )
        with checker.unless_code_is_needed("the harvester's curve"):
            due_j = np.minimum(self._harvest_j(slot, flows) + flows.ambient_j, room_j)
            checker.equal(rule, "energy_j", flows.stored_j, due_j, "sensor", slack=slack_j)

    def _harvest_j(self, slot: Slot, flows: Flows) -> Floats:
        """Return the harvesters' output. A sensor that is down needs its cold-start power."""
        rf_j = flows.rf_j / slot.slots
        works = (slot.before["down"] == 0) | (rf_j >= self._cold_start_j)
        return self._costs.harvest_j(rf_j) * works * slot.slots

    def _offered_j(self, slot: Slot, flows: Flows) -> Floats:
        """Return the energy offered to each battery, including what a full one could not store."""
        if not self._replay.knows_harvester:  # the engine makes no stretch with such a harvester
            return flows.stored_j
        return self._harvest_j(slot, flows) + flows.ambient_j

    def _check_steady(self, slot: Slot, last_j: Floats, slack_j: Floats) -> None:
        """Check that no sensor changed its status within a stretch, given its later charge."""
        was_down = slot.before["down"] > 0
        was_poor = slot.before["battery_j"] < self._pilot_j
        has_changed = np.ones(len(last_j), bool)
        for charge_j in (np.maximum(last_j - slack_j, 0), last_j, last_j + slack_j * (last_j > 0)):
            is_poor = charge_j < self._pilot_j
            has_changed &= (self._is_down(charge_j, was_down) != was_down) | (is_poor != was_poor)
        detail = "it ran empty, restarted or could pay for a pilot again before the stretch ended"
        self._checker.forbid(hold_rules.RULE, np.flatnonzero(has_changed), detail)

    def _is_down(self, battery_j: Floats, was_down: Bools) -> Bools:
        """Return who is down: a sensor that ran empty stays so until it has its restart charge."""
        is_empty = (battery_j <= 0) | (battery_j < self._pilot_j)
        is_down = is_empty | (was_down & (battery_j < self._costs.restart_j))
        return np.where(self._replay.conditions.present, is_down, was_down)

    def _check_balance(self, slot: Slot, due_j: Floats, slack_j: Floats) -> None:
        """Check the paper's equation (17): b ← min(b − spent + harvested − drained, capacity)."""
        checker = self._checker
        rule = "energy balance"
        for name in ("transmit", "harvest"):
            if not slot.events[name]:
                continue
            ids = slot.events.ids(name)
            logged_j = slot.events.field(name, "battery_j")
            capacity_j = self._costs.capacity_j[ids]
            checker.within("battery bounds", "battery_j", logged_j, capacity_j, "sensor", ids)
            what = "battery_j in the trace"
            checker.equal(rule, what, logged_j, due_j[ids], "sensor", ids, slack_j[ids])
        kept_j = slot.after["battery_j"]
        checker.equal(rule, "battery_j in the history", kept_j, due_j, "sensor", slack=slack_j)

    def _check_outages(self, slot: Slot) -> None:
        checker = self._checker
        was_down = slot.before["down"] > 0
        is_down = slot.after["down"] > 0
        due = self._is_down(slot.after["battery_j"], was_down)
        checker.forbid("outages", np.flatnonzero(is_down != due), "its charge and `down` disagree")
        start_s = slot.number * self._replay.radio.slot_s + TIME_S
        for name, changed in (("outage", is_down > was_down), ("restart", is_down < was_down)):
            # A sensor that starts empty has an outage at time 0, which is not part of the slot.
            logged = [node_id(event["node"]) for event in slot.events[name] if event["t"] > start_s]
            if logged or changed.any():
                checker.once_each("outages", name, np.array(logged), np.flatnonzero(changed))
