"""Schedulers. A policy is any function or callable object from a `State` to a `Decision`."""

from netsim.devices.energy import Costs
from netsim.policies.backoff import Backoff
from netsim.policies.deadline import Deadline
from netsim.policies.decision import Decision, Plan
from netsim.policies.downlink import DownlinkState
from netsim.policies.downlink_tracker import DownlinkTracker
from netsim.policies.drift_plus_penalty import DriftPlusPenalty
from netsim.policies.greedy import Greedy
from netsim.policies.harvest_then_transmit import HarvestThenTransmit
from netsim.policies.priced import Priced, ProportionalFair
from netsim.policies.queues import QueueTracker
from netsim.policies.round_robin import RoundRobin
from netsim.policies.state import Policy, State

__all__ = [
    "Policy",
    "State",
    "DownlinkState",
    "Decision",
    "Plan",
    "Costs",
    "Backoff",
    "QueueTracker",
    "DownlinkTracker",
    "Deadline",
    "DriftPlusPenalty",
    "Greedy",
    "Priced",
    "ProportionalFair",
    "RoundRobin",
    "HarvestThenTransmit",
]

NAMED = {
    "dpp": DriftPlusPenalty,
    "greedy": Greedy,
    "priced": Priced,
    "deadline": Deadline,
    "round-robin": RoundRobin,
    "proportional-fair": ProportionalFair,
    "harvest-then-transmit": HarvestThenTransmit,
}
