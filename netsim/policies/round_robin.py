"""A baseline that looks at neither channels nor backlogs."""

from typing import Any

import numpy as np

from netsim.parameters.fields import Params, whole
from netsim.policies.decision import Decision
from netsim.policies.polling import must_poll
from netsim.policies.state import State


class RoundRobin(Params):
    """A baseline in which groups of sensors take turns, whatever their channels and backlogs.

    Each group is charged with equal shares of the APs' power. It then sends for one slot, in which
    its sensors may spend all their charge above the floor.

    Args:
        active: The number of sensors in a group.
        charge_slots: The number of slots for which a group is charged before it sends.

    Example:
        >>> result = netsim.run(netsim.Scenario(policy=RoundRobin(charge_slots=2), slots=6))
        >>> result.slots["delta"].tolist()
        [1, 1, 0, 1, 1, 0]
    """

    active: int = whole(30)
    charge_slots: int = whole(1)

    serves_downlink = True

    def __call__(self, state: State) -> Decision:
        sensors = len(state.battery_j)
        last_turn = state.memory.setdefault("last_turn", np.full(sensors, -1.0))
        waited = state.slot - last_turn
        # Where the CPU cannot know who has data, everybody takes its turn.
        has_data = None if must_poll(state) else state.queue_bits > 0
        if has_data is not None and state.downlink is not None:
            has_data |= state.downlink.queue_bits > 0
        group = state.top(waited, self.active, prefer=has_data)
        reasons: dict[str, Any] = {"ranked_by": "slots since its last turn"}
        rests = state.memory.get("rests", 0)  # the turns stand still while the APs must rest
        if (state.slot - rests) % (self.charge_slots + 1) < self.charge_slots:
            if not state.charging_slots:
                state.memory["rests"] = rests + 1
                return state.rest()
            return Decision(delta=1, theta=group, scores=waited, reasons=reasons)

        # Staggered, so that those who have waited longest stay ahead in the next round.
        longest_first = group[np.argsort(-waited[group], kind="stable")]
        last_turn[longest_first] = state.slot + np.arange(len(group)) / sensors

        floor_j = np.broadcast_to(state.floor_j, sensors)[group]
        xi = state.max_xi(group, keep_j=floor_j * (1 + 1e-12))  # rounding must not cross the floor
        reasons["max_xi"] = xi
        # The pilot goes out even from under the floor.
        after_pilot_j = (state.battery_j - state.costs.pilot_j)[group]
        keep_j = np.minimum(floor_j, after_pilot_j)
        return Decision(delta=0, theta=group, xi=xi, keep_j=keep_j, scores=waited, reasons=reasons)
