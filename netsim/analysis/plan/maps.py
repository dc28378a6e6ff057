"""The two maps of a plan's report, as SVG. Importing this loads Matplotlib."""

import io
import math
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from netsim._support.arrays import Floats
from netsim.analysis.balance.supply import Supply
from netsim.analysis.plan.outcome import SitePlan
from netsim.analysis.plan.pool import Pool
from netsim.analysis.plotting import drawing
from netsim.analysis.plotting.building import building_series
from netsim.analysis.plotting.charts import COLOURS, Chart
from netsim.parameters.description import describe

_CELLS = 3000
_DRAWS = 40
_WIDTH_INCHES = 7.0
_TALLEST_INCHES = 4.3
_STEPS_DB = (-10, -3, 0, 3, 6, 10, 15, 20)
_TOO_LITTLE = ("#C8552D", "#EE9A63", "#FAD7B5")
_ENOUGH = ("#F4F8FC", "#DEEBF7", "#BFD9EE", "#96C1E2", "#69A5D3", "#4589C2")
_FAULT = "#B32400"
_CLASS_COLOURS = (COLOURS[0], COLOURS[2], COLOURS[4], COLOURS[3], COLOURS[5], COLOURS[6])
_CLASS_MARKERS = "os^Dvp"
_STYLE: Any = {
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "text.usetex": False,
    "svg.hashsalt": "plan",
}


def coverage_map(plan: SitePlan, pool: Pool, supply: Supply, least_w: float) -> bytes:
    """Draw the typical RF power of a beam at each place, in dB over what a tag needs."""
    with rc_context(_STYLE):
        axes = _floor(plan, pool)
        x_m, y_m, power_w = _beam_power(plan, pool, supply)
        shades = ListedColormap(_TOO_LITTLE + _ENOUGH)
        norm = BoundaryNorm(_STEPS_DB, shades.N, extend="both")
        reserve_db = 10 * np.log10(power_w / least_w)
        field = axes.contourf(
            x_m, y_m, reserve_db, _STEPS_DB, cmap=shades, norm=norm, extend="both", zorder=0
        )
        if pool.site.floor.outline is not None:
            from matplotlib.patches import Polygon

            field.set_clip_path(Polygon(pool.site.hall.outline_m, transform=axes.transData))
        beside = axes.inset_axes((1.02, 0, 0.03, 1))
        axes.figure.colorbar(field, cax=beside, label="Beam power, relative to a tag's need (dB)")
        _aps(axes, plan)
        return _svg(axes)


def tag_map(plan: SitePlan, pool: Pool, weakest: Any) -> bytes:
    """Draw the tags by class, with the `weakest` named and those that are not served crossed."""
    with rc_context(_STYLE):
        axes = _floor(plan, pool)
        sensors = plan.sensors
        area = min(12, 5000 / len(sensors))
        classes = sensors[sensors["served"]].groupby("class", sort=False)
        look: dict[str, Any]
        for place, (name, own) in enumerate(classes):
            label = "tags" if sensors["class"].nunique() == 1 else drawing.literal(name)
            look = {
                "color": _CLASS_COLOURS[place % len(_CLASS_COLOURS)],
                "marker": _CLASS_MARKERS[place % len(_CLASS_MARKERS)],
            }
            axes.scatter(own["x_m"], own["y_m"], area, lw=0, label=label, zorder=2, **look)
        if len(plan.unserved):
            look = {"color": _FAULT, "marker": "x", "label": "cannot be served", "zorder": 3}
            axes.scatter(plan.unserved["x_m"], plan.unserved["y_m"], 2 * area, lw=1.1, **look)
        if len(weakest):
            ring = {"facecolors": "none", "edgecolors": _FAULT, "label": "weakest", "zorder": 3}
            axes.scatter(weakest["x_m"], weakest["y_m"], 60, **ring)
        beside = {"xytext": (4, 4), "textcoords": "offset points", "color": _FAULT, "size": 7}
        named_m = np.full((1, 2), np.inf)
        for tag in weakest.itertuples():
            nearest_m = np.abs(named_m - (tag.x_m, tag.y_m)).max(axis=1).min()
            if nearest_m < 0.05 * max(pool.site.floor.size_m):  # its name would cover another
                continue
            named_m = np.vstack([named_m, (tag.x_m, tag.y_m)])
            label = axes.annotate(str(tag.sensor), (tag.x_m, tag.y_m), zorder=7, **beside)
            label.set_path_effects([withStroke(linewidth=2, foreground="white")])
        _aps(axes, plan)
        return _svg(axes)


def _beam_power(plan: SitePlan, pool: Pool, supply: Supply) -> tuple[Floats, Floats, Floats]:
    """Return a grid, and the geometric mean over some draws of the beam's power at its points."""
    from scipy.ndimage import gaussian_filter

    width_m, depth_m = pool.site.floor.size_m
    side_m = math.sqrt(width_m * depth_m / _CELLS)
    x_m, y_m = (np.linspace(0, size, round(size / side_m) + 2) for size in (width_m, depth_m))
    across_m, up_m = np.meshgrid(x_m, y_m)
    height_m = np.full(across_m.size, plan.sensors["z_m"].median())
    points_m = np.column_stack([across_m.ravel(), up_m.ravel(), height_m])
    # A hair inside, since a point on an outer wall may count as behind it.
    points_m[:, :2] = np.clip(points_m[:, :2], 0.05, (width_m - 0.05, depth_m - 0.05))
    seeds = pool.draws.seeds("the map", 1 if pool.is_certain else _DRAWS)
    # With one set of random numbers for all points, the map shows the building and no speckle.
    alike = np.zeros(len(points_m), np.int64)
    draws = pool.site.budget(plan.positions_m).gains_by_seed(points_m, seeds, alike)
    logs = [np.log(np.maximum(supply.beam_w(supply.sums(each)), 1e-30)) for each in draws]
    smooth = gaussian_filter(np.mean(logs, axis=0).reshape(across_m.shape), 0.4)
    return x_m, y_m, np.exp(smooth)


def _floor(plan: SitePlan, pool: Pool) -> Any:
    floor = pool.site.floor
    bounds_m = (0, 0, *floor.size_m) if floor.outline is None else floor.outline.shape.bounds
    left_m, bottom_m, right_m, top_m = bounds_m
    width_m = right_m - left_m
    depth_m = top_m - bottom_m
    height_inches = min(0.85 * _WIDTH_INCHES * depth_m / width_m, _TALLEST_INCHES)
    axes = Figure(figsize=(_WIDTH_INCHES, height_inches / 0.77)).add_subplot()
    arrays: dict[str, np.ndarray] = {}
    hall = describe(plan.scenario.deployment, arrays)
    series = [each for each in building_series(hall, arrays.__getitem__) if each.style != "zone"]
    drawing.draw(axes, Chart("", "x (m)", "y (m)", series))
    axes.grid(False)
    margin_m = 0.015 * max(width_m, depth_m)
    axes.set_xlim(left_m - margin_m, right_m + margin_m)
    axes.set_ylim(bottom_m - margin_m, top_m + margin_m)
    axes.set_aspect("equal")
    return axes


def _aps(axes: Any, plan: SitePlan) -> None:
    is_crowded = len(plan.aps) > 60
    for is_existing, own in plan.aps.groupby("existing"):
        look = {"marker": "s" if is_existing else "o", "edgecolors": "white", "lw": 0.7}
        label = "existing AP" if is_existing else "new AP"
        area = 60 if is_crowded else 150
        axes.scatter(own["x_m"], own["y_m"], area, "#1D2733", label=label, zorder=5, **look)
    text = {"ha": "center", "va": "center_baseline", "color": "white", "weight": "bold"}
    edge = [withStroke(linewidth=1, foreground="#1D2733")]
    for ap, (x_m, y_m, _) in enumerate(plan.positions_m):
        size = 4 if is_crowded else 6.5
        axes.text(x_m, y_m, str(ap), size=size, zorder=6, path_effects=edge, **text)


def _svg(axes: Any) -> bytes:
    from matplotlib.transforms import ScaledTranslation

    below = axes.transAxes + ScaledTranslation(0, -0.42, axes.figure.dpi_scale_trans)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    axes.legend(ncols=4, frameon=False, columnspacing=1.4, **place)
    picture = io.BytesIO()
    axes.figure.savefig(picture, format="svg", bbox_inches="tight", metadata={"Date": None})
    return picture.getvalue()
