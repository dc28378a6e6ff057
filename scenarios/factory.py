"""A realistic factory with 3GPP path loss, APs of 1 W, a non-linear harvester and paid pilots.

Its 24 APs serve 80 sensors, which stand in clusters around the machines. Unlike in the paper, the
sensors also spend energy on their pilots, their circuits and their sleep.
"""

from netsim import Battery, Device, Link, Radio, Scenario
from netsim.deployment import Clusters, Hall, IndoorFactory
from netsim.devices import LogisticHarvester
from netsim.policies import Priced
from netsim.units import GHz, MHz, mJ, mW, uW

scenario = Scenario(
    deployment=Hall(
        width_m=40,
        depth_m=30,
        access_points=24,
        sensors=80,
        sensor_layout=Clusters(clusters=8, spread_m=3),  # round the machines
        ap_height_m=6,
        sensor_height_m=1.5,
        propagation=IndoorFactory(kind="sh", carrier_hz=2.4 * GHz),
    ),
    # Ten antennas of 0.1 W each.
    radio=Radio(
        antennas=10,
        downlink_power_w=0.1,
        pilot_symbols=20,
        pilot_power_w=0.1 * mW,
        uplink_power_w=1 * mW,
        bandwidth_hz=20 * MHz,
    ),
    battery=Battery(capacity_j=20 * mJ, floor_j=1 * mJ, initial_j=1.05 * mJ, leakage_w=0.1 * uW),
    device=Device(
        harvester=LogisticHarvester(),
        pay_for_pilots=True,
        circuit_power_w=20 * uW,
        sleep_power_w=0.2 * uW,
    ),
    link=Link(model="refined", energy="received"),
    policy=Priced(),
    slots=2000,
)
