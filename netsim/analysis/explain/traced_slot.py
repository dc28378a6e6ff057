"""What the trace says about one slot, and what follows from it for each sensor."""

import contextlib
import functools
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats
from netsim.analysis.explain.phrases import decibels, listed
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import NO_ORDER, Event, SlotEvents, on_air, traced_lines
from netsim.link.active import Choices
from netsim.link.coding import rate_per_nat
from netsim.parameters.stand_in import NeedsCode
from netsim.records import layout
from netsim.records.result import stored
from netsim.records.trace import parse

_ROUNDING = 1e-9


class Cause(NamedTuple):
    """A cause, as a word or two for tables and as a clause for sentences."""

    word: str
    text: str


class LinkDetail(NamedTuple):
    """What limited a slot's data, if the records tell, and the link's SINR in words."""

    limit: Cause | None
    numbers: str


# The wording for each cause that a `wasted_grant` event can give.
WASTED = {
    "absent": Cause("absence", "it had left"),
    "held up": Cause("held up", "its access rule answered too late"),
    "order lost": Cause("order lost", "it missed the order that named it"),
    "declined": Cause("declined", "its access rule declined the grant"),
    "energy": Cause("floor", "it had too little above the charge that it was to keep"),
    "down": Cause("battery", "it had dropped out with an empty battery"),
    "no data": Cause("queue", "its queue was empty"),
}
# What a verdict blames when one of these causes set a sender's power. For any other cause, it looks
# at the SINR.
POWER_LIMITS = {
    **dict.fromkeys(("battery", "floor", "energy price"), "energy"),
    **dict.fromkeys(("policy", "no weight"), "the scheduler"),
    "access rule": "its access rule",
}
_TOO_FAINT = {
    "energy": "the little power that its charge allowed",
    "the scheduler": "the little power that it was given",
}


class SinrParts(NamedTuple):
    """A sensor's signal, and the interference from each sender and itself, over the noise."""

    signal: float
    interference: Floats


class Assignment(NamedTuple):
    """Each sender's pilot and serving APs.

    `pilots` is empty unless the pilots are orthogonal, and `serving` is empty if every AP serves
    every sensor.
    """

    pilots: dict[int, int]
    serving: dict[int, list[int]]


def traced_slots(
    replay: Replay, first: int, last: int, sensor: int | None = None
) -> Iterator["TracedSlot"]:
    """Yield the slots or stretches from `first` to `last` that were traced with their sensors.

    If `sensor` is given, only its events and the CPU's are read. The generator advances `replay`,
    so each item is valid only until the next one is made.
    """
    run = stored(replay.result)
    lead = replay.order_slots
    first = run.between_kept_edges(first).start
    since = run.between_kept_edges(max(first - lead, 0)).start
    nodes = None if sensor is None else ["cpu", f"sensor/{sensor}"]
    lines = traced_lines(run, slots=(since, run.between_kept_edges(last)[-1]), node=nodes)
    around = functools.lru_cache(maxsize=1)(run.between_kept_edges)
    orders: list[Event] = []
    for row, its_events in itertools.groupby(map(parse, lines), lambda each: around(each["slot"])):
        events = SlotEvents(row.start, list(its_events), len(row))
        orders = orders[-lead - 1 :] + events["broadcast"]
        # The broadcast of a stretch stands for the same one in each of its slots.
        sent_slot = row.start - lead
        sent = [each for each in orders if each["slot"] <= sent_slot]
        is_whole = run.plan.level(row.start) >= layout.SENSORS and row.start < run.summary["slots"]
        is_kept = is_whole and row.start >= first and replay.state(row.start) is not None
        if is_kept and (sent or sent_slot < 0):
            replay.go_to(row.start)
            yield TracedSlot(replay, events, sent[-1] if sent else NO_ORDER)


class TracedSlot:
    """One slot of a run, or one stretch of equal slots.

    Attributes:
        order: The broadcast that was in force in it.
        theta, senders: The sensors that the order named, and those that really sent a pilot.
        truth: The sensors' true state at its start.
        seen: The state that the CPU expected when it decided, or None if that was not stored.
        sent, harvested, received: The `transmit`, `harvest` and `receive` events, by sensor.
        wasted: Why each grant that was not used was wasted, by sensor.
    """

    def __init__(self, replay: Replay, events: SlotEvents, order: Event) -> None:
        self._replay = replay
        self.number = events.slot
        self.events = events
        self.order = order
        self.is_charging = bool(order["delta"])
        self.on_air = on_air(order, events)
        self.theta: list[int] = order["theta"]
        self.senders: list[int] = self.on_air["theta"]
        self.truth = replay.state(self.number)
        self.seen = None if order is NO_ORDER else replay.view(self.number - replay.order_slots)
        self.sent = events.by_id("transmit")
        self.harvested = events.by_id("harvest")
        self.received = events.by_id("receive")
        self.wasted = {k: WASTED[e["cause"]] for k, e in events.by_id("wasted_grant").items()}

    @functools.cached_property
    def decision(self) -> Event:
        """The broadcast with the policy's reasons, which in a hold is the first one."""
        if "decided_slot" not in self.order:
            return self.order
        run = stored(self._replay.result)
        lines = traced_lines(run, slots=self.order["decided_slot"], event="broadcast")
        return next(map(parse, lines), self.order)

    @functools.cached_property
    def by_sensor(self) -> dict[str, Any]:
        """The policy's reasons that have an entry for each sensor in the active set θ."""
        reasons = self.decision.get("why", {}).items()
        size = len(self.theta)
        return {
            name: each for name, each in reasons if isinstance(each, list) and len(each) == size
        }

    def xi(self, k: int) -> float:
        """Return the share ξ of its full power at which a sensor really sent data."""
        if self.is_charging or k not in self.senders:
            return 0.0
        return self.on_air["xi"][self.senders.index(k)]

    def ordered_xi(self, k: int) -> float:
        if self.is_charging or k not in self.theta:
            return 0.0
        return self.order["xi"][self.theta.index(k)]

    def keep_j(self, k: int) -> float:
        """Return the charge that the order told a sensor to keep."""
        keep_j = self.order.get("keep_j")
        if keep_j is None:
            return 0.0
        if k not in self.theta:
            return float(self._replay.costs.of(k).floor_j)
        return keep_j[self.theta.index(k)] if isinstance(keep_j, list) else keep_j

    @functools.cached_property
    def assignment(self) -> Assignment:
        # The trace records what a user's code chose. The shipped rules are simply applied again.
        fields = self.on_air
        with contextlib.suppress(NeedsCode):
            if self.senders:
                active = self._replay.signals(self.on_air).estimate.active
                pilots = None if active.pilot_index is None else active.pilot_index.tolist()
                serving = None if active.serving is None else active.served
                fields = Choices(pilots, serving).as_fields()
        return Assignment(
            pilots=dict(zip(self.senders, fields.get("pilots", ()), strict=False)),
            serving=dict(zip(self.senders, fields.get("serving", ()), strict=False)),
        )

    def sharing_pilot(self, k: int) -> list[int]:
        """Return the other senders that used the same orthogonal pilot as sensor k."""
        pilots = self.assignment.pilots
        return [j for j, pilot in pilots.items() if pilot == pilots[k] and j != k]

    def power_limit(self, k: int) -> Cause:
        """Return what set the power of a sensor that was named or that sent in an uplink slot."""
        if k in self.wasted:
            return self.wasted[k]
        if self.truth["down"][k]:
            return WASTED["down"]
        if self.truth["queue_bits"][k] == 0:
            return WASTED["no data"]
        costs = self._replay.costs.of([k])
        battery_j = self.truth["battery_j"][[k]]
        xi = self.xi(k) * (1 + _ROUNDING)
        kept = Cause("floor", "the charge that the policy keeps in its battery")
        if xi >= 1:
            return Cause("maximum", "the radio's maximum")
        if xi >= costs.affordable_xi(battery_j)[0]:
            return Cause("battery", "its battery, which it emptied")
        if xi >= costs.affordable_xi(battery_j - self.keep_j(k))[0]:
            return kept
        if k not in self.theta or abs(self.xi(k) - self.ordered_xi(k)) > _ROUNDING * xi:
            return Cause("access rule", "its access rule")
        place = self.theta.index(k)
        if "max_xi" in self.by_sensor and xi >= self.by_sensor["max_xi"][place]:
            return kept
        sent_bits = self.sent.get(k, {}).get("rate", 0) * self._replay.bits_per_rate
        if sent_bits >= self.truth["queue_bits"][k] * (1 - _ROUNDING):
            return Cause("queue", "its queue, which this power was enough to empty")
        if {"weight", "price_per_j"} <= self.by_sensor.keys():
            if self.by_sensor["weight"][place] == 0:
                return Cause("no weight", "its weight, which is 0")
            with contextlib.suppress(NeedsCode):
                return self._larger_cost(place)
        return Cause("policy", "the policy's own choice")

    def _larger_cost(self, place: int) -> Cause:
        """Return the larger marginal cost of more power: the others' rates, or the energy."""
        replay = self._replay
        xi = np.array(self.order["xi"])
        weights = np.array(self.by_sensor["weight"])
        signal, coupling = replay.planned(self.order).terms(xi)
        # With SINR_j = s_j·ξ_j / D_j, sensor j loses s_j·ξ_j·c_jk / (D_j·(D_j + s_j·ξ_j)) nats.
        disturbance = coupling @ xi + 1
        useful = signal * xi
        losses = weights * useful * coupling[:, place] / (disturbance * (disturbance + useful))
        others_cost = (losses.sum() - losses[place]) * rate_per_nat(replay.radio)
        total = others_cost + self.by_sensor["price_per_j"][place] * replay.costs.transmit_j
        share = others_cost / total if total > 0 else 1.0
        text = (
            f"more would cost more than it brings: {share:.0%} in the others' rates, "
            f"{1 - share:.0%} in energy"
        )
        return Cause("interference" if share >= 0.5 else "energy price", text)

    def sinr(self, k: int) -> SinrParts:
        """Return the parts of a sender's SINR. It raises `NeedsCode` for a user's own link."""
        place = self.senders.index(k)
        xi = np.array(self.on_air["xi"])
        signal, coupling = self._replay.signals(self.on_air).terms(xi)
        return SinrParts(signal[place] * xi[place], coupling[place] * xi)

    def uplink(self, k: int) -> LinkDetail:
        """Return what kept a sender's SINR from being higher."""
        try:
            signal, interference = self.sinr(k)
        except NeedsCode:
            return LinkDetail(None, "")
        sharing = self.sharing_pilot(k)
        total = interference.sum() + 1
        numbers = f"SINR {decibels(signal / total)} at ξ = {self.xi(k):.3g}"
        if sharing:
            numbers += f", on a pilot shared with {listed('sensor', sharing)}"
        if self._was_bad_luck(self.sent[k], signal / total):
            return LinkDetail(None, numbers)
        if sum(interference[self.senders.index(j)] for j in sharing) >= total / 4:
            limit = "collisions"
        elif total <= 2:  # the noise, which is 1, dominates, so more power would have helped
            limit = POWER_LIMITS.get(self.power_limit(k).word, "")
            limit = limit if limit in _TOO_FAINT else "noise"
        elif interference[self.senders.index(k)] > (total - 1) / 2:
            limit = "channel uncertainty"
        else:
            limit = "interference"
        return LinkDetail(Cause(limit, _TOO_FAINT.get(limit, limit)), numbers)

    def downlink(self, k: int) -> LinkDetail:
        event = self.received[k]
        return LinkDetail(None, f"SINR {decibels(event['sinr'])} at the split {event['split']:.3g}")

    def _was_bad_luck(self, event: Event, sinr: float) -> bool:
        """Return whether a granted block was lost although it was more likely to arrive."""
        replay = self._replay
        if "lost_bits" in event and replay.access == "scheduled":
            with contextlib.suppress(NeedsCode):
                block = (np.array([sinr]), np.array([event["lost_bits"]]))
                return bool(replay.truth.coding.loss(*block, replay.radio.payload_uses)[0] <= 0.501)
        return False
