"""The warnings that go with a run: before it, about its inputs, and after it, about its results."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.wording import count, si
from netsim.deployment import Site, ranges
from netsim.deployment.mobility import frozen_shadowing
from netsim.deployment.site import has_line_of_sight
from netsim.devices import Traffic
from netsim.devices.classes import has_traffic, parts_by_sensor
from netsim.devices.control import view_is_exact, whole_slots
from netsim.devices.harvesters import range_warnings
from netsim.engine.nodes.assembly import Assembly
from netsim.files import log_warnings
from netsim.link.ranges import doubts, overstatement
from netsim.parameters.shortcuts import holds
from netsim.records import readings
from netsim.scenario import Scenario

BORROWED_SHARE = 0.1  # of the energy used that may come from the initial charge without a warning
SETTLED_SLOTS = 200  # before which a run may well have done nothing but charge
LONG_SLOTS = 20  # the shortest silence that earns a warning, if it is a quarter of the run too
MANY_PACKETS = 10  # fewer that wait are no sign of overload


def about_inputs(scenario: Scenario, site: Site) -> list[str]:
    line_of_sight = has_line_of_sight(site, scenario.radio)
    return [
        *_about_site(scenario, site),
        *ranges.range_warnings(scenario.deployment, scenario.radio, site),
        *_about_timing(scenario),
        *_about_resolution(scenario),
        *log_warnings(scenario, scenario.slots * scenario.radio.slot_s),
        *doubts(scenario.link, line_of_sight, scenario.radio),
    ]


def _about_site(scenario: Scenario, site: Site) -> Iterator[str]:
    gains = site.gains
    unreached = np.flatnonzero(gains.sum(axis=0) == 0).tolist()
    if unreached:
        yield f"no AP reaches sensor {_listed(unreached)}: never scheduled, so the worst rate is 0"
    # Under either sum, beams or stray power would deliver more than is radiated.
    if scenario.radio.antennas * gains.sum(axis=0).max() > 1 or gains.sum(axis=1).max() > 1:
        yield (
            f"gains of up to {10 * np.log10(gains.max()):.0f} dB are too high for a far-field "
            "model: sensors can receive more energy than is radiated"
        )
    if scenario.mobility is not None and frozen_shadowing(scenario.deployment):
        yield (
            "moving sensors keep their shadowing, since this propagation model has no distance "
            "over which it changes; set deployment.propagation.decorrelation_m"
        )


def _about_timing(scenario: Scenario) -> Iterator[str]:
    slot_s = scenario.radio.slot_s
    if whole_slots(scenario.control.order_delay_s, slot_s) >= scenario.slots:
        yield "control.order_delay_s is longer than the run, so no order arrives"
    for prefix, traffic in _traffics(scenario).items():
        deadline_s = traffic.deadline_s
        if deadline_s is not None and deadline_s < slot_s:
            yield (
                f"{prefix}traffic.deadline_s is {si(deadline_s, 's')}, less than a slot of "
                f"{si(slot_s, 's')}, so no packet can be on time"
            )


def _about_resolution(scenario: Scenario) -> Iterator[str]:
    bits = scenario.control.battery_bits
    if bits is None:
        return
    for battery in {id(each): each for each in parts_by_sensor(scenario, "battery")}.values():
        step_j = np.max(battery.capacity_j) / 2**bits
        if step_j > battery.floor_j > 0:
            yield (
                f"with control.battery_bits={bits}, charges are reported in steps of "
                f"{si(step_j, 'J', 3)}, more than the floor of {si(battery.floor_j, 'J', 3)}: the "
                "CPU takes a battery at its floor for an empty one"
            )
            return


def _traffics(scenario: Scenario) -> dict[str, Traffic]:
    """Each traffic, by what its settings start with."""
    given = {f"classes.{each.name}.": each.traffic for each in scenario.classes}
    given[""] = scenario.traffic
    return {prefix: traffic for prefix, traffic in given.items() if traffic is not None}


def _listed(ids: list[int]) -> str:
    more = f" and {len(ids) - 10} more" if len(ids) > 10 else ""
    return ", ".join(map(str, ids[:10])) + more


def about_run(
    scenario: Scenario, summary: dict[str, Any], sensors: dict[str, Any], nodes: Assembly
) -> list[str]:
    """The warnings about a run that has ended. `sensors` is its table of them."""
    run = _Run(scenario, summary, sensors, nodes)
    messages = [
        overstatement(nodes.medium.truth, nodes.metering.largest_uplink),
        *_about_harvesters(scenario, nodes.medium.peak_rf_j / scenario.radio.payload_s),
        *nodes.world.positions.ranges.after_moves(),
        *run.queues(),
        run.draining(),
        run.borrowing(),
        run.floor(),
        run.warmup(),
        *run.silence(),
        run.worst_sensor(),
    ]
    if summary["partial_slots"]:
        messages.append(
            f"{summary['partial_slots']:,} slots had fewer active sensors than policy.active"
        )
    for line, unused in nodes.clock.unused_waits.items():
        if unused:
            messages.append(
                "a wait was never yielded, so no time passed; write "
                f"`yield network.wait(seconds)` ({line})"
            )
    return [message for message in messages if message]


def _about_harvesters(scenario: Scenario, peak_rf_w: Floats) -> Iterator[str]:
    """Those that got more RF power than their model is good for."""
    harvesters = [device.harvester for device in parts_by_sensor(scenario, "device")]
    for harvester in {id(each): each for each in harvesters}.values():
        has_it = np.array([each is harvester for each in harvesters])
        yield from range_warnings(harvester, peak_rf_w * has_it)


def _promises_floor(policy: Any) -> bool:
    """A subclass that decides for itself inherits no promise.

    An agent's is private, since a public attribute would be one of its settings.
    """
    if getattr(policy, "_keeps_floor", False):
        return True
    if "keeps_floor" in getattr(policy, "__dict__", {}):
        return bool(policy.keeps_floor)
    return getattr(policy, "keeps_floor", False) and holds(policy, "keeps_floor", "__call__")


class _Run:
    def __init__(
        self, scenario: Scenario, summary: dict[str, Any], sensors: dict[str, Any], nodes: Assembly
    ) -> None:
        self._scenario = scenario
        self._summary = summary
        self._sensors = sensors
        self._tally = nodes.recorder.tally
        self._now = nodes.medium.truth.conditions
        self._costs = nodes.costs
        self._slots = summary["slots"]
        self._measured = summary["measured_slots"]
        self._absent = nodes.recorder.timeline.absent.slots(self._slots)
        self._has_traffic = has_traffic(scenario)
        self._keeps_floor = _promises_floor(scenario.policy) and not summary["external_decisions"]

    def queues(self) -> Iterator[str]:
        """A network that does not carry its traffic."""
        if not self._has_traffic:
            return
        summary = self._summary
        arrived = summary["packets_arrived"]
        waiting = summary["packets_waiting"]
        line = self._tally.queue_trend.line(clear=2.5)
        # Steady growth from nothing doubles the queues in the later half of a run.
        are_many = waiting >= max(MANY_PACKETS, arrived / 50)
        grows = line.change[0] > line.highest[0] / 4 and are_many
        if grows and summary["on_time_share"] != 1 and self._outlasts_deadlines():
            yield (
                f"the queues keep growing: {waiting:,} of {count(arrived, 'packet')} still wait, "
                "so the network does not carry its traffic, and delays will grow with the run"
            )
        groups: dict[str, Any] = {"the queues": slice(None)}
        for each in self._scenario.classes:
            groups[f"the queues of class {each.name}"] = list(each.sensors)
        for whose, ids in groups.items():
            theirs = int(self._sensors["packets_arrived"][ids].sum())
            overflowed = int(self._sensors["packets_lost_full"][ids].sum())
            if overflowed >= max(MANY_PACKETS, theirs / 20):
                yield (
                    f"{whose} overflow: {overflowed:,} of {count(theirs, 'packet')} found theirs "
                    "full, so the network does not carry its traffic"
                )
                break

    def _outlasts_deadlines(self) -> bool:
        """Until the first deadline, a policy may well let packets gather."""
        shortest_s = min(each.deadline_s or 0.0 for each in _traffics(self._scenario).values())
        return self._slots * self._scenario.radio.slot_s > shortest_s

    def draining(self) -> str | None:
        draining = self._summary["draining_sensors"]
        if not draining:
            return None
        first = int(np.nanargmin(self._sensors["projected_outage_s"]))
        when = si(self._summary["projected_outage_s"], "s", 3)
        if self._tally.snapshot[readings.DOWN, first]:
            outlook = f"sensor {first} has been down since {when}"
        elif self._keeps_floor and not np.any(self._costs.leak_j + self._costs.sleep_j):
            outlook = "the policy stops that at the floor, but the rate may not last"
        else:
            outlook = f"on that trend sensor {first} runs empty {when} after the start"
        verb = "is" if draining == 1 else "are"
        return (
            f"{draining:,} of {count(len(self._absent), 'sensor')} {verb} draining over the later "
            f"half of the run; {outlook}"
        )

    def borrowing(self) -> str | None:
        summary = self._summary
        used_j = summary["spent_j"] + summary["drained_j"]
        fall_j = -summary["battery_drift_j"]
        borrowed_j = fall_j * len(self._absent)
        if summary["mean_rate"] == 0 or borrowed_j <= BORROWED_SHARE * used_j:
            return None
        return (
            f"the rate is living off the initial charge: {borrowed_j / used_j:.0%} of the energy "
            f"used was never harvested (batteries fell by {si(fall_j, 'J', 3)} on average), so it "
            "may not last"
        )

    def floor(self) -> str | None:
        """Why a policy that promises the floor has not kept it."""
        last = self._tally.last_below_floor
        if not self._keeps_floor or last is None:
            return None
        causes = []
        if np.any(self._costs.initial_j < self._costs.floor_j):
            causes.append("a low initial charge")
        if np.any(self._costs.leak_j + self._costs.sleep_j > 0):
            is_ideal = view_is_exact(self._scenario.control) and not self._scenario.control.listen_j
            causes.append("leakage or sleep power" if is_ideal else "the standing drains")
        cause = " and ".join(causes) or "what the sensors sent"
        ending = f"all have been above it since slot {last + 1}"
        if last == self._slots - 1:
            ending = "some are still under it at the end, so charging may not be able to keep up"
        return f"the floor could not be kept: {cause} took batteries under it; {ending}"

    def warmup(self) -> str | None:
        """What the warm-up hides."""
        warmup = self._scenario.warmup_slots
        if warmup and self._slots <= warmup:
            slots = count(self._slots, "slot")
            return f"the run ended within its warm-up, so the metrics are over all its {slots}"
        first_s = self._tally.first_outage_ever_s
        if first_s == self._summary["first_outage_s"]:
            return None
        return (
            f"the first outage was at {si(first_s, 's')}, in the warm-up, which outages and "
            f"first_outage_s leave out; sensors were down for {self._summary['down_share']:.1%} of "
            "the measured time"
        )

    def silence(self) -> Iterator[str]:
        """A network, or part of one, that stopped: averages fit neither before nor after."""
        tally = self._tally
        long_slots = max(LONG_SLOTS, self._measured / 4)
        silent_slots = self._slots - 1 - tally.last_sent
        is_unusual = silent_slots >= max(long_slots, 2 * tally.longest_silence)
        if tally.last_sent >= 0 and is_unusual and tally.snapshot[readings.QUEUE_BITS].any():
            yield (
                f"the network stopped sending after slot {tally.last_sent}: the last "
                f"{silent_slots:,} of {self._slots:,} slots delivered nothing, and the rates are "
                f"averages over {count(self._measured, 'slot')}"
            )
        stayed_down = (self._slots - tally.last_up >= long_slots) & self._now.present
        if stayed_down.any():
            ids = np.flatnonzero(stayed_down).tolist()
            yield (
                f"sensor {_listed(ids)} ran empty and stayed down from slot "
                f"{tally.last_up[ids].max()}, or earlier, to the end"
            )

    def worst_sensor(self) -> str | None:
        """Who sets the worst rate, and why, where it is not the scheduler's usual sharing."""
        rate = self._sensors["rate"]
        worst = int(rate.argmin())
        if self._absent[worst]:
            return (
                f"the worst rate is that of sensor {worst}, which was away for "
                f"{self._absent[worst]:,} of the {count(self._measured, 'slot')} that it is "
                "averaged over"
            )
        has_data = (rate > 0) | (self._tally.snapshot[readings.QUEUE_BITS] > 0)
        wants = self._now.in_service & has_data
        if self._slots < SETTLED_SLOTS or not wants.any() or self._carries_its_traffic():
            return None

        # A fair policy holds all to the rate of the sensor with the weakest links: the cause.
        strength = self._now.rows.sum(axis=1)
        lowest = np.flatnonzero(wants & (rate <= 1.1 * rate[wants].min()))
        worst = int(lowest[strength[lowest].argmin()])
        weaker_db = 10 * np.log10(np.median(strength[wants]) / strength[worst])
        links = ""
        if weaker_db >= 10:
            links = f", and its links are {weaker_db:.0f} dB weaker than the median sensor's"

        wpt_share = self._summary["wpt_share"]
        if wpt_share > 0.9 and (self._keeps_floor or rate[worst] == 0):
            stored = si(self._sensors["harvested_j"][worst], "J", 3)
            return (
                f"{wpt_share:.0%} of the slots went to charging, and the worst sensor, {worst}, "
                f"has stored {stored} in all{links}: the network is starved of energy, or still "
                "starting up"
            )
        if rate[worst] > 0 or self._has_traffic:
            return None
        turns = int(self._sensors["uplink_slots"][worst])
        down_slots = int(self._sensors["down_slots"][worst])
        cause = f"had {count(turns, 'turn')} to send" if turns else "was never chosen to send"
        if down_slots:
            cause += f", was down for {count(down_slots, 'slot')}"
        slots = count(self._measured, "slot")
        return f"the worst sensor, {worst}, delivered nothing in {slots}: it {cause}{links}"

    def _carries_its_traffic(self) -> bool:
        """Then slots that are left over go to charging, and a low rate only means few packets."""
        summary = self._summary
        if not self._has_traffic or np.isinf(self._tally.snapshot[readings.QUEUE_BITS]).any():
            return False
        if summary["on_time_share"] is not None:
            return summary["on_time_share"] >= 0.9
        return summary["packets_delivered"] >= 0.9 * summary["packets_arrived"]
