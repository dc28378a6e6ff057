"""The paper's 50 m hall under its Algorithm 1, the drift-plus-penalty scheduler.

The hall has 100 APs with 10 antennas each and 200 sensors, of which 30 are active in each slot.
"""

from netsim import Battery, Radio, Scenario
from netsim.deployment import SquareHall
from netsim.policies import DriftPlusPenalty
from netsim.units import mJ, mW

scenario = Scenario(
    deployment=SquareHall(side_m=50, access_points=100, sensors=200),
    radio=Radio(
        antennas=10,
        pilot_symbols=60,
        pilot_power_w=0.2 * mW,
        uplink_power_w=20 * mW,
        downlink_power_w=20,
    ),
    battery=Battery(capacity_j=300 * mJ, floor_j=10 * mJ),
    policy=DriftPlusPenalty(active=30, w=10),
    slots=3000,
    seed=1,
)
