"""Draws charts on Matplotlib's axes."""

import math
import textwrap
from typing import Any

import numpy as np
from matplotlib import rcParams, ticker
from matplotlib.colors import LinearSegmentedColormap, TwoSlopeNorm, to_rgb, to_rgba
from matplotlib.patheffects import withStroke
from matplotlib.transforms import ScaledTranslation

from netsim.analysis.export import latex
from netsim.analysis.labels import digits_apart, digits_below
from netsim.analysis.plotting.charts import (
    BUILDING_WIDTHS,
    FEW_EVENTS,
    FEW_LABELS,
    MODE_COLOURS,
    SHAPES,
    Chart,
    Scale,
    Series,
    colour,
    ink_on,
    path_weight,
    shape,
)

_DASHES = ("-", (0, (5, 1.5)), (0, (6, 1.5, 1, 1.5)), (0, (1, 1)), (0, (3, 1, 1, 1, 1, 1)))
_MOST_TICKS = 8
_LEAST_STEP = 1 / 301  # smaller steps cannot be seen, and only break up a dashed line
_ROW_POINTS = 5.5  # between the rows of events
_MOST_NAMED_CELLS = 12  # along an axis
_MOST_WRITTEN_CELLS = (7, 10)  # across and down


def literal(text: Any) -> str:
    """Escape text, so that neither TeX nor Matplotlib reads it as markup or a hidden label."""
    text = str(text)
    if rcParams["text.usetex"]:
        return "\n".join(map(latex.escape, text.split("\n")))
    if rcParams["text.parse_math"]:
        text = text.replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def _escaped_for() -> dict[str, Any]:
    """Return the text options that match `literal`, even on axes made under other settings."""
    return {"usetex": rcParams["text.usetex"], "parse_math": rcParams["text.parse_math"]}


def _tint(axes: Any, ink: Any, strength: float) -> tuple[float, ...]:
    """Return a colour faded towards the background, but opaque, as PostScript requires."""
    *paper, opacity = to_rgba(axes.get_facecolor())
    background = np.array(paper) if opacity else np.ones(3)
    return tuple(background + strength * (np.array(to_rgb(ink)) - background))


def _folded(text: str, characters: int) -> str:
    return literal(textwrap.fill(text, characters))


def draw(axes: Any, chart: Chart) -> None:
    """Draw a chart on the axes, without its legend."""
    axes.set_xlabel(_folded(chart.x_label, 60), **_escaped_for())
    axes.set_ylabel(_folded(chart.y_label, 42), **_escaped_for())
    _note(axes, chart)
    if chart.log_x:
        axes.set_xscale("log")
    for series in chart.series:
        _DRAWERS.get(series.style, _line)(axes, series, chart)
    if chart.has("strip"):
        strips = [_folded(each.name, 24) for each in chart.styled("strip")]
        axes.set_yticks(range(len(strips)), strips, **_escaped_for())
        axes.set_ylim(len(strips) - 0.5, -0.5 - 0.25 * chart.has("events"))
    elif chart.has("bars"):
        rows = [_folded(each, 24) for each in chart.series[0].y]
        axes.set_yticks(range(len(rows)), rows, **_escaped_for())
        axes.set(xlim=(0, 100), ylim=(len(rows) - 0.5, -0.5))
        axes.spines[["top", "right"]].set_visible(False)
    elif chart.has("sites"):
        # A centred map would make the layout misjudge the room for its note.
        axes.set_aspect("equal", anchor="N")
    elif not chart.has("cells"):
        axes.grid(True, color=_tint(axes, rcParams["grid.color"], 0.25), alpha=1, lw=0.5)
        axes.spines[["top", "right"]].set_visible(False)
    if chart.has("steps"):
        axes.set_ylim(0, 1.01)
    if chart.log_x and (chart.has("steps") or chart.has("dots")):
        _plain_log_ticks(axes)
    if chart.y_limit is not None:
        axes.axhline(chart.y_limit, color=colour(None), lw=0.7, ls=":", zorder=1.9)
    if chart.has("curve"):
        _ticks(axes, chart)


def _note(axes: Any, chart: Chart) -> None:
    """Write the chart's note above the axes, wrapped to their width."""
    size = 0.875 * axes.xaxis.label.get_fontsize()
    pad = 6 + _ROW_POINTS * max(chart.event_rows - 1, 0)
    title = axes.set_title(literal(chart.note), fontsize=size, pad=pad, **_escaped_for())
    width = axes.bbox.width
    if chart.has("bars"):  # the bars' names take up a part of the width
        width *= 1 - min(max(map(len, chart.series[0].y)), 24) / 80
    excess = title.get_window_extent().width / width
    if excess > 1:
        title.set_text(_folded(chart.note, max(int(len(chart.note) / excess), 20)))


def _plain_log_ticks(axes: Any) -> None:
    """Label a log axis 0.1, 1, 10 rather than in powers, with 2 and 5 if there is room."""
    low, high = axes.get_xlim()
    multiples = (1, 2, 5) if high < 300 * low else (1,)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=multiples))
    axes.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(ticker.NullFormatter())


def _ticks(axes: Any, chart: Chart) -> None:
    if chart.names:
        _name_ticks(axes, chart.names)
        axes.set_xlim(-0.5, len(chart.names) - 0.5)
        return
    values = np.unique(np.concatenate([each.x for each in chart.series]))
    gaps = np.diff(np.log(values) if chart.log_x else values)
    if len(values) <= _MOST_TICKS and (gaps >= gaps.sum() / 12).all():
        digits = digits_apart(values, 5)
        texts = [f"{each:.{digits}g}" if each % 1 else f"{each:.0f}" for each in values]
        texts = [literal(each.replace("-", "−")) for each in texts]
        axes.set_xticks(values, texts, **_escaped_for())
        axes.xaxis.set_minor_locator(ticker.NullLocator())
    elif not chart.log_x:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(6, integer=not (values % 1).any()))


def _name_ticks(axes: Any, names: list[str]) -> None:
    look = _escaped_for()
    if len(names) * (max(map(len, names)) + 1) > 48:  # characters that fit side by side
        look.update(rotation=30, ha="right", rotation_mode="anchor")
    axes.set_xticks(range(len(names)), [_folded(each, 20) for each in names], **look)


def _look(series: Series) -> dict[str, Any]:
    look = {"color": colour(series.colour), "label": _folded(series.name, 56), "lw": 1.1}
    if series.marker:
        look.update(marker=SHAPES[series.marker], ms=4, mfc="white", mew=0.8)
    return look


def _dashes(series: Series) -> Any:
    return _DASHES[(series.colour or 0) % len(_DASHES)]


def _band(axes: Any, series: Series) -> None:
    if series.low is None:
        return
    ink = colour(series.colour)
    edges = (series.x, series.low, series.high)
    axes.fill_between(*edges, color=_tint(axes, ink, 0.16), lw=0, zorder=0.3)
    # The outline lies over every fill, so that a band shows where another one covers it.
    axes.fill_between(*edges, facecolor="none", edgecolor=_tint(axes, ink, 0.4), lw=0.3, zorder=0.4)


def _line(axes: Any, series: Series, chart: Chart) -> None:
    # Each line has six markers. Their offset depends on the colour, so that they do not overlap.
    step = max(len(series.x) // 6, 1)
    first = int(step * (0.3 + 0.27 * (series.colour or 0))) % step
    look = _look(series)
    if series.colour is None:
        look["lw"] = 0.7
    axes.plot(series.x, series.y, ls=series.style, markevery=(first, step), **look)
    _band(axes, series)


def _points(axes: Any, series: Series, chart: Chart) -> None:
    errors = None if series.low is None else np.abs([series.y - series.low, series.high - series.y])
    is_curve = series.style == "curve"
    is_joined = is_curve and not chart.names
    x = chart.places(series)
    look = {"marker": "o", "ms": 3.5, "ls": _dashes(series) if is_joined else "", **_look(series)}
    axes.errorbar(x, series.y, errors, capsize=2 if is_curve else 0, elinewidth=0.8, **look)
    if is_joined:
        _band(axes, series)
    beside = {"xytext": (3, 3), "textcoords": "offset points", "size": "small"}
    for across, up, text in zip(x, series.y, series.notes or [], strict=False):
        if text:
            axes.annotate(literal(text), (across, up), color=look["color"], **beside)


def _dots(axes: Any, series: Series, chart: Chart) -> None:
    marker = SHAPES[shape(series.colour)]
    axes.plot(series.x, series.y, ls="", marker=marker, ms=2.2, mew=0, **_look(series))


def _steps(axes: Any, series: Series, chart: Chart) -> None:
    look = _look(series)
    style = "steps-post" if np.diff(series.y).max() >= _LEAST_STEP else "default"
    axes.plot(series.x, series.y, drawstyle=style, ls=_dashes(series), markevery=[], **look)
    axes.plot(*series.values, **(look | {"label": None, "zorder": 3, "clip_on": False}))


def _bars(axes: Any, series: Series, chart: Chart) -> None:
    fill = colour(series.colour)
    look = {"color": fill, "edgecolor": "white", "lw": 0, "label": literal(series.name)}
    axes.barh(range(len(series.y)), series.x, 0.7, series.low, hatch=series.hatch, **look)
    written = {"ha": "center", "va": "center", "size": "small", "color": ink_on(to_rgb(fill))}
    backing = {"facecolor": fill, "lw": 0, "pad": 1}  # which covers the hatching
    for row, text in enumerate(series.notes):
        if text:
            middle = series.low[row] + series.x[row] / 2
            axes.text(middle, row, literal(text), bbox=backing, **written)


def _sites(axes: Any, series: Series, chart: Chart) -> None:
    area = min(14, 4e3 / chart.most_sites)
    look = {"marker": SHAPES[series.marker or "circle"], "label": literal(series.name)}
    if series.is_bold:
        axes.scatter(series.x, series.y, 36, "black", edgecolors="white", lw=0.5, zorder=4, **look)
        return
    if series.values is None and isinstance(series.colour, str):
        axes.scatter(series.x, series.y, 1.5 * area, series.colour, lw=0, zorder=3, **look)
        return
    if series.values is None:
        if series.colour is not None:  # a ring that stands out around a sensor
            area *= 2.4
        outline = {"facecolors": "none", "edgecolors": colour(series.colour), "lw": 0.6}
        axes.scatter(series.x, series.y, max(area, 4), zorder=2, **outline, **look)
        return
    assert chart.scale is not None
    outline = {"edgecolors": colour(None), "lw": 0.25 if chart.most_sites < 1000 else 0}
    shades = _shades(chart.scale)
    drawn = axes.scatter(
        series.x, series.y, area, series.values, zorder=3, **shades, **outline, **look
    )
    if chart.carries_colour_bar(series):
        _colour_bar(axes, drawn, chart.scale)


def _shades(scale: Scale) -> dict[str, Any]:
    if scale.stops is None or scale.limit is None:
        return {"cmap": "viridis", "vmin": scale.low, "vmax": scale.high}
    # A colour map has few levels, so a break inside one would give some values the wrong side's
    # colour. Here the break falls between two levels, and the norm maps the limit to it.
    stops = zip((0, 0.5, 0.5, 1), (ink for _, ink in scale.stops), strict=True)
    shades = LinearSegmentedColormap.from_list("limit", list(stops))
    return {"cmap": shades, "norm": TwoSlopeNorm(scale.limit, scale.low, scale.high)}


def _colour_bar(axes: Any, drawn: Any, scale: Scale) -> None:
    # An inset keeps the height of the axes, even if a map shrinks them.
    beside = axes.inset_axes((1.03, 0, 0.045, 1))
    extend = "max" if scale.is_cut else "neither"
    axes.figure.colorbar(drawn, cax=beside, label=literal(scale.label), extend=extend)
    if scale.limit is not None:
        beside.set_yscale("linear")  # the norm's own would stretch the two sides to equal lengths
    beside.yaxis.get_major_formatter().set_useOffset(False)


def _paths(axes: Any, series: Series, chart: Chart) -> None:
    width = 0.8 * path_weight(series)
    axes.plot(series.x, series.y, color="#999999", lw=width, zorder=1, label=literal(series.name))


def _building(axes: Any, series: Series, chart: Chart) -> None:
    look = {"color": series.colour, "lw": BUILDING_WIDTHS[series.style], "zorder": 1.5}
    dashes = "--" if series.style == "zone" else "-"
    axes.plot(series.x, series.y, ls=dashes, label=_folded(series.name, 56) or None, **look)


def _labels(axes: Any, series: Series, chart: Chart) -> None:
    are_few = len(series.x) <= FEW_LABELS
    look = {
        "xytext": (2.5, 2) if are_few else (1.5, 1),
        "textcoords": "offset points",
        "size": "small" if are_few else "xx-small",
        "path_effects": [withStroke(linewidth=1.5, foreground="white")],
        "color": "black",
        "zorder": 5,
        **_escaped_for(),
    }
    for x, y, text in zip(series.x, series.y, series.notes, strict=True):
        axes.annotate(literal(text), (x, y), **look).set_in_layout(False)


def _events(axes: Any, series: Series, chart: Chart) -> None:
    raised = ScaledTranslation(0, series.y * _ROW_POINTS / 72, axes.figure.dpi_scale_trans)
    look = _look(series) | {"transform": axes.get_xaxis_transform() + raised}
    are_few = len(series.x) <= FEW_EVENTS
    if not are_few:
        look.update(ms=2.5, mew=0.4)
    axes.plot(series.x, np.ones(len(series.x)), ls="", clip_on=False, zorder=4, **look)
    if are_few:
        for time_s in series.x:
            axes.axvline(time_s, color=look["color"], lw=0.5, ls=":")


def _strip(axes: Any, series: Series, chart: Chart) -> None:
    shades = LinearSegmentedColormap.from_list("modes", MODE_COLOURS)
    edges = [series.y - 0.4, series.y + 0.4]
    axes.pcolormesh(series.x, edges, [series.values], cmap=shades, vmin=0, vmax=1, rasterized=True)


def _cells(axes: Any, series: Series, chart: Chart) -> None:
    assert chart.scale is not None
    down, across = series.values.shape
    x_edges = np.arange(across + 1) - 0.5
    y_edges = np.arange(down + 1) - 0.5
    mesh = axes.pcolormesh(x_edges, y_edges, series.values, **_shades(chart.scale))
    _colour_bar(axes, mesh, chart.scale)

    _name_ticks(axes, series.x)
    axes.set_xticks(axes.get_xticks()[:: math.ceil(across / _MOST_NAMED_CELLS)])
    step = math.ceil(down / _MOST_NAMED_CELLS)
    names = [_folded(each, 20) for each in series.y[::step]]
    axes.set_yticks(range(0, down, step), names, **_escaped_for())

    has_room = across <= _MOST_WRITTEN_CELLS[0] and down <= _MOST_WRITTEN_CELLS[1]
    for (row, column), value in np.ndenumerate(series.values):
        digits = digits_below(value, 100, 3) if chart.scale.unit == "%" else 3
        number = f"{value:.{digits}g}" if has_room and np.isfinite(value) else ""
        text = f"{number}\n{series.notes[row][column]}".strip().replace("-", "−")
        if text:
            ink = "white" if mesh.norm(value) < 0.5 else "black"
            axes.text(column, row, literal(text), ha="center", va="center", color=ink, size="small")


_DRAWERS = {
    "points": _points,
    "dots": _dots,
    "curve": _points,
    "steps": _steps,
    "bars": _bars,
    "sites": _sites,
    "paths": _paths,
    **dict.fromkeys(BUILDING_WIDTHS, _building),
    "labels": _labels,
    "events": _events,
    "strip": _strip,
    "cells": _cells,
}
