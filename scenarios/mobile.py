"""A factory in which a third of the sensors ride on vehicles, so that their shadowing changes.

Of its 60 sensors, 20 follow random waypoints at about 1 m/s.
"""

from netsim import Battery, Link, Radio, Scenario
from netsim.deployment import Hall, IndoorFactory, RandomWaypoints
from netsim.policies import Priced
from netsim.units import GHz, mJ, mW

scenario = Scenario(
    deployment=Hall(
        width_m=40,
        depth_m=30,
        access_points=24,
        sensors=60,
        ap_height_m=6,
        sensor_height_m=1.5,
        propagation=IndoorFactory(kind="dh", carrier_hz=2.4 * GHz),
    ),
    mobility=RandomWaypoints(moving=20, speed_mps=1.0, speed_spread=0.5, pause_s=10),
    radio=Radio(
        antennas=10,
        downlink_power_w=0.1,
        pilot_symbols=20,
        pilot_power_w=0.1 * mW,
        uplink_power_w=1 * mW,
    ),
    battery=Battery(capacity_j=20 * mJ, floor_j=1 * mJ),
    link=Link(model="refined"),
    policy=Priced(),
    slots=2000,
)
