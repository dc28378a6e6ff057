"""The rules for the parts of a site whose violation a run would not notice.

Each check takes a user's part and a small scenario, and yields a sentence for each broken rule.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim.analysis.check.contracts import _pure
from netsim.deployment import Deployment, Geometry, Links, PathLoss, Propagation, Site
from netsim.deployment.propagation import links_along_x
from netsim.deployment.site import build_site, links_at
from netsim.scenario import Scenario

_ALONE = "depends on the other sensors, but a run computes it alone when that sensor moves"


def _close(first: Any, second: Any) -> bool:
    return bool(np.allclose(first, second, rtol=1e-9, atol=0))


def channel(part: Any, base: Scenario) -> Iterator[str]:
    """Check that a channel model is repeatable, and treats each sensor on its own."""
    fields = np.random.default_rng(0).uniform(-1, 1, (5, 4, 7))  # 4 APs and 7 sensors
    fields[2] = 10 + 8 * fields[2]  # the distances
    fields[3] = fields[3] > 0  # the lines of sight
    faults = list(_pure(part, Geometry(*fields.copy()), 3))
    yield from faults
    among_all = part(Geometry(*fields.copy()), 3)
    alone = part(Geometry(*fields[..., 2:3]), 3)
    for whole, one in zip(among_all, alone, strict=True):
        if faults or whole is None or one is None:
            continue
        if not np.allclose(np.asarray(whole)[:, 2:3], one):
            yield f"a sensor's channel {_ALONE}"
            return


def _links(sensors: slice) -> Links:
    """Return some of five test links to one AP. The first two are 1 m and 100 m long."""
    ground_m = np.array([[1.0], [100.0], [7.0], [30.0], [15.0]])[sensors]
    return links_along_x(ground_m, 2.5, 1.5, np.full(ground_m.shape, 0.5))


def propagation(part: Any, base: Scenario) -> Iterator[str]:
    """Check that a propagation model gives losses in dB, and treats each sensor on its own."""
    model = part if isinstance(part, Propagation) else PathLoss(loss_db=part)
    loss_db = model.loss(_links(slice(None))).loss_db
    near_db, far_db = loss_db[:2, 0]
    if far_db < near_db or far_db < 1:
        yield (
            f"it gives {near_db:.3g} at 1 m and {far_db:.3g} at 100 m, "
            "but it must give the loss in dB, and not a gain"
        )
    if not _close(loss_db[1:2], model.loss(_links(slice(1, 2))).loss_db):
        yield f"a sensor's loss {_ALONE}"


def deployment(part: Deployment, base: Scenario) -> Iterator[str]:
    """Check that a site's `mover` and `gains_at` agree with its gains at the sensors' positions."""
    site = build_site(part, base.radio, base.seed)
    if site.sensor_positions_m is None:
        return
    for name in ("mover", "gains_at"):
        if getattr(site, name) is None:
            continue
        gains = _gains_in_place(site, with_mover=name == "mover")
        if not _close(gains, site.gains):
            ap, sensor = np.unravel_index(np.abs(gains - site.gains).argmax(), gains.shape)
            yield (
                f"where sensor {sensor} stands, the site's {name} gives it the gain "
                f"{gains[ap, sensor]:.3g} to AP {ap}, but its gains say "
                f"{site.gains[ap, sensor]:.3g}; its links would jump at its first step"
            )


def _gains_in_place(site: Site, with_mover: bool) -> np.ndarray:
    """Return the gains that the sensors get if each is moved to its own position."""
    positions_m = np.array(site.sensor_positions_m, dtype=float)
    mover = site.mover() if with_mover and site.mover else None
    return links_at(site, mover, np.arange(len(positions_m)), positions_m, walked=False)[0]


def radio_for(part: Deployment, seed: int) -> dict[str, int]:
    """Return the radio settings that a site with its own channels or pilots requires."""
    site = part.build(seed)
    values = {}
    for array in (site.los, site.covariance):
        if array is not None:
            values["radio.antennas"] = array.shape[-1]
    if site.pilot_index is not None:
        values["radio.pilot_symbols"] = int(site.pilot_index.max()) + 1
    return values
