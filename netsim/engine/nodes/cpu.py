"""The CPU, the central scheduler. It owns the policy and its view of the sensors.

In each slot it collects the sensors' reports, has the policy solve for a decision, and broadcasts
it. A decision has the mode δ (1 to charge, 0 for uplink), the active sensors θ, and either the APs'
beam powers η or the sensors' data powers ξ. The CPU knows of the sensors only what their reports
and transmissions have brought it. A decision may hold for many slots, in which the CPU repeats it
without asking the policy.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from netsim.access import Order, Transmission
from netsim.devices.classes import has_traffic
from netsim.engine.nodes.clock import Phase, ProcessGenerator, Signal
from netsim.engine.nodes.context import NodeContext
from netsim.engine.nodes.cpu_log import log_broadcast
from netsim.engine.nodes.downlink import Downlink
from netsim.engine.nodes.messages import Broadcast
from netsim.engine.nodes.view import View
from netsim.engine.nodes.wait_causes import BeliefKeeper
from netsim.link.active import Choices
from netsim.policies import Decision, State
from netsim.policies.validation import validate
from netsim.scenario import active_of

_PILOT_ONLY = Transmission()


class Hold(NamedTuple):
    """A checked decision, and how long the CPU repeats it without asking the policy."""

    decision: Decision
    slot: int  # in which it was made
    until: int  # the first slot for which it is no longer sent
    site_version: int  # it ends early if that changes
    fills_xi: bool  # whether it leaves the data powers to the CPU, which sets them in each slot


class Cpu:
    """The SimPy node of the CPU, which collects reports, calls the policy and broadcasts orders.

    Attributes:
        state: Its view at the latest edge between slots, as a policy sees it.
        hold: Its latest decision.
        downlink: Its queues of data for the sensors, if the scenario has any.
        go: The signal on which it waits there, and which `Simulation.step` sends. It brings the
            user's own decision, which has been `checked`, or else None.
    """

    state: State

    def __init__(self, policy: Callable[[State], Any], view: View, context: NodeContext) -> None:
        self.view = view
        has_downlink = has_traffic(context.scenario, "downlink_traffic")
        self.downlink = Downlink(context) if has_downlink else None
        self.go = Signal(context.clock, Phase.DECISION)
        self.hold = Hold(Broadcast.silence(0).decision, -1, 0, 0, False)
        self._policy = policy
        self._active_count = active_of(context.scenario.policy)  # the size of θ, if fixed
        self._beliefs = BeliefKeeper()
        self._context = context

    def run(self) -> ProcessGenerator:
        """Run the CPU's SimPy process. A signal's `next` is the event of its next occurrence."""
        clock = self._context.clock
        control = self._context.control
        medium = self._context.medium
        if not hasattr(self, "state"):  # a copy goes on with the view of its original
            yield from self._collect()
        while True:
            # Solve, unless an earlier decision still holds.
            given = yield self.go.next
            if given is not None:
                self.hold = given
            elif clock.slot >= self.hold.until or self.state.site_version != self.hold.site_version:
                self.hold = self.checked(self._policy(self.state))

            # Broadcast.
            broadcast = self._broadcast(clock.slot)
            log_broadcast(self._context, broadcast, self.state, self.hold.slot)
            due = control.broadcast(broadcast, clock.slot)
            self.view.take_order(broadcast)
            if self.downlink:
                medium.payloads = self.downlink.payloads(due, self.state.link)

            # Hear, through the APs, who sent and what arrived.
            outcome = yield medium.slot_end.next
            self.view.take_reception(outcome)
            if self.downlink:
                self.downlink.take_reception(due, outcome, medium.start_states)
            if outcome.slots > 1:
                control.repeat_orders(outcome.slots - 1)
            yield from self._collect()

    def checked(self, decision: Any) -> Hold:
        """Fill in the decision's defaults, or raise a RunError if the view does not allow it."""
        state = self.state
        filled = validate(decision, state, self._active_count)
        fills_xi = not filled.delta and decision.xi is None
        return Hold(filled, state.slot, state.slot + filled.slots, state.site_version, fills_xi)

    def _collect(self) -> ProcessGenerator:
        clock = self._context.clock
        yield clock.edges[Phase.DECISION].next
        self.view.take_reports(clock.slot, self._context.control.arrived_reports(clock.slot))
        self.state = self.view.state(self.downlink.state() if self.downlink else None)

    def _broadcast(self, slot: int) -> Broadcast:
        """Turn the decision into a message: all of it for the APs, and an `Order` for sensors."""
        decision = self.hold.decision
        if self.hold.fills_xi and slot > self.hold.slot:
            xi = self.state.max_xi(decision.theta)
            if not np.array_equal(xi, decision.xi):
                decision = dataclasses.replace(decision, xi=xi)
                self.hold = self.hold._replace(decision=decision)
        ids = decision.theta.tolist()
        choices = Choices(decision.pilots, decision.serving, decision.asleep)
        grants = dict(zip(ids, self._grants(decision, choices), strict=True))
        holds_for = slot + self._context.control.order_slots  # later, if it takes time to arrive
        if isinstance(decision.keep_j, float):
            keep_j = dict.fromkeys(ids, decision.keep_j)
            keeps_any = decision.keep_j > 0
        else:
            keep_j = dict(zip(ids, decision.keep_j.tolist(), strict=True))
            keeps_any = any(keep_j.values())
        is_new = slot == self.hold.slot
        traces_waits = "wait" in self._context.tracer.on and self.state.has_traffic
        return Broadcast(
            # Users' access rules see the order, so it has a copy that they cannot spoil.
            order=Order(holds_for, decision.delta, grants.copy(), decision.r),
            decision=decision,
            grants=grants,
            sent_slot=slot,
            keep_j=keep_j,
            # If anybody is to keep a charge, those who send without a grant keep their floors.
            guards_floors=keeps_any,
            choices=choices,
            slots=self.hold.until - slot,
            beliefs=self._beliefs.beliefs(decision, self.state, is_new) if traces_waits else None,
        )

    def _grants(self, decision: Decision, choices: Choices) -> list[Transmission]:
        """Return what each active sensor is to send."""
        if decision.delta or len(decision.theta) == 0:
            return [_PILOT_ONLY] * len(decision.theta)
        link = self.state.link
        if not link.coding.loses_blocks:  # each sends whatever its true SINR carries
            return list(map(Transmission, decision.xi.tolist()))
        # Otherwise a block is sized in advance, and is lost if the true SINR falls short.
        planned_sinr = link.estimate(decision.theta, **choices._asdict()).sinr(decision.xi)
        bits = link.coding.bits(planned_sinr, self.state.radio.payload_uses)
        return list(map(Transmission, decision.xi.tolist(), bits.tolist()))
