"""Access rules, which decide how a sensor answers the CPU's broadcast in each slot.

The scenario's `access` names the rule. It receives a `Sensor` and an `Order`, and returns a
`Transmission`, or None to stay silent.
"""

from netsim.access.messages import Order, Transmission
from netsim.access.rules import Access, Aloha, Scheduled
from netsim.access.sensor import Sensor

__all__ = ["Access", "Aloha", "Order", "Scheduled", "Sensor", "Transmission"]
