"""A small site that is read from files, with gains in dB and positions for the floor plan.

Use it as a template for your own measurements.
"""

from netsim import Link, Radio, Scenario
from netsim.deployment import MeasuredGains
from netsim.policies import Priced
from netsim.units import mW

scenario = Scenario(
    # The three files are in the same folder as this one.
    # They stand in for a survey: the gains were drawn from the indoor hotspot model.
    deployment=MeasuredGains(
        "site_gains_db.csv",
        unit="db",
        ap_positions_m="site_aps.csv",
        sensor_positions_m="site_sensors.csv",
    ),
    radio=Radio(antennas=8, pilot_symbols=8, downlink_power_w=0.125, uplink_power_w=1 * mW),
    # With so few pilot symbols, only the exact model can be trusted.
    link=Link(model="exact", pilots="orthogonal", receiver="lsfd"),
    policy=Priced(active=4),
    slots=1000,
)
