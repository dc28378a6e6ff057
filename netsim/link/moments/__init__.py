"""The moments of local combiners, from which the CPU's weights and the SINR follow."""

from netsim.link.moments.base import Moments
from netsim.link.moments.terms import Output, Terms

__all__ = ["Moments", "Output", "Terms"]
