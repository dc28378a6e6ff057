"""The warnings about a run that has ended: one for each cause, which names the sensors."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim._support.arrays import Bools
from netsim._support.wording import count, duration, si
from netsim.devices import sensor_state
from netsim.devices.classes import has_traffic, parts_by_sensor
from netsim.devices.control import view_is_exact
from netsim.devices.harvesters import range_warnings
from netsim.engine.nodes.assembly import Assembly
from netsim.link.ranges import overstatement
from netsim.parameters.shortcuts import holds
from netsim.records import health
from netsim.records.health import Fault, Reason
from netsim.scenario import Scenario

BORROWED_SHARE = 0.1  # of the energy used that may come from the initial charge without a warning
LONG_SLOTS = 20  # the shortest silence that earns a warning, if it is a quarter of the run too
_PERIODS_FOR_AN_AGE = 3  # of the traffic; over fewer, the mean age of information is too low


def about_run(
    scenario: Scenario, summary: dict[str, Any], sensors: dict[str, Any], nodes: Assembly
) -> list[str]:
    """Return the warnings about a run that has ended. `sensors` has the columns of sensors.csv."""
    messages = [
        overstatement(nodes.medium.truth, nodes.metering.largest_uplink),
        *nodes.world.positions.ranges.after_moves(),
        *_Results(scenario, summary, sensors, nodes).warnings(),
        *nodes.recorder.emissions.warnings(summary),
    ]
    if summary["partial_slots"] and scenario.radio.duty == 1:  # otherwise rests are expected
        messages.append(
            f"{summary['partial_slots']:,} slots had fewer active sensors than policy.active"
        )
    rested_slots = max(ap.rested_slots for ap in nodes.aps)
    if rested_slots:
        messages.append(
            f"in {count(rested_slots, 'slot')} an AP was told to radiate, but rested to keep "
            "radio.duty; a policy can plan with state.charging_slots"
        )
    for line, unused in nodes.clock.unused_waits.items():
        if unused:
            messages.append(
                "a wait was never yielded, so no time passed; write "
                f"`yield network.wait(seconds)` ({line})"
            )
    return [message for message in messages if message]


def _promises_floor(policy: Any) -> bool:
    """Whether a policy promises to keep the floor. A subclass with its own `__call__` does not.

    An agent's promise is private, since a public attribute would be one of its settings.
    """
    if getattr(policy, "_keeps_floor", False):
        return True
    if "keeps_floor" in getattr(policy, "__dict__", {}):
        return bool(policy.keeps_floor)
    return getattr(policy, "keeps_floor", False) and holds(policy, "keeps_floor", "__call__")


class _Results:
    """Words the warnings about a run's health faults, and about what its averages hide."""

    def __init__(
        self, scenario: Scenario, summary: dict[str, Any], sensors: dict[str, Any], nodes: Assembly
    ) -> None:
        self._scenario = scenario
        self._summary = summary
        self._sensors = sensors
        self._evidence = nodes.recorder.evidence(sensors)
        self._names = self._evidence.names
        self._tally = nodes.recorder.tally
        self._charges = self._tally.charges
        self._now = nodes.medium.truth.conditions
        self._costs = nodes.costs
        self._peak_rf_w = nodes.medium.peak_rf_j / scenario.radio.payload_s
        self._slots = summary["slots"]
        self._measured = summary["measured_slots"]
        self._long_slots = max(LONG_SLOTS, self._measured / 4)
        self._absent = nodes.recorder.timeline.absent.slots(self._slots)
        self._uplink = self._evidence.flows[0]
        self._has_traffic = has_traffic(scenario)
        self._keeps_floor = _promises_floor(scenario.policy) and not summary["external_decisions"]

    def warnings(self) -> Iterator[str | None]:
        """Yield the warnings. The consequences of a lack of energy join that fault's warning."""
        faults = health.judge(self._evidence).faults
        of_energy = [each for each in faults if self._lacks_energy(each)]
        is_poor = np.zeros(len(self._absent), bool)
        is_down = np.zeros(len(self._absent), bool)
        for reason in of_energy:
            is_poor[reason.sensors] = True
            is_down[reason.sensors] = reason.fault is not Fault.DRAINING
        yield from self._harvesters(~is_poor)
        *others, last = [self._with_outage(each) for each in of_energy] or [""]
        yield from others
        symptoms = [*self._harvesters(is_poor), self._borrowing(), self._floor(~is_down)]
        yield "; ".join(filter(None, [last, *symptoms]))

        for reason in faults:
            is_unserved = reason.fault is Fault.SILENT and reason.flow is not self._uplink
            is_late = reason.fault is Fault.LATE and self._are_late_without(reason, is_down)
            if is_unserved or is_late:
                yield reason.text
        if not is_down.any():
            yield self._silence()
            yield self._worst_sensor()
        yield self._age(is_down)
        if self._scenario.warmup_slots and self._slots <= self._scenario.warmup_slots:
            slots = count(self._slots, "slot")
            yield f"the run ended within its warm-up, so the metrics are over all its {slots}"

    def _harvesters(self, among: Bools) -> Iterator[str]:
        """Warn of these sensors' harvesters, if they got RF power outside their model's range."""
        harvesters = [device.harvester for device in parts_by_sensor(self._scenario, "device")]
        for harvester in {id(each): each for each in harvesters}.values():
            has_it = np.array([each is harvester for each in harvesters]) & among
            yield from range_warnings(harvester, self._peak_rf_w * has_it, self._names.of)

    def _lacks_energy(self, reason: Reason) -> bool:
        """Whether a fault shows a lack of energy. With full buffers, a brief outage need not."""
        if reason.fault is Fault.RAN_EMPTY and not self._has_traffic:
            return len(self._stayed_down(reason)) > 0 or self._is_in_warmup(reason)
        return reason.fault in (Fault.NEVER_STARTED, Fault.RAN_EMPTY, Fault.DRAINING)

    def _stayed_down(self, reason: Reason) -> np.ndarray:
        ids = reason.sensors
        is_long = self._slots - self._charges.last_up[ids] >= self._long_slots
        return ids[is_long & self._now.present[ids]]

    def _is_in_warmup(self, reason: Reason) -> bool:
        warmup_s = (self._slots - self._measured) * self._scenario.radio.slot_s
        return bool(self._sensors["first_empty_s"][reason.sensors].min() <= warmup_s + 1e-9)

    def _with_outage(self, reason: Reason) -> str:
        if reason.fault is not Fault.RAN_EMPTY:
            return reason.text
        text = reason.text
        ids = self._stayed_down(reason)
        if len(ids):
            who = "they" if len(ids) == len(reason.sensors) > 1 else self._names.listed(ids)
            since = self._charges.last_up[ids].max()
            text += f"; {who} stayed down from slot {since}, or earlier, to the end"
        if self._is_in_warmup(reason):
            first_s = self._sensors["first_empty_s"][reason.sensors].min()
            text += (
                f"; the first outage was at {si(first_s, 's')}, in the warm-up, which outages and "
                "first_outage_s leave out"
            )
        return text

    def _are_late_without(self, reason: Reason, is_down: Bools) -> bool:
        """Whether a class has too few packets on time even without the sensors that were down."""
        flow = reason.flow
        assert flow is not None
        group = self._names.group_of[reason.sensors[0]]
        ids = np.flatnonzero((self._names.group_of == group) & ~is_down)
        on_time, due = health.on_time_of(flow, ids, flow.queues_grow[group])
        return health.is_short_of(self._evidence.on_time_target, on_time, due)

    def _borrowing(self) -> str | None:
        """Warn if much of the energy used came from the initial charge, and not from harvest."""
        summary = self._summary
        used_j = summary["spent_j"] + summary["drained_j"]
        fall_j = -summary["battery_drift_j"]
        borrowed_j = fall_j * len(self._absent)
        if summary["mean_rate"] == 0 or borrowed_j <= BORROWED_SHARE * used_j:
            return None
        falls_j = self._sensors["battery_start_j"] - self._sensors["battery_end_j"]
        worst = int(falls_j.argmax())
        return (
            f"the rate is living off the initial charge: {borrowed_j / used_j:.0%} of the energy "
            f"used was never harvested (batteries fell by {si(fall_j, 'J', 3)} on average, and "
            f"that of {self._names.of([worst])} most), so it may not last"
        )

    def _floor(self, among: Bools) -> str | None:
        """Say why a policy that promises the floor has not kept it for these sensors."""
        last_below = np.where(among, self._charges.last_below_floor, -1)
        if not self._keeps_floor or last_below.max() < 0:
            return None
        causes = []
        if np.any(self._costs.initial_j < self._costs.floor_j):
            causes.append("a low initial charge")
        if np.any(self._costs.leak_j + self._costs.sleep_j > 0):
            is_ideal = view_is_exact(self._scenario.control) and not self._scenario.control.listen_j
            causes.append("leakage or sleep power" if is_ideal else "the standing drains")
        cause = " and ".join(causes) or "what the sensors sent"
        ending = f"all have been above it since slot {last_below.max() + 1}"
        if last_below.max() == self._slots - 1:
            ending = "some are still under it at the end, so charging may not be able to keep up"
        named = self._names.of(np.flatnonzero(last_below >= 0))
        return f"the floor could not be kept: {cause} took {named} under it; {ending}"

    def _silence(self) -> str | None:
        """Warn if the network stopped sending, since its averages then describe neither phase."""
        tally = self._tally
        silent_slots = self._slots - 1 - tally.last_sent
        is_unusual = silent_slots >= max(self._long_slots, 2 * tally.longest_silence)
        has_data = tally.snapshot[sensor_state.QUEUE_BITS] > 0
        has_time = np.isfinite(self._uplink.deadline_s)  # the share on time speaks for these
        waiting = np.flatnonzero(has_data & ~has_time)
        if tally.last_sent < 0 or not is_unusual or len(waiting) == 0:
            return None
        return (
            f"the network stopped sending after slot {tally.last_sent}: the last "
            f"{silent_slots:,} of {self._slots:,} slots delivered nothing, though "
            f"{self._names.of(waiting)} had data, and the rates are averages over "
            f"{count(self._measured, 'slot')}"
        )

    def _worst_sensor(self) -> str | None:
        """Say who sets the worst rate and why, where it is not the scheduler's usual sharing."""
        rate = self._sensors["rate"]
        worst = int(rate.argmin())
        if self._absent[worst]:
            return (
                f"the worst rate is that of {self._names.of([worst])}, which was away for "
                f"{self._absent[worst]:,} of the {count(self._measured, 'slot')} that it is "
                "averaged over"
            )
        wants = self._now.in_service & np.isnan(self._uplink.deadline_s)  # full buffers
        if self._slots < health.SETTLED_SLOTS or not wants.any():
            return None

        # A fair policy holds all sensors to the rate of the one with the weakest links, so name it.
        strength = self._now.rows.sum(axis=1)
        lowest = np.flatnonzero(wants & (rate <= 1.1 * rate[wants].min()))
        worst = int(lowest[strength[lowest].argmin()])
        named = f"the worst sensor, {worst}{self._names.class_of(worst)},"
        weaker_db = 10 * np.log10(np.median(strength[wants]) / strength[worst])
        links = ""
        if weaker_db >= 10:
            links = f", and its links are {weaker_db:.0f} dB weaker than the median sensor's"

        wpt_share = self._summary["wpt_share"]
        if wpt_share > 0.9 and (self._keeps_floor or rate[worst] == 0):
            stored = si(self._sensors["harvested_j"][worst], "J", 3)
            return (
                f"{wpt_share:.0%} of the slots went to charging, and {named} has stored {stored} "
                f"in all{links}: the network is starved of energy, or still starting up"
            )
        if rate[worst] > 0:
            return None
        turns = int(self._sensors["uplink_slots"][worst])
        down_slots = int(self._sensors["down_slots"][worst])
        cause = f"had {count(turns, 'turn')} to send" if turns else "was never chosen to send"
        if down_slots:
            cause += f", was down for {count(down_slots, 'slot')}"
        return f"{named} delivered nothing in {count(self._measured, 'slot')}: it {cause}{links}"

    def _age(self, is_down: Bools) -> str | None:
        """Warn if the run is so short that its mean age of information is too low."""
        if self._summary.get("age_mean_s") is None:
            return None
        traffics = parts_by_sensor(self._scenario, "traffic")
        gaps_s = np.array([(each.mean_gap_s or 0.0) if each else 0.0 for each in traffics])
        run_s = self._evidence.end_s
        is_brief = (run_s < _PERIODS_FOR_AN_AGE * gaps_s) & ~is_down
        if not is_brief.any():
            return None
        return (
            f"the mean age of information is underestimated: it counts from a sensor's first "
            f"delivery, and the run has under {_PERIODS_FOR_AN_AGE} periods of the traffic of "
            f"{self._names.of(np.flatnonzero(is_brief))}; it needs "
            f"{duration(_PERIODS_FOR_AN_AGE * gaps_s.max())} or more"
        )
