"""Step 4 of the link: the vectors with which the APs or the CPU combine the antennas' signals."""

from netsim.link.combining.base import Combiner, EstimatedSlot
from netsim.link.combining.local_mmse import LocalMmse, LocalPartialMmse
from netsim.link.combining.maximum_ratio import CentralMaximumRatio, MaximumRatio
from netsim.link.combining.mmse import Mmse, PartialMmse, PartialRzf

__all__ = ["NAMED", "Combiner", "EstimatedSlot"]

NAMED = {
    "mr": MaximumRatio,
    "l-mmse": LocalMmse,
    "lp-mmse": LocalPartialMmse,
    "central-mr": CentralMaximumRatio,
    "mmse": Mmse,
    "p-mmse": PartialMmse,
    "p-rzf": PartialRzf,
}
