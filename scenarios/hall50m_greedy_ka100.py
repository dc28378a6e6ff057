"""The paper's hall under its greedy benchmark with 100 active sensors, as in its Fig. 6."""

from netsim import load_scenario
from netsim.policies import Greedy

scenario = load_scenario("hall50m").with_values(
    policy=Greedy(active=100), name="hall50m_greedy_ka100"
)
