"""The radio link, which turns a slot's decision into rates and RF energy.

The link is made of replaceable parts, which `Link` selects. They act in this order:

1. `Pilots` decides which pilot each active sensor sends.
2. `Serving` decides which APs serve each sensor, and `Distortion` describes their hardware.
3. `Estimator` estimates the channels. A `Model` summarises steps 1 to 3 as `Statistics`.
4. `Combiner` combines the signals of the antennas in an uplink slot.
5. `Weights` adds up the outputs of the APs at the central processing unit (CPU).
6. `Beams` adds up the energy beams of the APs in a charging slot.
7. `Coding` converts a SINR into bits.

Throughout the package, L is the number of access points (APs), N the number of antennas at each AP,
K the number of sensors, Ka the number of active sensors and τ the number of pilot symbols. A
channel is g and its estimate ĝ, with the mean powers β and γ at one antenna. A sensor transmits at
the fraction ξ of its full power ρu, and p = ξ·ρu/σ² is that power divided by the noise power. Ep is
the pilot energy divided by the noise power, and η is the power coefficient of a beam. An array
"indexed [k, l]" has the sensor on its first axis and the AP on its second.

The reference implementation is in `models/general.py` for the estimates, `moments/` for the SINR,
and `drawn/` for Monte Carlo sampling. `fast/` holds faster routes to the same numbers. The package
does not use SimPy, and keeps no state of a run except the site's `Conditions` and caches.
"""

from netsim.link.active import ActiveSet, Quality
from netsim.link.beams import Arrivals, Beams, CoherentBeams, NoncoherentBeams
from netsim.link.coding import Coding, Shannon, ShortPackets
from netsim.link.combining import Combiner, EstimatedSlot
from netsim.link.combining.local_mmse import LocalMmse, LocalPartialMmse
from netsim.link.combining.maximum_ratio import CentralMaximumRatio, MaximumRatio
from netsim.link.combining.mmse import Mmse, PartialMmse, PartialRzf
from netsim.link.config import Link
from netsim.link.distortion import Distortion, ImperfectHardware, NoDistortion, QuantisedFronthaul
from netsim.link.estimate import Estimate
from netsim.link.estimation import Estimator, LeastSquares, Lmmse, Observation
from netsim.link.model import LinkModel
from netsim.link.models import Asymptotic, Exact, Fading, Model, Refined
from netsim.link.moments import Moments, Terms
from netsim.link.pilots import AssignedPilots, OrthogonalPilots, Pilots
from netsim.link.serving import AllAps, DynamicClusters, Serving, StrongestAps
from netsim.link.statistics import Statistics
from netsim.link.weights import EqualWeights, Lsfd, PartialLsfd, Weights

__all__ = [
    "Link",
    "LinkModel",
    "Estimate",
    "ActiveSet",
    "Pilots",
    "OrthogonalPilots",
    "AssignedPilots",
    "Serving",
    "AllAps",
    "StrongestAps",
    "DynamicClusters",
    "Estimator",
    "Observation",
    "Lmmse",
    "LeastSquares",
    "Model",
    "Statistics",
    "Asymptotic",
    "Refined",
    "Exact",
    "Fading",
    "Combiner",
    "EstimatedSlot",
    "MaximumRatio",
    "LocalMmse",
    "LocalPartialMmse",
    "CentralMaximumRatio",
    "Mmse",
    "PartialMmse",
    "PartialRzf",
    "Weights",
    "Moments",
    "Terms",
    "EqualWeights",
    "Lsfd",
    "PartialLsfd",
    "Beams",
    "Arrivals",
    "CoherentBeams",
    "NoncoherentBeams",
    "Coding",
    "Shannon",
    "ShortPackets",
    "Distortion",
    "Quality",
    "NoDistortion",
    "ImperfectHardware",
    "QuantisedFronthaul",
]
