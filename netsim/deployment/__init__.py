"""Deployments: where the access points (APs) and sensors stand, and the channels between them.

A deployment describes a network's geometry and propagation, or holds measured data. For each seed
it builds a `Site`, which has the large-scale gain β of every link. Throughout, there are L APs with
N antennas each, and K sensors.
"""

from netsim.deployment.antennas import Antenna, Element3gpp, Isotropic, Pattern
from netsim.deployment.channels import Channel, Geometry, LocalScattering, Rayleigh, Rician
from netsim.deployment.halls import Hall, SquareHall
from netsim.deployment.layouts import Clusters, Grid, Listed, Uniform
from netsim.deployment.measured import MeasuredGains
from netsim.deployment.measured_site import MeasuredSite
from netsim.deployment.mobility import Mobility, RandomWaypoints
from netsim.deployment.propagation import (
    FreeSpace,
    IndoorFactory,
    IndoorHotspot,
    Links,
    LogDistance,
    Loss,
    PathLoss,
    Propagation,
    ThreeSlope,
    UrbanMicro,
)
from netsim.deployment.recorded_tracks import RecordedTracks
from netsim.deployment.samples import site_from_samples
from netsim.deployment.site import Deployment, Site
from netsim.deployment.walls import Walls
from netsim.deployment.zones import Zone

__all__ = [
    "Antenna",
    "Element3gpp",
    "Isotropic",
    "Pattern",
    "Channel",
    "Clusters",
    "Geometry",
    "Links",
    "LocalScattering",
    "LogDistance",
    "Loss",
    "Propagation",
    "Rayleigh",
    "Rician",
    "Deployment",
    "FreeSpace",
    "Grid",
    "Hall",
    "IndoorFactory",
    "IndoorHotspot",
    "Listed",
    "MeasuredGains",
    "Mobility",
    "RandomWaypoints",
    "RecordedTracks",
    "MeasuredSite",
    "PathLoss",
    "Site",
    "SquareHall",
    "ThreeSlope",
    "Uniform",
    "UrbanMicro",
    "Walls",
    "Zone",
    "site_from_samples",
]
