"""Reads the traced causes of a sensor's waits, and picks the one that is most to blame."""

import bisect
from collections import Counter
from enum import Enum, auto
from typing import NamedTuple

from netsim.analysis.explain.traced_slot import traced_slots
from netsim.analysis.stored.queues import Queues
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import Event


class Kind(Enum):
    """The kinds of cause, between which `Waits.to_blame` decides."""

    UNABLE = auto()  # the sensor could not have taken a turn, whatever it was told
    FAILED = auto()  # it had its turn, and the turn came to nothing
    UNKNOWN = auto()  # the CPU's view of it was wrong
    HELD_BACK = auto()  # under ALOHA, it did not try
    SENDING = auto()  # data arrived, but not all of this packet
    NO_TURN = auto()  # the scheduler did not give it a turn


class Meaning(NamedTuple):
    """The kind and the wording of one cause."""

    kind: Kind
    limit: str  # completes "Held back by"
    text: str  # completes "In this slot"


_CONTROL = "the control channel"
_SCHEDULER = "the scheduler"
_RULE = "its access rule"
# The meaning of each cause that a `wait` or a `wasted_grant` event can give.
MEANINGS = {
    "absent": Meaning(Kind.UNABLE, "its absence", "it had left"),
    "out of reach": Meaning(Kind.UNABLE, "its channel", "no working AP reached it"),
    "down": Meaning(Kind.UNABLE, "energy", "it had dropped out with an empty battery"),
    "energy": Meaning(Kind.UNABLE, "energy", "it had too little charge to spare"),
    "order lost": Meaning(Kind.FAILED, "lost orders", "it missed the order"),
    "held up": Meaning(Kind.FAILED, _RULE, "its access rule answered too late"),
    "declined": Meaning(Kind.FAILED, _RULE, "its access rule declined"),
    "no data": Meaning(Kind.FAILED, "its own traffic", "its queue was empty"),
    "no pilot": Meaning(Kind.FAILED, "its missing pilot", "it sent no pilot, so it got no beam"),
    "block lost": Meaning(Kind.FAILED, "lost blocks", "its block was lost"),
    "no order": Meaning(Kind.UNKNOWN, _CONTROL, "no order had arrived yet"),
    "unreported": Meaning(Kind.UNKNOWN, _CONTROL, "the CPU decided without knowing of the packet"),
    "thought poor": Meaning(Kind.UNKNOWN, _CONTROL, "the CPU took its charge to be too low"),
    "sending": Meaning(Kind.SENDING, "its link", "only a part of its data got through"),
    "charging": Meaning(Kind.NO_TURN, _SCHEDULER, "the network was charging"),
    "uplink": Meaning(Kind.NO_TURN, _SCHEDULER, "the network was in the uplink"),
    "passed over": Meaning(Kind.NO_TURN, _SCHEDULER, "the scheduler passed it over"),
    "no power": Meaning(Kind.NO_TURN, _SCHEDULER, "it was named, but given no power"),
}
# Under ALOHA the sensor might have kept silent anyway, so a missed order is not a failed turn.
_UNDER_ALOHA = {
    "declined": Meaning(Kind.HELD_BACK, "ALOHA's chance", "it kept silent by chance"),
    "order lost": MEANINGS["order lost"]._replace(kind=Kind.HELD_BACK),
}
_OLDER = Meaning(Kind.SENDING, "its own traffic", "older packets were delivered")


class Span(NamedTuple):
    """Consecutive slots in which packets waited for the same cause."""

    slots: range
    cause: str


class Waits:
    """The `wait` events of one sensor in one direction."""

    def __init__(self, replay: Replay, queues: Queues, k: int, events: list[Event]) -> None:
        self._replay = replay
        self._queues = queues
        self._k = k
        self._starts = [event["from_slot"] for event in events]
        self._causes = [event["cause"] for event in events]
        is_aloha = replay.access == "aloha" and not queues.is_downlink
        self._meanings = MEANINGS | _UNDER_ALOHA if is_aloha else MEANINGS

    def spans(self, slots: range) -> list[Span] | None:
        """Return the causes in slots through which a packet waited, or None if not traced."""
        if not slots:
            return []
        first = bisect.bisect_right(self._starts, slots.start) - 1
        if first < 0 or not all(map(self._queues.traces_waits, (slots.start, slots[-1]))):
            return None
        end = bisect.bisect_left(self._starts, slots.stop)
        edges = [slots.start, *self._starts[first + 1 : end], slots.stop]
        return list(map(Span, map(range, edges, edges[1:]), self._causes[first:end]))

    def meaning(self, span: Span) -> tuple[Meaning, str]:
        """Return what a cause means and, if data was sent, the link's numbers in its last slot."""
        meaning = self._meanings[span.cause]
        was_sent = span.cause in ("sending", "block lost")
        last = span.slots[-1]
        slot = next(traced_slots(self._replay, last, last, self._k), None) if was_sent else None
        if slot is None:
            return meaning, ""
        link = slot.downlink(self._k) if self._queues.is_downlink else slot.uplink(self._k)
        if span.cause == "sending" and slot.events[self._queues.event("deliver")]:
            return _OLDER, link.numbers
        if link.limit is None:
            return meaning, link.numbers
        text = f"{meaning.text}, owing to {link.limit.text}"
        return Meaning(meaning.kind, link.limit.word, text), link.numbers

    def to_blame(self, spans: list[Span]) -> tuple[Meaning, int]:
        """Return the main cause of a packet's wait, and the number of slots in which it applied.

        A policy may wait on purpose until a deadline is near, so the commonest cause says little.
        The kinds of cause are therefore tried in the order of the table below.
        """
        by_cause: Counter[str] = Counter()
        by_kind: Counter[Kind] = Counter()
        for slots, cause in spans:
            by_cause[cause] += len(slots)
            by_kind[self._meanings[cause].kind] += len(slots)
        last_kind = self._meanings[spans[-1].cause].kind
        half = by_kind.total() / 2
        unable = by_kind[Kind.UNABLE]
        failed = by_kind[Kind.FAILED]
        is_to_blame = {
            Kind.UNABLE: last_kind is Kind.UNABLE or unable >= half or 0 < failed <= unable,
            Kind.FAILED: failed > 0,
            Kind.UNKNOWN: last_kind is Kind.UNKNOWN or by_kind[Kind.UNKNOWN] >= half,
            Kind.SENDING: by_kind[Kind.SENDING] >= half,
            Kind.HELD_BACK: by_kind[Kind.HELD_BACK] > 0,
            Kind.NO_TURN: by_kind[Kind.NO_TURN] > 0,
        }
        kind = next((kind for kind, holds in is_to_blame.items() if holds), last_kind)
        cause = next(c for c, _ in by_cause.most_common() if self._meanings[c].kind is kind)
        latest = next(span for span in reversed(spans) if span.cause == cause)
        return self.meaning(latest)[0], by_cause[cause]
