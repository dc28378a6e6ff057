"""The audit's rules for reports: who sends one, what it says, and when the CPU can use it."""

import math

import numpy as np

from netsim._support.arrays import Bools, Floats
from netsim.analysis.audit.findings import Checker
from netsim.analysis.stored.replay import Columns, Replay
from netsim.analysis.stored.slot_events import Slot

_RULE = "reports"
_VIEW = "the CPU's view"


class ReportRules:
    """Follows each report from its sensor to the CPU's view.

    A user's own access rule can delay a sensor, and then only the `report` events tell who
    reported.
    """

    def __init__(self, replay: Replay, checker: Checker) -> None:
        self._replay = replay
        self._checker = checker
        self._rides_on_pilots = replay.control.reports == "when-active"
        self._last: Slot | None = None
        self._was_present = np.ones(replay.sensors, bool)
        # For each slot whose reports have not yet arrived: the sensors whose reports were not lost,
        # and whether it is certain that all of those were sent.
        self._under_way: dict[int, tuple[Bools, bool]] = {}
        self._known_from = -math.inf  # the first slot from which all reports are tracked
        # The slot of each sensor's last report in the view.
        self._reported_slot = np.zeros(replay.sensors)

    def check(self, slot: Slot, has_report_events: bool) -> None:
        last = self._last
        follows_on = slot.number == 0 or (last is not None and last.events.end == slot.number)
        if follows_on:
            self._check_departures(slot, has_report_events)
        else:
            self._under_way.clear()
            self._known_from = slot.number + (not self._rides_on_pilots)
        if not self._replay.sees_truth:
            self._check_view(slot, follows_on)
        self._last = slot
        self._was_present = self._replay.conditions.present

    def _check_departures(self, slot: Slot, has_report_events: bool) -> None:
        """Check the reports that are sent at the start of this slot."""
        checker = self._checker
        replay = self._replay
        described = self._last if self._rides_on_pilots and self._last else slot
        reporters = self._reporters(slot)
        is_certain = self._rides_on_pilots or replay.access != "own"
        if has_report_events:
            logged = slot.events.ids("report")
            if not is_certain:
                reporters &= np.isin(np.arange(replay.sensors), logged)
                is_certain = True
            checker.once_each(_RULE, "report", logged, np.flatnonzero(reporters))
            self._check_contents(slot, described)

        lost = slot.events.ids("report_lost")
        checker.forbid(_RULE, lost[~reporters[lost]], "it lost a report that it never sent")
        reporters[lost] = False
        if not replay.sees_truth and (slot.number or not self._rides_on_pilots):
            self._under_way[described.number] = (reporters, is_certain)

    def _reporters(self, slot: Slot) -> Bools:
        replay = self._replay
        if self._rides_on_pilots:
            reporters = np.zeros(replay.sensors, bool)
            if self._last is not None:
                reporters[self._last.senders] = True
            return reporters
        # A sensor that leaves or joins at this boundary still reports.
        reporters = self._was_present | replay.conditions.present
        if replay.control.report_j > 0:
            reporters &= slot.before["down"] == 0
        return reporters

    def _check_contents(self, slot: Slot, described: Slot) -> None:
        checker = self._checker
        events = slot.events
        ids = events.ids("report")
        truth = self._as_reported(described.before)
        due = {
            "of_slot": described.number,
            "from_slot": described.number + self._replay.report_slots,
            **{name: truth[name][ids] for name in ("battery_j", "x_j", "y")},
        }
        for name, value in due.items():
            checker.equal(_RULE, f"its {name}", events.field("report", name), value, "sensor", ids)
        # A slow rule reports a packet that arrived while it waited.
        if self._replay.access != "own":
            logged = np.array([event["queue_bits"] or 0.0 for event in events["report"]])
            checker.equal(_RULE, "its queue_bits", logged, truth["queue_bits"][ids], "sensor", ids)

    def _as_reported(self, state: Columns) -> dict[str, Floats]:
        """Return the state as a report gives it: the charge quantised, and a full buffer as 0."""
        battery_j = state["battery_j"]
        bits = self._replay.control.battery_bits
        if bits is not None:
            step_j = self._replay.costs.capacity_j / 2**bits
            battery_j = np.minimum(battery_j // step_j, 2**bits - 1) * step_j
        queue_bits = np.nan_to_num(state["queue_bits"], posinf=0)
        return {**state, "battery_j": battery_j, "queue_bits": queue_bits}

    def _check_view(self, slot: Slot, follows_on: bool) -> None:
        """Check that the view holds exactly the reports that have arrived, with their values."""
        checker = self._checker
        replay = self._replay
        view = replay.view(slot.number)
        if not checker.require("records", view is not None, "cpu", "view.bin lacks the slot"):
            return
        previous = self._reported_slot
        reported_slot = np.round(slot.number - view["report_age_s"] / replay.radio.slot_s)
        self._reported_slot = reported_slot
        # No report leaves within a stretch, and several may have arrived by its end.
        due = previous
        arrived = np.zeros(replay.sensors, bool)
        latest_slot = slot.number - replay.report_slots
        for of_slot in [each for each in self._under_way if each <= latest_slot]:
            arrived, is_certain = self._under_way.pop(of_slot)
            if not is_certain:
                arrived = arrived & (reported_slot == of_slot)
            due = np.where(arrived, of_slot, due)
        last_start = self._last.number if self._last else -1
        if not follows_on or last_start + 1 - replay.report_slots < self._known_from:
            return

        checker.equal(_VIEW, "the slot of its last report", reported_slot, due, "sensor")
        if replay.report_slots == replay.order_slots == 0:
            ids = np.flatnonzero(arrived)
            truth = self._as_reported(slot.before)
            seen = {**view, "queue_bits": np.nan_to_num(view["queue_bits"], posinf=0)}
            for name in ("battery_j", "x_j", "y", "queue_bits", "down"):
                checker.equal(
                    _VIEW, f"its {name}", seen[name][ids], truth[name][ids], "sensor", ids
                )
