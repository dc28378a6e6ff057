"""The paper's hall under the priced scheduler, which keeps every battery above its floor.

The scheduler also chooses how many sensors are active in each slot.
"""

from netsim import Link, load_scenario
from netsim.policies import Priced

# The scheduler chooses large active sets, whose rates the paper's asymptotic model would overstate.
scenario = load_scenario("hall50m").with_values(
    policy=Priced(), link=Link(model="refined"), name="hall50m_priced"
)
