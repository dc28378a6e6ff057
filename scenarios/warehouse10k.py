"""A large hall with 10,000 sensors and 1,024 APs, in which 200 sensors are active at a time.

It has the paper's hardware, and shows how the simulator scales.
"""

from netsim import Link, Scenario
from netsim.deployment import SquareHall
from netsim.policies import Priced

scenario = Scenario(
    # The APs have the same density as in the paper's hall.
    deployment=SquareHall(side_m=160, access_points=1024, sensors=10_000),
    link=Link(model="refined"),
    policy=Priced(active=200),
    slots=1000,
)
