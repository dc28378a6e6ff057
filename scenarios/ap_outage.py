"""Half of the APs lose power for two minutes, and then return with half of their power budget.

The scenario shows how a process changes the network during a run. It has 36 APs and 80 sensors.
"""

from netsim import Link, Network, Scenario
from netsim.deployment import Hall
from netsim.policies import Priced


def power_cut(network: Network, start_s: float = 100, length_s: float = 120):
    southern_half = range(network.access_points // 2)
    yield network.wait(start_s)
    network.note("the southern half of the hall loses power")
    for ap in southern_half:
        network.fail_ap(ap)

    yield network.wait(length_s)
    for ap in southern_half:
        network.recover_ap(ap)
        network.set_budget(ap, budget_w=100)  # of the nominal 200 W


scenario = Scenario(
    deployment=Hall(width_m=50, depth_m=50, access_points=36, sensors=80),
    link=Link(model="refined"),
    policy=Priced(active=20),
    processes=[power_cut],
    slots=1800,
)
