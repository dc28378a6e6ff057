"""The CPU, the central scheduler. It owns the policy and its view of the sensors.

In each slot it collects the sensors' reports, has the policy solve for a decision, and broadcasts
it. A decision has the mode δ (1 to charge, 0 for uplink), the active sensors θ, and either the APs'
beam powers η or the sensors' data powers ξ. The CPU knows of the sensors only what their reports
and transmissions have brought it.
"""

from collections.abc import Callable
from typing import Any

from netsim.access import Order, Transmission
from netsim.engine.nodes.clock import Phase, ProcessGenerator, Signal
from netsim.engine.nodes.context import NodeContext
from netsim.engine.nodes.cpu_log import log_broadcast
from netsim.engine.nodes.messages import Broadcast
from netsim.engine.nodes.view import View
from netsim.link.active import Choices
from netsim.policies import Decision, State
from netsim.policies.validation import validate
from netsim.scenario import active_of

_PILOT_ONLY = Transmission()


class Cpu:
    """It has one process for the whole run.

    Attributes:
        state: Its view at the latest edge between slots, as a policy sees it.
        go: The signal on which it waits there, and which `Simulation.step` sends. It brings the
            user's own decision, which has been `checked`, or else None.
    """

    state: State

    def __init__(self, policy: Callable[[State], Any], view: View, context: NodeContext) -> None:
        self.view = view
        self.go = Signal(context.clock, Phase.DECISION)
        self._policy = policy
        self._active_count = active_of(context.scenario.policy)  # the size of θ, if fixed
        self._context = context

    def run(self) -> ProcessGenerator:
        """Its SimPy process. A signal's `next` is the event for its next occurrence."""
        clock = self._context.clock
        control = self._context.control
        slot = 0
        while True:
            # Collect.
            yield clock.edge(slot, Phase.DECISION)
            self.view.take_reports(slot, control.arrived_reports(slot))
            self.state = self.view.state()

            # Solve.
            decision = yield self.go.next
            if decision is None:
                decision = self.checked(self._policy(self.state))

            # Broadcast.
            broadcast = self._broadcast(decision, slot)
            log_broadcast(self._context, broadcast, self.state)
            control.broadcast(broadcast, slot)
            self.view.take_order(broadcast)

            # Hear, through the APs, who sent and what arrived.
            outcome = yield self._context.medium.slot_end.next
            self.view.take_reception(outcome.heard, outcome.rate)
            slot += 1

    def checked(self, decision: Any) -> Decision:
        """The decision with its defaults filled in, or a RunError if the view does not allow it."""
        return validate(decision, self.state, self._active_count)

    def _broadcast(self, decision: Decision, slot: int) -> Broadcast:
        """The decision as a message: all of it for the APs, and an `Order` for the sensors."""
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
        )

    def _grants(self, decision: Decision, choices: Choices) -> list[Transmission]:
        """What each sensor in θ is to send."""
        if decision.delta or len(decision.theta) == 0:
            return [_PILOT_ONLY] * len(decision.theta)
        link = self.state.link
        if not link.coding.loses_blocks:  # each sends whatever its true SINR carries
            return list(map(Transmission, decision.xi.tolist()))
        # Otherwise a block is sized in advance, and is lost if the true SINR falls short.
        planned_sinr = link.estimate(decision.theta, **choices._asdict()).sinr(decision.xi)
        bits = link.coding.bits(planned_sinr, self.state.radio.payload_uses)
        return list(map(Transmission, decision.xi.tolist(), bits.tolist()))
