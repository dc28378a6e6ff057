"""Channel estimation, energy and rate, at four levels of fidelity. No SimPy and no state but caches."""

from netsim.link.config import Link
from netsim.link.estimate import Estimate
from netsim.link.model import LinkModel

__all__ = ["Estimate", "Link", "LinkModel"]
