"""A small building with held decisions, packets in both directions and a metric of its own."""

from netsim import SensorClass, load_scenario
from netsim.deployment import Hall
from netsim.devices import PeriodicTraffic, PoissonTraffic
from netsim.policies import Deadline


def emptiest_j(result):
    return result.sensors["battery_end_j"].min()


scenario = load_scenario("warehouse").with_values(
    deployment=Hall(
        width_m=12,
        depth_m=8,
        access_points=2,
        sensors=4,
        propagation="free-space",
        walls="../walls.csv",
    ),
    traffic=PeriodicTraffic(period_s=3, packet_bits=200, deadline_s=2),
    downlink_traffic=PeriodicTraffic(period_s=4, packet_bits=200, deadline_s=3),
    classes=[
        SensorClass(
            name="alarm",
            sensors=[0],
            traffic=PoissonTraffic(rate_hz=0.5, packet_bits=200, deadline_s=1),
        )
    ],
    policy=Deadline(hold=True),
    metrics=[emptiest_j],
    slots=60,
)
