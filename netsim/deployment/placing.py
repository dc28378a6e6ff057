"""Placing nodes with a layout, on a hall's whole rectangle or within an outline or a zone."""

import math
from typing import TYPE_CHECKING

import numpy as np

from netsim._support.arrays import Floats
from netsim._support.errors import InputError
from netsim.deployment.layouts import Clusters, Grid, Layout, Listed, Uniform
from netsim.parameters.fields import is_shipped

if TYPE_CHECKING:
    from netsim.deployment.areas import Area

_MOST_ROUNDS = 1000  # attempts to redraw the nodes that fell outside
_GRIDS_TRIED = 16
_LEAST_SHARE = 1e-3  # random points rarely hit an area that fills less of its bounding box


def on_rectangle(
    what: str, layout: Layout, count: int, size_m: tuple[float, float], rng: np.random.Generator
) -> Floats:
    """Return the layout's positions for `count` nodes. `what` names the nodes in errors."""
    points = layout(count, *size_m, rng)
    if not is_shipped(layout):  # a user's layout may return a DataFrame, or x + iy
        from netsim.files.positions import as_positions

        points = as_positions(f"the {what} layout", points)
    if len(points) != count:
        raise InputError(f"the {what} layout returned {len(points)} positions, not {count}")
    return points


def within(what: str, layout: Layout, count: int, area: "Area", rng: np.random.Generator) -> Floats:
    """Return the layout's positions for `count` nodes within an area.

    A layout with fixed positions may still leave some outside, so the caller must check them.
    """
    if isinstance(layout, Listed):
        return on_rectangle(what, layout, count, tuple(area.corner_m + area.size_m), rng)
    if area.share < _LEAST_SHARE:
        raise InputError(f"{area.name} is too thin to place nodes in")
    if type(layout) is Uniform:
        return _uniform(count, area, rng)
    if type(layout) is Grid:
        return _grid(count, area, rng)
    if type(layout) is Clusters:
        return _clusters(layout, count, area, rng)
    return _redrawn(what, layout, count, area, rng)


def _uniform(count: int, area: "Area", rng: np.random.Generator) -> Floats:
    """Return the first random points that fall inside, so that adding nodes moves no others."""
    points = np.empty((0, 2))
    while len(points) < count:
        drawn = area.corner_m + rng.random((math.ceil(count / area.share), 2)) * area.size_m
        points = np.concatenate([points, drawn[area.covers(drawn)]])
    return points[:count]


def _grid(count: int, area: "Area", rng: np.random.Generator) -> Floats:
    """Return `count` grid points within the area.

    Of several grids on the bounding box, it uses the one with the fewest surplus points inside.
    """
    width_m, depth_m = area.size_m
    ideal = round(count / area.share)
    step = max(ideal // 200, 1)
    options: list[tuple[int, int, Floats, Floats]] = []
    cells = max(ideal - step * _GRIDS_TRIED // 2, count)
    while not options or cells < ideal + step * _GRIDS_TRIED // 2:
        points = area.corner_m + Grid()(cells, width_m, depth_m, rng)
        clearance_m = area.clearance_m(points)
        excess = int(np.count_nonzero(clearance_m)) - count
        if excess >= 0:
            options.append((excess, abs(cells - ideal), points, clearance_m))
        cells += step
    _, _, points, clearance_m = min(options, key=lambda option: option[:2])
    kept = np.argsort(-clearance_m, kind="stable")[:count]  # drop those nearest the boundary
    return points[np.sort(kept)]


def _clusters(layout: Clusters, count: int, area: "Area", rng: np.random.Generator) -> Floats:
    """Return points in Gaussian clusters, drawing again those that fall outside the area."""
    centres = _uniform(min(layout.clusters, count), area, rng)
    centres = centres[np.arange(count) % len(centres)]
    spread_m = np.minimum(layout.spread_m, area.size_m)  # a wider cloud is as good as uniform
    points = np.empty((count, 2))
    outside = np.arange(count)
    while len(outside):
        points[outside] = centres[outside] + spread_m * rng.standard_normal((len(outside), 2))
        outside = outside[~area.covers(points[outside])]
    return points


def _redrawn(
    what: str, layout: Layout, count: int, area: "Area", rng: np.random.Generator
) -> Floats:
    """Call a user's layout on the bounding box, and again for the nodes that fall outside."""

    def draw() -> Floats:
        points = np.array(on_rectangle(what, layout, count, tuple(area.size_m.tolist()), rng))
        points[:, :2] += area.corner_m
        return points

    points = draw()
    for _ in range(_MOST_ROUNDS):
        outside = ~area.covers(points)
        if not outside.any():
            break
        again = draw()
        if np.array_equal(again[outside], points[outside]):  # the layout is not random
            break
        points[outside] = again[outside]
    return points
