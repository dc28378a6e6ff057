"""The `audit` function, which checks that a stored run's records obey the model's rules."""

import os
from collections import Counter
from collections.abc import Iterator

from netsim._support.errors import InputError
from netsim._support.progress import progress_bar
from netsim._support.threads import one_thread
from netsim.analysis.audit.consumption_rules import check_consumption
from netsim.analysis.audit.duty_rules import check_duty_in_tables
from netsim.analysis.audit.findings import Audit, Checker
from netsim.analysis.audit.hold_rules import check_stretches_in_tables
from netsim.analysis.audit.metric_rules import check_metrics
from netsim.analysis.audit.packet_rules import PacketRules
from netsim.analysis.audit.slot_rules import SlotRules
from netsim.analysis.stored.queues import packet_queues
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import TIME_S, Event, SlotEvents, traced_lines
from netsim.records import layout
from netsim.records.result import Result, as_result, stored
from netsim.records.trace import parse, usual_events

_NEEDS = {
    layout.SLOTS: "the decisions, the orders' timing and the sum rates",
    layout.SENSORS: "each sensor's answer, energy balance, backlogs and rate",
    layout.FULL: "each report, each AP's power and the RF energies, recomputed from η",
}


def audit(
    run: Result | str | os.PathLike[str] | None = None, *, progress: bool | None = None
) -> Audit:
    """Check a stored run against the model's rules, and return what was found.

    The more detailed the run's trace is, the more rules can be checked.

    It executes none of the run's code: a check that needs some is left out, and listed as
    unchecked.

    Args:
        run: A result or a run's folder; by default the latest in logs/.
        progress: Whether to show a bar; by default only on a terminal.

    >>> audit(netsim.run(netsim.load_scenario("site_files").with_values(slots=9))).passed
    True
    """
    result = as_result(run)
    checker = Checker()
    replay = Replay(result)
    slots = result.summary["slots"]
    listed = int(replay.rows.lengths.sum())
    detail = f"slots.csv has {listed} of {slots} slots"
    if checker.require("records", listed == slots, "cpu", detail):
        check_stretches_in_tables(replay, checker)
        if stored(result).plan.any:
            with one_thread():
                _check_trace(replay, checker, progress)
        check_metrics(replay, checker)
        check_consumption(replay, checker)
        check_duty_in_tables(replay, checker)
    _say_what_was_not_traced(replay, checker)
    _say_what_is_taken_on_trust(replay, checker)
    return checker.audit


def _check_trace(replay: Replay, checker: Checker, progress: bool | None) -> None:
    # A damaged trace is reported as a violation, so that the tables are still checked.
    try:
        _check_slots(replay, checker, progress)
    except (InputError, KeyError, TypeError, ValueError, IndexError) as error:
        cause = f"an event lacks the field {error}" if isinstance(error, KeyError) else str(error)
        checker.require("records", False, "cpu", f"the trace cannot be read from here on: {cause}")


def _check_slots(replay: Replay, checker: Checker, progress: bool | None) -> None:
    slots = replay.result.summary["slots"]
    plan = stored(replay.result).plan
    packet_rules = [PacketRules(replay, checker, each) for each in packet_queues(replay.result)]
    slot_rules = SlotRules(replay, checker, packet_rules)
    stream = _by_row(replay, checker)
    upcoming = next(stream, None)
    with progress_bar(slots, "slot", "audit", progress) as bar:
        for row in replay.rows:
            checker.slot = slot = row.start
            level = plan.level(slot)
            has_ended = level > 0 and upcoming is None
            checker.require("records", not has_ended, "cpu", "the trace ends before this slot")
            if has_ended or checker.has_enough:
                return
            has_events = upcoming is not None and upcoming.slot == slot
            events = upcoming if upcoming and has_events else SlotEvents(slot, [], len(row))
            for rules in packet_rules:
                if plan.events_in(slot) >= rules.queues.packet_events:
                    rules.check(events, has_transmits=level >= layout.SENSORS)
            if level:
                slot_rules.check(events, level)
            if has_events:
                upcoming = next(stream, None)
            bar.update(len(row))

    _check_end(replay, checker, upcoming)
    checker.slot = None
    slot_rules.check_totals()
    for rules in packet_rules:
        rules.check_totals(upcoming or SlotEvents(slots, []))


def _check_end(replay: Replay, checker: Checker, beyond: SlotEvents | None) -> None:
    """Check that no event follows the last slot, except at the moment when a run was stopped."""
    summary = replay.result.summary
    if beyond is None or not summary["complete"]:
        return
    checker.slot = beyond.slot
    is_on_edge = beyond.slot == summary["slots"] and not beyond["broadcast"]
    holds = is_on_edge and summary["status"] == "stopped"
    checker.require("records", holds, beyond.all[0]["node"], "there are events after the last slot")


def _by_row(replay: Replay, checker: Checker) -> Iterator[SlotEvents]:
    """Yield the events of each slot or stretch that has any, and check their order in time."""
    slot_s = replay.radio.slot_s
    slots = replay.result.summary["slots"]
    row = range(0)
    slot = 0
    last_s = 0.0
    events: list[Event] = []
    checker.require("time order", True, "cpu", "")
    for event in map(parse, traced_lines(stored(replay.result))):
        time_s = event["t"]
        its_slot = event["slot"]
        is_in_its_slot = -TIME_S <= time_s - its_slot * slot_s <= slot_s + TIME_S
        if its_slot < slot or time_s < last_s or not is_in_its_slot:
            checker.slot = its_slot
            detail = f"its {event['event']} at {time_s} s follows slot {slot} at {last_s} s"
            checker.require("time order", False, event["node"], f"{detail}, in slots of {slot_s} s")
            continue
        if its_slot >= row.stop:
            if events:
                yield SlotEvents(row.start, events, len(row))
            events = []
            is_stored = its_slot < slots
            row = replay.rows.around(its_slot) if is_stored else range(its_slot, its_slot + 1)
        slot = its_slot
        last_s = time_s
        events.append(event)
    if events:
        yield SlotEvents(row.start, events, len(row))


def _say_what_was_not_traced(replay: Replay, checker: Checker) -> None:
    """List the checks that would need a more detailed trace."""
    plan = stored(replay.result).plan
    slots = replay.result.summary["slots"]
    slots_at: Counter[int] = Counter()
    slot = 0
    while slot < slots:
        end = int(min(plan.next_change(slot), slots))
        slots_at[plan.level(slot)] += end - slot
        slot = end
    for level, what in _NEEDS.items():
        lacking = sum(slots_at[lower] for lower in range(level))
        if lacking == 0:
            continue
        where = f" in {lacking:,} of {slots:,} slots" if lacking < slots else ""
        needs = f"--trace {layout.LEVELS[level]}"
        if plan.events is not None:
            needs += " without --events"
        checker.leave_out(f"{what}{where}, which needs {needs}")
    for queues in packet_queues(replay.result):
        if not usual_events(plan) >= queues.packet_events:
            names = ",".join(sorted(queues.packet_events))
            checker.leave_out(
                f"each {queues.noun}, which needs --trace sensors or --events {names}"
            )


def _say_what_is_taken_on_trust(replay: Replay, checker: Checker) -> None:
    """List what the audit does not recompute at any trace level."""
    summary = replay.result.summary
    for path in replay.own_code:
        if "." not in path:
            checker.leave_out(f"what the user's own class of {path} does beyond its settings")
    if replay.access == "own":
        checker.leave_out("whether each answer was the one that the user's own access rule gave")
    if not replay.sees_truth:
        checker.leave_out("how the CPU carried its view forward from older reports")
    trusted = ["the fingerprint"]
    if replay.has_messages:
        trusted.append("the batteries' trends")
    if packet_queues(replay.result):
        trusted.append("the age of information")
    if "moves" in summary:
        trusted.append("whether the moves and their gains follow the models")
    advice = "" if summary["external_decisions"] else "; `netsim rerun` repeats the run"
    checker.leave_out(", ".join(trusted) + advice)
