"""Layouts, which place APs or sensors on a hall's floor.

A layout is any function `(count, width_m, depth_m, rng)` that returns `count` rows of x, y and
optionally z, in metres.
"""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim.files.notes import FromFiles
from netsim.parameters.fields import Params, real, whole

Layout = Callable[[int, float, float, np.random.Generator], Floats]
# Positions within this share of a hall's sides are suspect. Kilometres read as metres fill 0.001.
_TINY_SHARE = 0.02


class Grid(Params):
    """A layout that puts the nodes at the cell centres of a grid with nearly square cells.

    If the nodes do not divide into equal rows, the rows differ by one node.

    Example:
        >>> netsim.deployment.Grid()(2, 20, 10, None).tolist()
        [[5.0, 5.0], [15.0, 5.0]]
    """

    def __call__(
        self, count: int, width_m: float, depth_m: float, rng: np.random.Generator
    ) -> Floats:
        ideal = (count * depth_m / width_m) ** 0.5  # the rows that would make the cells square
        # Prefer rows of equal length, as long as no cell is over twice as long as it is wide.
        even = [n for n in range(1, count + 1) if count % n == 0 and 0.7 <= n / ideal <= 1.43]
        nearest = min(max(round(ideal), 1), count)
        rows = min(even, key=lambda n: abs(n - ideal), default=nearest)
        lengths = np.diff(np.arange(rows + 1) * count // rows)
        cells = [
            ((i + 0.5) / n, (row + 0.5) / rows) for row, n in enumerate(lengths) for i in range(n)
        ]
        return np.array(cells) * (width_m, depth_m)


class Uniform(Params):
    """A layout that places each node independently and uniformly on the floor.

    Example:
        >>> Uniform()(2, 20, 10, np.random.default_rng(1)).round(1).tolist()
        [[10.2, 9.5], [2.9, 9.5]]
    """

    def __call__(
        self, count: int, width_m: float, depth_m: float, rng: np.random.Generator
    ) -> Floats:
        return rng.random((count, 2)) * (width_m, depth_m)


class Clusters(Params):
    """A layout that places the nodes in Gaussian clusters of equal size.

    The clusters' centres are uniform on the floor. A node that falls beyond a side of the hall is
    reflected back inside.

    Args:
        clusters: The number of clusters.
        spread_m: A cluster's standard deviation along each axis, in metres.

    Example:
        >>> Clusters(clusters=2, spread_m=0.1)(4, 20, 10, np.random.default_rng(1)).round().tolist()
        [[10.0, 10.0], [3.0, 10.0], [10.0, 10.0], [3.0, 10.0]]
    """

    clusters: int = whole(5)
    spread_m: float = real(3.0)

    def __call__(
        self, count: int, width_m: float, depth_m: float, rng: np.random.Generator
    ) -> Floats:
        size = np.array([width_m, depth_m])
        centres = rng.random((min(self.clusters, count), 2)) * size
        cluster = np.arange(count) % len(centres)
        points = centres[cluster] + self.spread_m * rng.standard_normal((count, 2))
        return size - np.abs(points % (2 * size) - size)  # folded back at the walls


class Listed(FromFiles):
    """A layout with given positions, which also fix the number of nodes.

    Args:
        positions_m: A row of x, y and optionally z for each node, in metres from the hall's corner,
            or a complex number x + iy for each node. It may be an array, a DataFrame or a file's
            name; docs/reference/files.md describes the formats.

    Example:
        >>> netsim.deployment.Listed([3 + 4j, 10 + 2j]).positions_m.tolist()
        [[3.0, 4.0], [10.0, 2.0]]
    """

    positions_m: Any = dataclasses.field(kw_only=False)

    def _check(self) -> None:
        from netsim.files.positions import read_positions

        self._read("positions_m", lambda given: read_positions("Listed.positions_m", given))

    def check_fit(self, what: str, width_m: float, depth_m: float) -> None:
        """Warn if the positions fill only a tiny corner of the hall, as with a wrong unit.

        Args:
            what: The name of the nodes in the warning, "AP" or "sensor".
            width_m: The hall's width, in metres.
            depth_m: The hall's depth, in metres.
        """
        self._warn_once("positions_m", tiny_corner(what, self.positions_m, width_m, depth_m))

    def __call__(
        self, count: int, width_m: float, depth_m: float, rng: np.random.Generator
    ) -> Floats:
        return self.positions_m


def tiny_corner(what: str, points_m: Floats, width_m: float, depth_m: float) -> str | None:
    """Return a warning about the unit if the points fill only a tiny corner of the hall."""
    reach_m = np.abs(points_m[:, :2]).max(axis=0)
    spread_out = (reach_m > _TINY_SHARE * np.array([width_m, depth_m])).any()
    if len(points_m) < 2 or not reach_m.any() or spread_out:
        return None
    return (
        f"every {what} is within {reach_m.max():.2g} m of a corner of the "
        f"{width_m:g} m × {depth_m:g} m hall. "
        "The unit of positions is metres; if they are in km, say so in the header, as in 'x (km)'"
    )


NAMED = {"grid": Grid, "uniform": Uniform, "clusters": Clusters}
