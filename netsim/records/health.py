"""Whether a run is healthy. The summary, sweeps, reports, plots and plans all use this verdict.

A run is healthy if enough packets are on time in every class, if every sensor has started and none
has run empty since, and if no sensor is draining. The verdict is unknown where the run shows no
fault, but is too short to rule one out.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Bools, Ints
from netsim._support.wording import count, duration, percent
from netsim.records.naming import SensorNames

Table = Mapping[str, np.ndarray]
SETTLED_SLOTS = 200  # a shorter run may well have done nothing but charge
_ROUND_OFF = 1e-12
_LONGER = 4  # the factor by which to lengthen a run in which a charge has not settled


class Fault(Enum):
    """What can be wrong with a sensor. The values are the words of a plot's legend."""

    NEVER_STARTED = "never started"
    RAN_EMPTY = "ran empty"
    DRAINING = "draining"
    LATE = "late"
    SILENT = "delivered nothing"


class Reason(NamedTuple):
    """One fault, the sensors that have it, and a sentence of the form "headline: details"."""

    fault: Fault
    sensors: Ints
    text: str
    flow: "Flow | None" = None  # in which packets are late


class Cycle(NamedTuple):
    """A period of the scenario, such as the traffic's. A run must cover it once to be judged."""

    seconds: float
    words: str  # as in "the traffic's period"
    is_light: bool = False


class Flow(NamedTuple):
    """The data that goes in one direction. The arrays have an entry for each sensor."""

    direction: str  # UPLINK or DOWNLINK
    sensors: Table  # its columns of sensors.csv, without that prefix
    deadline_s: np.ndarray  # infinite for packets without one, and NaN where there are no packets
    always_has_data: Bools
    queues_grow: Bools  # for each class, by its number

    @property
    def noun(self) -> str:
        return "downlink packet" if self.direction else "packet"


class Evidence(NamedTuple):
    """The data from which a run's health is judged."""

    sensors: Table  # the columns of sensors.csv
    names: SensorNames
    on_time_target: float
    slots: int  # the number of measured slots
    slot_s: float
    end_s: float
    steady_s: float  # the end of the warm-up or the last change to the network, if that is later
    has_changed: bool  # whether `steady_s` is the time of a change
    cycles: Sequence[Cycle]
    present: Bools
    flows: Sequence[Flow]  # the uplink first


class Verdict(NamedTuple):
    """A run's health. If it is too short to tell, `healthy` is None and it needs `needed_s`."""

    healthy: bool | None
    faults: list[Reason]
    doubts: list[str]
    needed_s: float | None

    def as_fields(self) -> dict[str, Any]:
        """Return the verdict as entries of the run's summary."""
        return {
            "healthy": self.healthy,
            "health_reasons": [each.text for each in self.faults] or self.doubts,
            "needed_duration_s": self.needed_s,
        }


def energy_faults(sensors: Any) -> dict[Fault, Bools]:
    """Return the sensors with each energy fault. Each sensor has only its most serious one."""
    never_started = np.isnan(np.asarray(sensors["started_s"], float))
    ran_empty = ~np.isnan(np.asarray(sensors["first_empty_s"], float))
    draining = np.asarray(sensors["draining"], bool)
    return {
        Fault.NEVER_STARTED: never_started,
        Fault.RAN_EMPTY: ran_empty,
        Fault.DRAINING: draining & ~never_started & ~ran_empty,
    }


def judge(run: Evidence) -> Verdict:
    """Return the verdict on a run, with its reasons."""
    faults = list(_energy_reasons(run))
    for flow in run.flows:
        faults += [*_packet_reasons(run, flow), *_silence_reasons(run, flow)]
    needs = list(_needs(run))
    # Within one period of the traffic, a fall may only be the wait for a first beam.
    is_brief = any(_is_unseen(run, cycle) for cycle in run.cycles if not cycle.is_light)
    is_certain = [
        each.fault is not Fault.DRAINING or not (is_brief or _stop_at_their_floors(run, each))
        for each in faults
    ]
    if any(is_certain):
        return Verdict(False, faults, [], None)
    for reason in faults:
        needs.append((_longer_s(run), f"{_some_of_all(run, reason.sensors)} may be draining"))
    if not needs:
        return Verdict(True, [], [], None)
    needed_s = max(seconds for seconds, _ in needs)
    why = "; ".join(dict.fromkeys(words for _, words in needs))
    doubt = f"the run needs at least {duration(needed_s)} to tell: {why}"
    return Verdict(None, [], [doubt, *(each.text for each in faults)], needed_s)


def on_time_of(flow: Flow, ids: Ints, queues_grow: bool) -> tuple[Ints, Ints]:
    """Return how many packets of each of these sensors were on time, and how many should be.

    Without a deadline, a packet is on time if it is delivered at all. One that waits is then not
    counted, unless the queues keep growing.
    """
    column = {name: values[ids] for name, values in flow.sensors.items()}
    has_deadline = np.isfinite(flow.deadline_s[ids])
    decided = column["packets_delivered"] + column["packets_lost"]
    if queues_grow:
        decided = decided + column["packets_waiting"]
    on_time = np.where(has_deadline, column["packets_on_time"], column["packets_delivered"])
    return on_time, np.where(has_deadline, column["packets_due"], decided)


def is_short_of(target: float, on_time: Ints, due: Ints) -> bool:
    return bool(on_time.sum() < (target - _ROUND_OFF) * due.sum())


def _energy_reasons(run: Evidence) -> Iterator[Reason]:
    sensors = run.sensors
    masks = energy_faults(sensors)
    masks[Fault.NEVER_STARTED] = masks[Fault.NEVER_STARTED] & run.present
    masks[Fault.DRAINING] = masks[Fault.DRAINING] & run.present
    for fault, has_it in masks.items():
        ids = np.flatnonzero(has_it)
        if len(ids) == 0:
            continue
        some = _some_of_all(run, ids)
        named = run.names.of(ids)
        if fault is Fault.NEVER_STARTED:
            text = f"{some} never started: {named} began empty, and harvested too little"
            last_s = np.fmax.reduce(sensors["started_s"])
            if last_s > 0:
                text += f"; the last of the others started at {duration(last_s)}"
        elif fault is Fault.RAN_EMPTY:
            first_s = sensors["first_empty_s"][ids].min()
            text = f"{some} ran empty: {named}, the first at {duration(first_s)}"
        else:
            text = f"{some} {'is' if len(ids) == 1 else 'are'} draining: {named}"
            text += _drain_details(run, ids)
        yield Reason(fault, ids, text)


def _drain_details(run: Evidence, ids: Ints) -> str:
    since = ""
    if run.has_changed:
        since = f", since the network last changed at {duration(run.steady_s)}"
    outage_s = run.sensors["projected_outage_s"][ids]
    if np.isnan(outage_s).all():
        return f"{since}; the orders stop that at the floor, but the rate may not last"
    first = ids[np.nanargmin(outage_s)]
    when = duration(np.nanmin(outage_s))
    return f"{since}; on that trend sensor {first} runs empty {when} after the start"


def _stop_at_their_floors(run: Evidence, reason: Reason) -> bool:
    return bool(np.isnan(run.sensors["projected_outage_s"][reason.sensors]).all())


def _classes_with_packets(run: Evidence, flow: Flow) -> Iterator[tuple[int, str, Ints]]:
    for group, (name, ids) in enumerate(run.names.groups.items()):
        if not np.isnan(flow.deadline_s[ids]).all():
            yield group, name, ids


def _packet_reasons(run: Evidence, flow: Flow) -> Iterator[Reason]:
    for group, name, ids in _classes_with_packets(run, flow):
        grows = flow.queues_grow[group]
        on_time, due = on_time_of(flow, ids, grows)
        if not is_short_of(run.on_time_target, on_time, due):
            continue
        fate = "on time" if np.isfinite(flow.deadline_s[ids]).any() else "delivered"
        share = percent(on_time.sum() / due.sum())
        missed = due - on_time
        worst_first = ids[np.argsort(-missed, kind="stable")][: np.count_nonzero(missed)]
        text = (
            f"{share} of the {flow.noun}s{run.names.whose(name)} are {fate}, and "
            f"{percent(run.on_time_target)} should be: {missed.sum():,} of {due.sum():,} are not, "
            f"{'for' if flow.direction else 'from'} {run.names.listed(worst_first)}"
        )
        yield Reason(Fault.LATE, worst_first, text + _cause_of_losses(flow, ids, grows), flow)


def _cause_of_losses(flow: Flow, ids: Ints, queues_grow: bool) -> str:
    overflowed = flow.sensors["packets_lost_full"][ids].sum()
    if overflowed and flow.always_has_data[ids].any():
        return f"; {count(overflowed, 'packet')} did not get through, and gave way to fresh ones"
    if overflowed:
        return f"; the queues overflow, and {count(overflowed, 'packet')} found theirs full"
    if queues_grow:
        waiting = flow.sensors["packets_waiting"][ids].sum()
        return f"; the queues keep growing, and {waiting:,} still wait"
    lost_down = flow.sensors["packets_lost_down"][ids].sum()
    if lost_down:
        return f"; {lost_down:,} came while their sensor was down, or too empty to make them"
    return ""


def _silent(run: Evidence, flow: Flow) -> Ints:
    """Return the sensors that always have data, but have delivered none."""
    return np.flatnonzero(flow.always_has_data & (flow.sensors["rate"] == 0) & run.present)


def _silence_reasons(run: Evidence, flow: Flow) -> Iterator[Reason]:
    ids = _silent(run, flow)
    if len(ids) and run.slots >= SETTLED_SLOTS:
        verb = "received" if flow.direction else "delivered"
        text = f"{_some_of_all(run, ids)} {verb} nothing: {run.names.of(ids)}"
        yield Reason(Fault.SILENT, ids, text, flow)


def _needs(run: Evidence) -> Iterator[tuple[float, str]]:
    """Yield each duration that the run falls short of, with the reason for it."""
    what = "it is"
    if run.has_changed:
        what = f"the time since the network last changed, at {duration(run.steady_s)}, is"
    for cycle in run.cycles:
        if _is_unseen(run, cycle):
            words = f"{what} shorter than {cycle.words} of {duration(cycle.seconds)}"
            yield run.steady_s + cycle.seconds, words

    for flow in run.flows:
        for _, name, ids in _classes_with_packets(run, flow):
            if not on_time_of(flow, ids, False)[1].any():
                deadline_s = flow.deadline_s[ids]
                longest_s = deadline_s[np.isfinite(deadline_s)].max(initial=0)
                words = f"no {flow.noun}{run.names.whose(name)} was due"
                yield run.end_s + max(longest_s, run.end_s), words
        silent = _silent(run, flow)
        if len(silent):
            needed_s = run.end_s + (SETTLED_SLOTS - run.slots) * run.slot_s
            verb = "received" if flow.direction else "delivered"
            yield needed_s, f"{run.names.of(silent)} {verb} nothing yet"

    unsettled = np.flatnonzero(np.asarray(run.sensors["unsettled"], bool) & run.present)
    if len(unsettled):
        named = run.names.of(unsettled)
        yield _longer_s(run), f"the charge of {named} has fallen, but shows no clear trend"


def _is_unseen(run: Evidence, cycle: Cycle) -> bool:
    steady_for_s = run.end_s - run.steady_s
    return steady_for_s < cycle.seconds and not math.isclose(steady_for_s, cycle.seconds)


def _longer_s(run: Evidence) -> float:
    return run.steady_s + _LONGER * (run.end_s - run.steady_s)


def _some_of_all(run: Evidence, ids: Ints) -> str:
    return f"{len(ids):,} of {count(len(run.present), 'sensor')}"
