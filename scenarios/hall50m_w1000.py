"""The paper's hall under Algorithm 1 with W = 1000, for a higher rate and larger backlogs.

W is the weight that the algorithm gives to the rate against its virtual queues.
"""

from netsim import load_scenario
from netsim.policies import DriftPlusPenalty

scenario = load_scenario("hall50m").with_values(
    policy=DriftPlusPenalty(active=30, w=1000), name="hall50m_w1000"
)
