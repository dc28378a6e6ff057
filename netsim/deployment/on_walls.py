"""Finding nodes that lie exactly on a wall, whose links to both sides would escape its loss."""

from collections.abc import Iterator

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import warn
from netsim.deployment.crossings import ON_WALL_M, Crossings
from netsim.deployment.floor import in_blocks

_STEP_M = 1e-3  # a node is tried this far to each side of its wall


def on_walls(walls: Crossings | None, nodes_m: Floats, others_m: Floats) -> Iterator[int]:
    """Yield the index of each node that lies on a wall, and would lose more on either side of it.

    A node on an outer wall is not among them, since all its links to `others_m` lead inwards.
    """
    if walls is None:
        return
    for node, across in _touching(walls.thin_walls_m, nodes_m[:, :2]).items():
        tried_m = nodes_m[node] + np.outer([0, _STEP_M, -_STEP_M], [*across, 0])
        on_it_db, *beside_db = walls.loss_db(others_m, tried_m).T
        if all((side_db > on_it_db).any() for side_db in beside_db):
            yield node


def _touching(ends_m: Floats, points_m: Floats) -> dict[int, Floats]:
    """Return the index of each point that lies on a wall, with a unit vector across that wall.

    `ends_m` has the shape walls × 2 ends × 2 coordinates, and `points_m` has rows of x and y.
    """
    starts_m = ends_m[:, 0]
    runs_m = ends_m[:, 1] - starts_m
    lengths_m = np.hypot(*runs_m.T)
    along = runs_m / lengths_m[:, None]
    across = along[:, ::-1] * (-1, 1)  # turned by a right angle
    lines_m = np.sum(starts_m * across, axis=1)  # a wall's line is x·across = lines_m
    found: dict[int, Floats] = {}
    for block in in_blocks(len(points_m), max(len(ends_m), 1)):
        off_line_m = np.abs(points_m[block] @ across.T - lines_m)  # points × walls
        rows, walls = np.nonzero(off_line_m <= ON_WALL_M)
        points = rows + block.start
        past_start_m = np.sum((points_m[points] - starts_m[walls]) * along[walls], axis=1)
        is_on = (past_start_m >= -ON_WALL_M) & (past_start_m <= lengths_m[walls] + ON_WALL_M)
        found.update(zip(points[is_on].tolist(), across[walls[is_on]], strict=True))
    return found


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
