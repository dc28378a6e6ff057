"""The paper's hall with control messages that are delayed, sometimes lost, and quantised.

The priced scheduler has to decide from an outdated view of the sensors' batteries.
"""

from netsim import Control, load_scenario
from netsim.policies import Priced

scenario = load_scenario("hall50m").with_values(
    control=Control(
        report_delay_s=0.2,
        order_delay_s=0.4,
        report_loss=0.1,
        order_loss=0.05,
        battery_bits=12,
    ),
    policy=Priced(active=30),
    name="hall50m_lossy",
)
