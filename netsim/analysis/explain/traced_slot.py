"""What the trace says about one slot, and what follows from it for each sensor."""

import contextlib
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import NO_ORDER, Event, SlotEvents, on_air, traced_lines
from netsim.link.active import Choices
from netsim.link.coding import rate_per_nat
from netsim.parameters.stand_in import NeedsCode
from netsim.records import layout
from netsim.records.result import stored
from netsim.records.trace import lines_by_slot, parse

_ROUNDING = 1e-9


class Cause(NamedTuple):
    """A reason, as one or two words and in full."""

    word: str
    text: str


ABSENT = Cause("absence", "it had left")
UNCOVERED = Cause("coverage", "no working AP reaches it")
DOWN = Cause("battery", "it had dropped out with an empty battery")
NO_PILOT = Cause("battery", "it could not pay for a pilot")
NO_DATA = Cause("queue", "its queue was empty")
# By the cause that a wasted_grant event gives.
WASTED = {
    "absent": ABSENT,
    "held up": Cause("held up", "its access rule answered too late"),
    "order lost": Cause("order lost", "it missed the order that named it"),
    "declined": Cause("declined", "its access rule declined the grant"),
    "energy": Cause("floor", "it had too little above the charge that it was to keep"),
    "down": DOWN,
    "no data": NO_DATA,
}


class SinrParts(NamedTuple):
    """In units of the noise. `interference` is from each sender, the sensor itself included."""

    signal: float
    interference: Floats


class Assignment(NamedTuple):
    """By sender. `pilots` is empty unless they are orthogonal, and `serving` if all serve all."""

    pilots: dict[int, int]
    serving: dict[int, list[int]]


def traced_slots(
    replay: Replay, first: int, last: int, sensor: int | None = None
) -> Iterator["TracedSlot"]:
    """Those of these slots that the trace has in full, with all sensors' events or with one's.

    It moves `replay` on, so each holds only until the next one is made.
    """
    run = stored(replay.result)
    lead = replay.order_slots
    nodes = None if sensor is None else ["cpu", f"sensor/{sensor}"]
    orders: dict[int, Event] = {}  # by the slot in which each was sent
    lines = traced_lines(run, slots=(max(first - lead, 0), last), node=nodes)
    for slot, its_lines in lines_by_slot(lines):
        events = SlotEvents(slot, list(map(parse, its_lines)))
        if events["broadcast"]:
            orders[slot] = events["broadcast"][0]
        order = NO_ORDER if slot < lead else orders.pop(slot - lead, None)
        is_whole = run.plan.level(slot) >= layout.SENSORS and slot < run.summary["slots"]
        if slot >= first and order is not None and is_whole and replay.state(slot) is not None:
            replay.go_to(slot)
            yield TracedSlot(replay, events, order)


class TracedSlot:
    """One slot of a run.

    Attributes:
        order: The broadcast that held in it.
        theta, senders: Those whom it named, and those who really sent a pilot.
        truth: The sensors' state at its start.
        seen: What the CPU expected that to be when it decided; None if that was not stored.
        by_sensor: Those of the policy's reasons that have an entry for each sensor in θ.
        sent, harvested: The `transmit` and the `harvest` events, by sensor.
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
        self.seen = None if order is NO_ORDER else replay.view(order["slot"])
        self.reasons: dict[str, Any] = order.get("why", {})
        self.by_sensor: dict[str, Any] = {
            name: value
            for name, value in self.reasons.items()
            if isinstance(value, list) and len(value) == len(self.theta)
        }
        self.sent = events.by_id("transmit")
        self.harvested = events.by_id("harvest")
        self.missed_order = set(events.by_id("order_lost"))
        self.wasted = {k: WASTED[e["cause"]] for k, e in events.by_id("wasted_grant").items()}

    def xi(self, k: int) -> float:
        """The power at which a sensor really sent data."""
        if self.is_charging or k not in self.senders:
            return 0.0
        return self.on_air["xi"][self.senders.index(k)]

    def ordered_xi(self, k: int) -> float:
        if self.is_charging or k not in self.theta:
            return 0.0
        return self.order["xi"][self.theta.index(k)]

    def keep_j(self, k: int) -> float:
        """The charge that the order told a sensor to keep."""
        keep_j = self.order.get("keep_j")
        if keep_j is None:
            return 0.0
        if k not in self.theta:
            return float(self._replay.costs.of(k).floor_j)
        return keep_j[self.theta.index(k)] if isinstance(keep_j, list) else keep_j

    @cached_property
    def assignment(self) -> Assignment:
        # The trace has what a user's code chose, and the shipped rules are applied again.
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
        """The other senders on a sender's orthogonal pilot."""
        pilots = self.assignment.pilots
        return [j for j, pilot in pilots.items() if pilot == pilots[k] and j != k]

    def obstacle(self, k: int) -> Cause | None:
        """What really ruled the sensor out, whatever the policy wanted."""
        conditions = self._replay.conditions
        if not conditions.present[k]:
            return ABSENT
        if not conditions.in_service[k]:
            return UNCOVERED
        if self.truth["battery_j"][k] < self._replay.costs.of(k).pilot_j:
            return NO_PILOT
        if self.is_charging:
            return None
        if self.truth["down"][k]:
            return DOWN
        return NO_DATA if self.truth["queue_bits"][k] == 0 else None

    def power_limit(self, k: int) -> Cause:
        """What set the power of a sensor that was named or that sent, in an uplink slot."""
        hindrance = self.wasted.get(k) or self.obstacle(k)
        if hindrance:
            return hindrance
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
        """The two costs of a little more power, as the policy weighs them."""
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
        """A sender's. Raises NeedsCode if a part of the link is the user's own."""
        place = self.senders.index(k)
        xi = np.array(self.on_air["xi"])
        signal, coupling = self._replay.signals(self.on_air).terms(xi)
        return SinrParts(signal[place] * xi[place], coupling[place] * xi)
