"""A small run with every kind of record."""

from netsim import Link, Radio, Scenario
from netsim.deployment import SquareHall
from netsim.devices import PoissonTraffic
from netsim.policies import DriftPlusPenalty


def outage(network):
    yield network.wait(1.5)
    network.fail_ap(0)


scenario = Scenario(
    deployment=SquareHall(side_m=10, access_points=2, sensors=4),
    radio=Radio(pilot_symbols=3),
    link=Link(model="exact"),
    traffic=PoissonTraffic(rate_hz=2),
    policy=DriftPlusPenalty(active=2),
    processes=[outage],
    slots=12,
)
