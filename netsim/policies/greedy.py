"""The greedy scheduler, which is the paper's benchmark."""

from netsim._support.arrays import Bools
from netsim.parameters.fields import Params, whole
from netsim.policies.backoff import Backoff, cannot_be_charged, ranked_last
from netsim.policies.decision import Decision
from netsim.policies.polling import must_poll, note_uplink, senders_and_polls
from netsim.policies.state import State


class Greedy(Params):
    """The paper's benchmark, which alternates between draining batteries and refilling them.

    The fullest sensors send at full power until a battery is empty. The emptiest are then charged,
    with equal shares of the APs' power, until every battery is back at its floor. The policy does
    not wait for a sensor that does not answer, or that no beam can keep alive.

    Args:
        active: The number of active sensors in every slot.

    Example:
        >>> result = netsim.run(netsim.Scenario(policy=Greedy(active=200), slots=6))
        >>> result.slots["delta"].tolist()  # 10 mJ last for four slots of 2.8 mJ
        [0, 0, 0, 0, 1, 1]
    """

    active: int = whole(30)

    def __call__(self, state: State) -> Decision:
        battery_j = state.battery_j
        is_lost = cannot_be_charged(state)
        counts = state.in_service & ~is_lost
        is_under_floor = counts & (battery_j < state.floor_j)
        still_charging = state.memory.get("charging", False) and is_under_floor.any()
        state.memory["charging"] = still_charging or _one_is_empty(state, counts)

        # Sensors that all decline to send may be waiting for energy.
        is_skipped = Backoff.of_grants(state).is_skipped
        may_send = state.can_send & ~is_skipped
        all_decline = is_skipped.any() and not may_send.any() and not must_poll(state)

        if state.memory["charging"] or all_decline:
            if not state.charging_slots:
                return state.rest()
            targets = state.top(ranked_last(-battery_j, is_lost), self.active)
            reasons = {
                "ranked_by": "lowest battery",
                "phase": "charging until every battery is back at the floor",
            }
            return Decision(delta=1, theta=targets, scores=-battery_j, reasons=reasons)

        scores = ranked_last(battery_j, is_skipped)
        senders = senders_and_polls(state, scores, self.active, prefer=may_send)
        note_uplink(state, senders)
        reasons = {"ranked_by": "highest battery", "phase": "sending until a battery is empty"}
        return Decision(delta=0, theta=senders, scores=battery_j, reasons=reasons)


def _one_is_empty(state: State, counts: Bools) -> bool:
    lacks_pilot = ~state.available
    is_down = (state.queue_bits > 0) & ~state.can_send
    is_empty = lacks_pilot | is_down | (state.battery_j <= 0)
    return bool((counts & is_empty).any())
