"""The cell-free book's network of one square kilometre, for comparing receivers.

The network is the running example of Demir, Björnson and Sanguinetti, "Foundations of User-Centric
Cell-Free Massive MIMO". To compare the receivers on it, run `netsim link book --receivers all`. No
device can be charged over such distances, so a run has only uplink slots. Every user sends in every
slot, from a battery that outlasts the run.
"""

import numpy as np

from netsim import Battery, Link, Radio, Scenario
from netsim.deployment import LocalScattering, SquareHall
from netsim.policies import Decision
from netsim.units import MHz, mW


def everyone_sends(state):
    users = np.flatnonzero(state.can_send)
    return Decision(delta=0, theta=users, xi=state.max_xi(users))


scenario = Scenario(
    deployment=SquareHall(
        side_m=1000,
        access_points=100,
        sensors=40,
        ap_layout="uniform",
        ap_height_m=11.5,
        sensor_height_m=1.5,
        propagation="urban-micro",
        channel=LocalScattering(azimuth_spread_deg=15, elevation_spread_deg=15),
    ),
    radio=Radio(
        antennas=4,
        pilot_symbols=10,
        slot_symbols=200,
        pilot_power_w=100 * mW,
        uplink_power_w=100 * mW,
        downlink_power_w=50 * mW,
        bandwidth_hz=20 * MHz,
        noise_figure_db=7,
    ),
    # A battery like a phone's, which lasts for over half a million slots.
    battery=Battery(capacity_j=10_000, initial_j=10_000, floor_j=0),
    link=Link(model="fading", pilots="assigned", serving="clusters", combiner="p-mmse"),
    policy=everyone_sends,
    slots=200,
)
