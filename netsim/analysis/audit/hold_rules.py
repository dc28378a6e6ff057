"""The audit's rules for held decisions, and for the stretches of slots computed in one step."""

from netsim.analysis.audit.findings import Checker
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import Event, SlotEvents
from netsim.records import layout
from netsim.records.result import stored

RULE = "holds"
_HELD = ("delta", "theta", "r", "keep_j", "split")  # the powers ξ may be set anew in each slot
_ONLY_IN_ONE_SLOT = (
    "heard",
    "wasted_grant",
    "deliver",
    "downlink_deliver",
    "order_lost",
    "report_lost",
)


def check_stretches_in_tables(replay: Replay, checker: Checker) -> None:
    """Check that no change and no end of the warm-up falls within a stretch. It needs no trace."""
    rows = replay.rows
    if (rows.lengths == 1).all():
        return
    summary = replay.result.summary
    warmup_end = summary["slots"] - summary["measured_slots"]
    edges = {warmup_end: "the warm-up ended"}
    for change in stored(replay.result).each_change():
        if rows.around(change["from_slot"]).start != change["from_slot"]:
            edges[change["from_slot"]] = f"the {change['event']} of {change['node']} took effect"
            break
    for edge, what in edges.items():
        checker.slot = rows.around(edge).start
        checker.require(RULE, checker.slot == edge, "cpu", f"{what} within it, in slot {edge}")


class HoldRules:
    def __init__(self, checker: Checker) -> None:
        self._checker = checker
        self._last: Event | None = None  # the broadcast of the previous slot or stretch
        self._next_slot = 0

    def repeated(self, order: Event, events: SlotEvents) -> Event | None:
        """Check a broadcast that repeats a decision, and return the one before it if known."""
        last = self._last if events.slot == self._next_slot else None
        self._last = order
        self._next_slot = events.end
        if last is None or "decided_slot" not in order:
            return None
        checker = self._checker
        decided_slot = last.get("decided_slot", last["slot"])
        detail = f"it repeats the decision of slot {order['decided_slot']}, not {decided_slot}"
        checker.require(RULE, order["decided_slot"] == decided_slot, "cpu", detail)
        left = last.get("slots", 1) - (order["slot"] - last["slot"])
        detail = f"its hold has {order.get('slots', 1)} slots left, not {left}"
        checker.require(RULE, order.get("slots", 1) == left, "cpu", detail)
        self._check_alike(order, last, _HELD)
        return last

    def check_stretch(self, events: SlotEvents, under_way: list[Event], level: int) -> None:
        """Check that all slots of a stretch have one order, which every sensor follows."""
        checker = self._checker
        logged = [(event["from_slot"], event["slots"]) for event in events["stretch"]]
        if events.slots == 1 and not logged:
            return
        due = [(events.slot, events.slots)] * (events.slots > 1)
        detail = f"the stretches, as (first slot, slots), are {logged} in the trace, not {due}"
        checker.require(RULE, logged == due, "cpu", detail)
        checker.require(RULE, level < layout.FULL, "cpu", "a fully traced slot is in a stretch")

        broadcast = events["broadcast"][0]
        held_slots = broadcast.get("slots", 1)
        detail = f"a stretch of {events.slots} slots outlasts its hold of {held_slots}"
        checker.require(RULE, events.slots <= held_slots, "cpu", detail)
        for order in under_way:
            self._check_alike(broadcast, order, (*_HELD, "xi"))
        for event in events.all:
            name = event["event"]
            if name in _ONLY_IN_ONE_SLOT:
                checker.require(RULE, False, event["node"], f"it has a {name} within a stretch")
            elif name in ("harvest", "transmit", "receive"):
                slots = event.get("slots", 1)
                detail = f"its {name} covers {slots} slots, not {events.slots}"
                checker.require(RULE, slots == events.slots, event["node"], detail)

    def _check_alike(self, order: Event, earlier: Event, names: tuple[str, ...]) -> None:
        for name in names:
            detail = f"its {name} differs from the held decision's in slot {earlier['slot']}"
            self._checker.require(RULE, order.get(name) == earlier.get(name), "cpu", detail)
