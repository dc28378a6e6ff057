"""A hall with Poisson packet arrivals, for studying delay, loss and the age of information.

Each of its 100 sensors has a queue of five packets.
"""

from netsim import Device, Link, Scenario
from netsim.deployment import SquareHall
from netsim.devices import PoissonTraffic
from netsim.policies import Priced

scenario = Scenario(
    deployment=SquareHall(side_m=50, access_points=36, sensors=100),
    # Each sensor offers 1.6 Mbit/s, and a packet fits into one slot at 1 bit/s/Hz.
    traffic=PoissonTraffic(rate_hz=0.4, packet_bits=4e6, queue_packets=5),
    device=Device(pay_for_pilots=True),
    link=Link(model="refined"),
    policy=Priced(),
    slots=2000,
)
