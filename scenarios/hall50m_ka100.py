"""The paper's hall under Algorithm 1 with 100 active sensors, as in its Fig. 6."""

from netsim import load_scenario
from netsim.policies import DriftPlusPenalty

scenario = load_scenario("hall50m").with_values(
    policy=DriftPlusPenalty(active=100, w=10), name="hall50m_ka100"
)
