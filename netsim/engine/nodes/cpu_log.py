"""Writing the CPU's decision to the trace, as a `broadcast` event."""

from typing import Any

import numpy as np

from netsim.engine.nodes.context import NodeContext
from netsim.engine.nodes.messages import Broadcast
from netsim.link.active import Choices
from netsim.link.config import is_own
from netsim.policies import Decision, State
from netsim.records import layout
from netsim.solvers.ranking import highest

_RUNNERS_UP = 3


def log_broadcast(
    context: NodeContext, broadcast: Broadcast, state: State, decided_slot: int
) -> None:
    tracer = context.tracer
    if "broadcast" not in tracer.on:
        return
    decision = broadcast.decision
    fields: dict[str, Any] = {"delta": decision.delta, "theta": decision.theta}
    if not decision.delta:
        fields["xi"] = decision.xi
    elif decision.eta is not None and "radiate" in tracer.on:
        fields["eta"] = np.ascontiguousarray(decision.eta)
    if not decision.delta and state.link.coding.loses_blocks:
        fields["bits"] = [grant.bits for grant in broadcast.grants.values()]
    fields["r"] = decision.r
    if broadcast.guards_floors:
        fields["keep_j"] = _one_if_equal(decision.keep_j)
    if broadcast.order.slot != broadcast.sent_slot:
        fields["from_slot"] = broadcast.order.slot
    fields.update(_link_choices(broadcast, state).as_fields())
    if decision.split is not None:
        fields["split"] = decision.split
    if broadcast.slots > 1:
        fields["slots"] = broadcast.slots
    is_new = decided_slot == broadcast.sent_slot
    if not is_new:
        fields["decided_slot"] = decided_slot
    if is_new and decision.reasons:
        fields["why"] = layout.plain_data(decision.reasons)
    if is_new and decision.scores is not None:
        fields.update(_scores(decision, state))
    tracer.logger("cpu").event("broadcast", **fields)


def _one_if_equal(values: Any) -> Any:
    return values if isinstance(values, float) or np.ptp(values) > 0 else float(values[0])


def _link_choices(broadcast: Broadcast, state: State) -> Choices:
    """Return the link choices to trace, including those made by a user's pilot or serving rule.

    Readers of a trace never execute a user's code, so they need its answers.
    """
    choices = broadcast.choices
    theta = broadcast.decision.theta
    own_pilots = is_own(state.link.config.pilots)
    own_serving = is_own(state.link.config.serving)
    if len(theta) == 0 or not (own_pilots or own_serving):
        return choices
    active = state.link.estimate(theta, **choices._asdict()).active
    if own_pilots:
        choices = choices._replace(pilots=active.pilot_index)
    if own_serving:
        choices = choices._replace(serving=active.served)
    return choices


def _scores(decision: Decision, state: State) -> dict[str, Any]:
    """Return the scores of the active sensors, and of the sensors that ranked next."""
    scores = decision.scores
    eligible = state.available if decision.delta else state.can_send
    others = eligible & ~np.isnan(scores)
    others[decision.theta] = False
    missed = highest(scores, others, _RUNNERS_UP)
    return {
        "scores": scores[decision.theta].astype(np.float32),
        "missed": list(zip(missed.tolist(), scores[missed].astype(np.float32), strict=True)),
    }
