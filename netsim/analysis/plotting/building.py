"""The lines that show a building on a floor plan: its outline, its zones and its walls."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from netsim._support.arrays import Floats
from netsim.analysis.plotting.charts import Series
from netsim.deployment.walls import Walls
from netsim.parameters.description import ArrayOf, rebuild_without_code

# In order from the wall with the highest loss to the lowest. No colour scale uses these colours.
_WALL_COLOURS = ("#000000", "#7B4A21", "#6A51A3", "#8C8C3C", "#8A8A8A", "#C49A6C")
_MARGIN_M = 2.0  # a drawing's lines are cut off this far outside the hall


def building_series(hall: Mapping[str, Any], array: ArrayOf) -> list[Series]:
    """Return a deployment's outline, zones and walls, from its stored description."""
    size_m: list[Any] = [hall.get(f"{name}_m", hall.get("side_m")) for name in ("width", "depth")]
    if "wrap" not in hall or None in size_m:  # the deployment is not a hall
        return []

    def setting(owner: Mapping[str, Any], name: str) -> Any:
        return rebuild_without_code(owner.get(name), array, f"deployment.{name}")

    series = []
    if not hall["wrap"]:
        corners_m = setting(hall, "outline_m")
        if not isinstance(corners_m, np.ndarray):
            corners_m = np.array([(0, 0), (1, 0), (1, 1), (0, 1)]) * size_m
        series.append(_polygons("", [corners_m], "outline"))
    zones = [setting(zone, "outline_m") for zone in hall.get("zones", ())]
    if zones:
        series.append(_polygons("zone", zones, "zone"))
    walls = setting(hall, "walls")
    if isinstance(walls, Walls):
        series += _walls(walls.segments(setting(hall, "wall_db")), walls.materials, size_m)
    return series


def _polygons(name: str, polygons: Sequence[Floats], style: str) -> Series:
    closed = [np.vstack([corners, corners[0], (np.nan, np.nan)]) for corners in polygons]
    x, y = np.concatenate(closed).T
    return Series(name, x, y, "#777777", style)


def _walls(segments: Floats, materials: Sequence[str], size_m: Sequence[float]) -> list[Series]:
    """Return a series for each material and loss, or one for all if there are too many kinds."""
    import shapely

    from netsim.deployment.faces import ends_of, lines_of

    # Column 4 of a segment is its loss in dB, and column 6 is the number of its material.
    kinds = np.unique(segments[:, [4, 6]], axis=0)[::-1]
    if len(kinds) > len(_WALL_COLOURS):
        groups = {f"walls, {kinds[-1, 0]:.3g} to {kinds[0, 0]:.3g} dB": segments}
    else:
        groups = {}
        for loss_db, material in kinds:
            is_theirs = (segments[:, 4] == loss_db) & (segments[:, 6] == material)
            groups[f"{materials[int(material)]}, {loss_db:g} dB"] = segments[is_theirs]
    series = []
    for (name, theirs), ink in zip(groups.items(), _WALL_COLOURS, strict=False):
        box_m = (-_MARGIN_M, -_MARGIN_M, *np.add(size_m, _MARGIN_M))
        ends_m = ends_of(shapely.clip_by_rect(lines_of(theirs), *box_m))
        if len(ends_m):
            gaps = np.full((len(ends_m), 2), np.nan)
            x, y = np.hstack([ends_m, gaps]).reshape(-1, 2).T
            series.append(Series(name, x, y, ink, "walls"))
    return series
