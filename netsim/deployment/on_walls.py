"""Finding nodes that lie exactly on a wall, whose links to both sides would escape its loss."""

from collections.abc import Iterator

import numpy as np
import shapely

from netsim._support.arrays import Floats
from netsim._support.errors import warn
from netsim.deployment.crossings import ON_WALL_M, Crossings

_STEP_M = 1e-3  # a node is tried this far to each side of its wall


def on_walls(walls: Crossings | None, nodes_m: Floats, others_m: Floats) -> Iterator[int]:
    """Yield the index of each node that lies on a wall, and would lose more on either side of it.

    A node on an outer wall is not among them, since all its links to `others_m` lead inwards.
    """
    if walls is None or len(nodes_m) == 0:
        return
    ends_m = walls.thin_walls_m
    lines = shapely.STRtree(shapely.linestrings(ends_m))
    nodes, touched = lines.query(shapely.points(nodes_m[:, :2]), "dwithin", ON_WALL_M)
    for node, wall in dict(zip(nodes.tolist(), touched.tolist(), strict=True)).items():
        along_x, along_y = ends_m[wall, 1] - ends_m[wall, 0]
        across_m = _STEP_M * np.array([-along_y, along_x, 0]) / np.hypot(along_x, along_y)
        tried_m = nodes_m[node] + np.outer([0, 1, -1], across_m)
        on_it_db, *beside_db = walls.loss_db(others_m, tried_m).T
        if all((side_db > on_it_db).any() for side_db in beside_db):
            yield node


def warn_of_nodes_on_walls(walls: Crossings | None, aps_m: Floats, sensors_m: Floats) -> None:
    """Warn of the first AP and of the first sensor that lie on a wall between two rooms."""
    for what, nodes_m, others_m in (("AP", aps_m, sensors_m), ("sensor", sensors_m, aps_m)):
        node = next(on_walls(walls, nodes_m, others_m), None)
        if node is not None:
            x_m, y_m, _ = nodes_m[node]
            warn(
                f"{what} {node} at ({x_m:g}, {y_m:g}) m lies exactly on a wall, so it reaches both "
                f"sides without that wall's loss. Move every such {what} a few centimetres to the "
                "side on which it is mounted"
            )
