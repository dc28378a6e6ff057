"""The factory with correlated Rician fading, assigned pilots, and a cluster of APs per sensor.

The CPU combines the APs' signals by large-scale fading decoding (LSFD).
"""

from netsim import Link, load_scenario
from netsim.deployment import LocalScattering, Rician
from netsim.policies import Priced

scenario = load_scenario("factory").with_values(
    {"deployment.channel": Rician(scatter=LocalScattering())},
    link=Link(
        model="exact", pilots="assigned", serving="clusters", receiver="lsfd", energy="received"
    ),
    policy=Priced(active=30),
    slots=600,
    name="factory_rician",
)
