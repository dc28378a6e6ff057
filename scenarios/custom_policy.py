"""An example of your own policy: charge the low batteries, or else let the laggards send.

The policy is a plain function of a dozen lines. Copy it with `netsim new mine --from
custom_policy`.
"""

from netsim import Scenario
from netsim.deployment import SquareHall
from netsim.policies import Decision, State
from netsim.units import mJ


def low_water(
    state: State, active: int = 30, mark_j: float = 0.1 * mJ, price_per_j: float = 2e4
) -> Decision:
    """Charge if a battery is within `mark_j` of its floor, or else hear those that sent least.

    The keyword arguments are settings of the scenario, so try `--set policy.price_per_j=1e3`.
    """
    spare_j = state.battery_j - state.floor_j
    low = state.available & (spare_j < mark_j)
    if low.any():
        need = 1 / (spare_j + mark_j).clip(min=mark_j / 2)  # a battery can start under the floor
        plan = state.solve_downlink(state.top(-spare_j, active), weights=need)
        return plan.decision(
            scores=-spare_j, ranked_by="lowest charge", batteries_low=int(low.sum())
        )

    senders = state.top(-state.rate_sum, active, prefer=state.can_send)
    plan = state.solve_uplink(senders, weights=1.0, prices=price_per_j, keep_j=state.floor_j)
    return plan.decision(scores=-state.rate_sum, ranked_by="least sent so far")


scenario = Scenario(
    deployment=SquareHall(side_m=50, access_points=100, sensors=200), policy=low_water
)
