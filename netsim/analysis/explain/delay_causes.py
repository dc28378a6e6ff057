"""Why a packet that waited was not delivered in a slot, and which of those reasons is to blame."""

import contextlib
from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from netsim.analysis.explain import traced_slot
from netsim.analysis.explain.phrases import decibels, listed
from netsim.analysis.explain.traced_slot import TracedSlot, traced_slots
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import NO_ORDER, traced_lines
from netsim.parameters.stand_in import NeedsCode
from netsim.records.result import stored
from netsim.records.trace import parse


class CauseKind(Enum):
    UNABLE = auto()  # the sensor could not have sent, whatever it was told
    FAILED = auto()  # it had its turn, and the turn came to nothing
    UNKNOWN = auto()  # the CPU had a wrong picture of it
    HELD_BACK = auto()  # under ALOHA, it did not try
    SENDING = auto()  # data arrived, but not all of this packet
    NO_TURN = auto()


class DelayCause(NamedTuple):
    kind: CauseKind
    limit: str  # completes "Held back by"
    text: str  # completes "In this slot"


_CONTROL = "the control channel"
_AWAY = DelayCause(CauseKind.UNABLE, "its absence", "it had left")
_UNCOVERED = DelayCause(CauseKind.UNABLE, "its channel", "no working AP reached it")
_DOWN = DelayCause(CauseKind.UNABLE, "energy", "it was down, its battery having run empty")
_POOR = DelayCause(
    CauseKind.UNABLE, "energy", "its charge was too low to send and keep its reserve"
)
_MISSED = DelayCause(CauseKind.FAILED, "lost orders", "it missed the order")
_NO_ORDER = DelayCause(CauseKind.UNKNOWN, _CONTROL, "no order had arrived yet")
_UNREPORTED = DelayCause(
    CauseKind.UNKNOWN, _CONTROL, "the CPU had decided without knowing of the packet"
)
_THOUGHT_POOR = DelayCause(
    CauseKind.UNKNOWN, _CONTROL, "the CPU wrongly took its charge to be too low"
)
_SILENT = DelayCause(CauseKind.HELD_BACK, "ALOHA's chance", "it kept silent by chance")
_OLDER = DelayCause(CauseKind.SENDING, "its own traffic", "it delivered older packets")
_CHARGING = DelayCause(CauseKind.NO_TURN, "the scheduler", "the network was charging")
_NO_POWER = DelayCause(CauseKind.NO_TURN, "the scheduler", "it was named, but given no power")
_PASSED_OVER = DelayCause(CauseKind.NO_TURN, "the scheduler", "the scheduler passed it over")
# The limits that act through a sender's power.
_TOO_FAINT = {
    "energy": "the little power that its charge allowed",
    "the scheduler": "the little power that it was given",
}
_WASTED = {
    traced_slot.WASTED["order lost"]: _MISSED,
    traced_slot.WASTED["energy"]: _POOR,
    **{
        cause: DelayCause(CauseKind.FAILED, "its access rule", cause.text)
        for cause in (traced_slot.WASTED["held up"], traced_slot.WASTED["declined"])
    },
}


def to_blame(delay_causes: list[DelayCause]) -> DelayCause:
    """The main reason, of those in the slots that a packet had.

    A policy may wait on purpose until a deadline is near, so the commonest reason says little.
    What spoilt its last chance or most of them counts first, and then any turn that failed.
    """

    def of_kind(kind: CauseKind) -> list[DelayCause]:
        return [each for each in delay_causes if each.kind is kind]

    def prevails(kind: CauseKind) -> bool:
        return delay_causes[-1].kind is kind or 2 * len(of_kind(kind)) >= len(delay_causes)

    unable = of_kind(CauseKind.UNABLE)
    failed = of_kind(CauseKind.FAILED)
    if prevails(CauseKind.UNABLE) or 0 < len(failed) <= len(unable):
        candidates = unable
    elif failed:
        candidates = failed
    elif prevails(CauseKind.UNKNOWN):
        candidates = of_kind(CauseKind.UNKNOWN)
    elif 2 * len(of_kind(CauseKind.SENDING)) >= len(delay_causes):
        candidates = of_kind(CauseKind.SENDING)
    else:
        candidates = of_kind(CauseKind.HELD_BACK) or of_kind(CauseKind.NO_TURN) or delay_causes
    return Counter(candidates).most_common(1)[0][0]


class DelayCauses:
    """One sensor's, in those of some stretches of slots that were traced in full.

    Attributes:
        by_slot: The holdup in each.
        details: For the slots in which it sent data, its SINR and who shared its pilot.
    """

    def __init__(self, replay: Replay, k: int, stretches: Iterable[range]) -> None:
        self._replay = replay
        self._k = k
        self.by_slot: dict[int, DelayCause] = {}
        self.details: dict[int, str] = {}
        if not stored(replay.result).plan.any:
            return
        self._costs = replay.costs.of(k)
        self._margin_j = _margin_above_floor_j(replay)
        first = 0
        for stretch in sorted(filter(None, stretches), key=lambda each: each.start):
            first = max(first, stretch.start)
            if first < stretch.stop:
                for slot in traced_slots(replay, first, stretch.stop - 1, k):
                    self.by_slot[slot.number] = self._holdup(slot)
                first = stretch.stop

    def _holdup(self, slot: TracedSlot) -> DelayCause:
        k = self._k
        conditions = self._replay.conditions
        if not conditions.present[k]:
            return _AWAY
        if not conditions.in_service[k]:
            return _UNCOVERED
        if slot.truth["down"][k]:
            return _DOWN
        if slot.xi(k) > 0:
            return self._while_sending(slot)
        if slot.order is NO_ORDER:
            return _NO_ORDER
        if self._replay.access == "aloha":
            return self._without_a_grant(slot)
        if not slot.is_charging and slot.wasted.get(k) in _WASTED:
            return _WASTED[slot.wasted[k]]
        return self._without_a_turn(slot)

    def _is_poor(self, battery_j: float, margin_j: float | None) -> bool:
        """`margin_j` is what the policy keeps above the floor, or None if it keeps nothing."""
        reserve_j = 0.0 if margin_j is None else self._costs.floor_j + margin_j
        return bool(
            battery_j - self._costs.pilot_j - self._costs.circuit_j <= reserve_j * (1 + 1e-9)
        )

    def _without_a_grant(self, slot: TracedSlot) -> DelayCause:
        if slot.is_charging:
            return self._without_a_turn(slot)
        margin_j = 0.0 if "keep_j" in slot.order else None
        if self._is_poor(slot.truth["battery_j"][self._k], margin_j):
            return _POOR
        # It might have kept silent anyway, so a missed order is no turn that failed.
        return (
            _MISSED._replace(kind=CauseKind.HELD_BACK) if self._k in slot.missed_order else _SILENT
        )

    def _without_a_turn(self, slot: TracedSlot) -> DelayCause:
        k = self._k
        seen = slot.seen or slot.truth
        if self._is_poor(slot.truth["battery_j"][k], self._margin_j):
            return _POOR
        if seen["queue_bits"][k] == 0:
            return _UNREPORTED
        if seen["down"][k] or self._is_poor(seen["battery_j"][k], self._margin_j):
            return _THOUGHT_POOR
        if slot.is_charging:
            return _CHARGING
        return _NO_POWER if k in slot.theta else _PASSED_OVER

    def _while_sending(self, slot: TracedSlot) -> DelayCause:
        k = self._k
        limit = self._link_limit(slot)
        why = _TOO_FAINT.get(limit, limit)
        if "lost_bits" not in slot.sent[k]:
            if slot.events["deliver"]:
                return _OLDER
            return DelayCause(
                CauseKind.SENDING, limit, f"it sent only part of a packet, owing to {why}"
            )
        if self._replay.access == "scheduled" and self._was_bad_luck(slot):
            return DelayCause(
                CauseKind.FAILED, "lost blocks", "its block was lost, as the coding allows"
            )
        return DelayCause(CauseKind.FAILED, limit, f"its block was lost, owing to {why}")

    def _link_limit(self, slot: TracedSlot) -> str:
        """What kept its SINR from being higher. The metrics go into `details`."""
        k = self._k
        try:
            signal, interference = slot.sinr(k)
        except NeedsCode:
            return "interference or noise"
        sharing = slot.sharing_pilot(k)
        total = interference.sum() + 1
        detail = f"SINR {decibels(signal / total)} at ξ = {slot.xi(k):.3g}"
        if sharing:
            detail += f", on a pilot shared with {listed('sensor', sharing)}"
        self.details[slot.number] = detail

        on_its_pilot = sum(interference[slot.senders.index(j)] for j in sharing)
        own = interference[slot.senders.index(k)]
        if on_its_pilot >= total / 4:
            return "collisions"
        if total <= 2:  # the noise, which is 1, is most of it, so more power would have helped
            word = slot.power_limit(k).word
            if word in ("battery", "floor", "energy price"):
                return "energy"
            return "the scheduler" if word in ("policy", "no weight") else "noise"
        return "channel uncertainty" if own > (total - 1) / 2 else "interference"

    def _was_bad_luck(self, slot: TracedSlot) -> bool:
        """Whether its block was more likely to arrive than not."""
        replay = self._replay
        with contextlib.suppress(NeedsCode):
            signal, interference = slot.sinr(self._k)
            sinr = np.array([signal / (interference.sum() + 1)])
            bits = np.array([slot.sent[self._k]["lost_bits"]])
            return bool(replay.truth.coding.loss(sinr, bits, replay.radio.payload_uses)[0] <= 0.501)
        return False


def _margin_above_floor_j(replay: Replay) -> float | None:
    """What the policy tells a sender to keep above its floor, going by its last uplink order.

    It is None if that says to keep nothing. With no such order, the floor is taken to be the limit.
    """
    run = stored(replay.result)
    series = replay.result.slots
    has_senders = (series["active"] > 0) | (replay.access == "aloha")
    uplinks = series["slot"][(series["delta"] == 0) & has_senders] - replay.order_slots
    for slot in reversed(uplinks[uplinks >= 0].tolist()):
        if "broadcast" not in run.plan.events_in(slot):
            continue
        order = next(map(parse, traced_lines(run, slots=slot, event="broadcast")), {})
        if "keep_j" not in order:
            return None
        floor_j = replay.by_sensor("floor_j")
        floor_j = floor_j[order["theta"]] if order["theta"] else floor_j.max()
        return max(float(np.median(order["keep_j"] - floor_j)), 0.0)
    return 0.0
