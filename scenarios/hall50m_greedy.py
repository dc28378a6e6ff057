"""The paper's hall under the greedy scheduler that the paper uses as its benchmark."""

from netsim import load_scenario
from netsim.policies import Greedy

scenario = load_scenario("hall50m").with_values(policy=Greedy(active=30), name="hall50m_greedy")
