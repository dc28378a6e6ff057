"""Solvers for the optimisation problems of one slot, which work on plain arrays.

Policies reach power control and beamforming through `State`. The functions exported here are for a
policy that runs its own search for the active set, as `priced` does.
"""

from netsim._support.arrays import divide
from netsim.solvers.ranking import highest
from netsim.solvers.selection import improve_senders
from netsim.solvers.spreading import spread_groups, spread_out

__all__ = ["divide", "highest", "improve_senders", "spread_groups", "spread_out"]
