"""Estimates of the memory that a site and its moving sensors need, apart from the gains."""

from netsim.deployment.floor import BLOCK_LINKS
from netsim.deployment.halls import floor_and_model, shadows_by_position
from netsim.deployment.mobility import Mobility, RandomWaypoints
from netsim.deployment.shadowing import correlation_bytes
from netsim.deployment.site import Deployment

_NUMBER = 8.0  # the bytes of one float
_GEOMETRY = 5  # the numbers in each link's geometry
_BLOCK_NUMBERS = 16  # the temporary numbers for each link of a block
_ROUTE_BYTES = 4e3  # a sensor's route, its random stream, and the record of a move


def site_needs(
    deployment: Deployment, mobility: Mobility | None, with_processes: bool
) -> dict[str, float]:
    """Return the bytes needed for each purpose. Processes count as moving one sensor at a time."""
    aps, sensors = deployment.shape
    _, model = floor_and_model(deployment)
    links = aps * sensors
    geometry = 0 if deployment.channel == "rayleigh" else _GEOMETRY
    needs = {"the links' angles": _NUMBER * 2 * geometry * links}  # and a copy while it is stored
    draws = 0
    if model is not None:
        by_position = shadows_by_position(deployment)
        needs["correlated shadowing"] = correlation_bytes(model, aps, sensors, by_position)
        needs["computing the gains"] = _NUMBER * _BLOCK_NUMBERS * min(links, BLOCK_LINKS)
        draws = 1 + len(model.correlation_m) + (geometry > 0)  # sight, shadowing and the channel's
    if getattr(deployment, "walls", None) is not None:
        needs["the walls' losses"] = _NUMBER * links
    if mobility is not None or with_processes:
        # The links' random numbers stay for the whole run, and the gains are copied at a move.
        kept = _NUMBER * (draws + 1) * links
        # All moving sensors may move in one slot, and their new links then exist in three copies.
        moving = 1 if mobility is None else _moving(mobility, sensors)
        moved = _NUMBER * 3 * (1 + geometry) * aps * moving
        routes = 0 if mobility is None else _ROUTE_BYTES * sensors
        needs["moving sensors"] = kept + moved + routes
    return needs


def _moving(mobility: Mobility, sensors: int) -> int:
    """Return the number of sensors that may move."""
    if type(mobility) is RandomWaypoints and mobility.moving is not None:
        return mobility.moving
    return sensors
