"""Converts charts to Plotly's JSON, for the HTML report."""

from html import escape
from typing import Any

import numpy as np

from netsim.analysis.plotting.charts import (
    BUILDING_WIDTHS,
    COLOURS,
    FEW_EVENTS,
    FEW_LABELS,
    MODE_COLOURS,
    Chart,
    Scale,
    Series,
    colour,
    path_weight,
)

Json = dict[str, Any]

_ROW = 0.04  # the share of a plot's height that one row of events takes
_LEGEND_CHARACTERS = 50  # roughly the number that fit in one line of a legend
_LEGEND = {
    "orientation": "h",
    "traceorder": "normal",
    "x": 0,
    "y": 0,
    "yref": "container",
    "yanchor": "bottom",
    "tracegroupgap": 0,
}


def plotly_chart(chart: Chart) -> Json:
    traces = []
    for series in chart.series:
        traces += _TRACERS.get(series.style, _line)(series, chart)
    entries = [min(len(each.name) + 10, _LEGEND_CHARACTERS) for each in chart.series if each.name]
    legend_lines = min(max(sum(entries) // _LEGEND_CHARACTERS, 2), 20)
    height = 370 + 20 * legend_lines
    if chart.has("bars"):
        height = max(height, 210 + 28 * len(chart.series[0].y))
    return {
        "title": chart.title,
        "note": chart.note,
        "height": height,
        "data": traces,
        "layout": _layout(chart),
    }


def _layout(chart: Chart) -> Json:
    x_axis = _axis(chart.x_label)
    y_axis = _axis(chart.y_label)
    if chart.log_x:
        x_axis.update(type="log", dtick=1)
    if chart.log_x and chart.has("steps"):
        x_axis.update(dtick="D2", tickformat="~g")  # also at 2 and 5
    if chart.names:
        x_axis.update(_named(chart.names), range=[-0.5, len(chart.names) - 0.5])
    if chart.has("strip"):
        y_axis.update(_named([each.name for each in chart.styled("strip")]), autorange="reversed")
    if chart.has("bars"):
        x_axis.update(range=[0, 100])
        y_axis.update(_named(chart.series[0].y), autorange="reversed", ticks="outside")
    if chart.has("cells"):
        x_axis.update(_named(chart.series[0].x))
        y_axis.update(_named(chart.series[0].y))
    if chart.has("sites"):
        y_axis.update(scaleanchor="x", constrain="domain")
        x_axis.update(constrain="domain")
    top = 1 - _ROW * chart.event_rows
    y_axis["domain"] = [0, top]
    return {
        "xaxis": x_axis,
        "yaxis": y_axis,
        "yaxis2": {"domain": [top, 1], "range": [top, 1], "visible": False, "fixedrange": True},
        "shapes": _rules(chart),
        "barmode": "stack",
        "showlegend": True,
        "legend": _LEGEND,
        "margin": {"l": 60, "r": 15, "t": 36, "b": 45},  # the top margin is for Plotly's toolbar
        "font": {"family": "system-ui, sans-serif"},
    }


def _axis(label: str) -> Json:
    return {"title": {"text": _safe(label)}, "automargin": True, "zeroline": False}


def _rules(chart: Chart) -> list[Json]:
    """Return the dotted lines across a chart, at its events and at its limit."""
    rules = []
    for events in chart.styled("events"):
        if len(events.x) <= FEW_EVENTS:
            upright = _rule(events.colour) | {"yref": "paper", "y0": 0, "y1": 1}
            rules += [upright | {"x0": time_s, "x1": time_s} for time_s in events.x]
    if chart.y_limit is not None:
        level = {"xref": "paper", "x0": 0, "x1": 1, "y0": chart.y_limit, "y1": chart.y_limit}
        rules.append(_rule(None) | level)
    return rules


def _rule(ink: int | None) -> Json:
    return {"type": "line", "line": {"color": colour(ink), "width": 1, "dash": "dot"}}


def _safe(text: str) -> str:
    """Escape a label, in which Plotly would otherwise read HTML tags and templates."""
    return escape(text, quote=False).replace("%{", "%\u200b{")


def _named(names: list[str]) -> Json:
    places = list(range(len(names)))
    return {"tickvals": places, "ticktext": list(map(_safe, names)), "showgrid": False}


def _data(values: Any) -> Any:
    """Return an array for Plotly. Only a long one is single precision, to halve its size."""
    return np.ascontiguousarray(values, dtype=np.float32 if np.size(values) > 100 else np.float64)


def _shades(scale: Scale) -> Json:
    label = f"{scale.label}, cut at the top" if scale.is_cut else scale.label
    bar = {"title": {"text": _safe(label), "side": "right"}, "thickness": 12}
    return {"colorscale": scale.stops or "Viridis", "colorbar": bar}


def _trace(series: Series, x: Any, y: Any) -> Json:
    return {
        "type": "scatter",
        "name": _safe(series.name),
        "showlegend": bool(series.name),
        "hoverlabel": {"namelength": -1},
        "x": _data(x),
        "y": _data(y),
    }


def _marker(series: Series) -> Json:
    return {"symbol": series.marker or "circle", "color": colour(series.colour)}


def _line(series: Series, chart: Chart) -> list[Json]:
    dash = {"dashed": "dash", "dotted": "dot"}.get(series.style, "solid")
    trace = _trace(series, chart.places(series), series.y)
    trace.update(
        mode="lines",
        line={"color": colour(series.colour), "width": 1.6, "dash": dash},
        marker=_marker(series),
        hovertemplate="%{x}, %{y:.5g}",
    )
    return [trace]


def _curve(series: Series, chart: Chart) -> list[Json]:
    (trace,) = _line(series, chart)
    above = _data(series.high - series.y)
    below = _data(series.y - series.low)
    trace.update(
        mode="markers+text" if chart.names else "lines+markers+text",
        text=series.notes,
        textposition="top right",
        error_y={"array": above, "arrayminus": below, "thickness": 1.2},
    )
    return [trace]


def _steps(series: Series, chart: Chart) -> list[Json]:
    (trace,) = _line(series, chart)
    trace["line"]["shape"] = "hv"
    if series.colour >= len(COLOURS):  # the colours have begun to repeat
        trace["line"]["dash"] = "dash"
    trace["legendgroup"] = str(series.colour)  # so that a click hides the marker too
    x, y = series.values
    return [trace, trace | {"x": [x], "y": [y], "mode": "markers", "showlegend": False}]


def _bars(series: Series, chart: Chart) -> list[Json]:
    trace = _trace(series, series.x, np.arange(len(series.y)))
    trace.update(
        type="bar",
        orientation="h",
        width=min(0.7, 0.25 * len(series.y)),
        marker={"color": colour(series.colour)},
        text=series.notes,
        textposition="inside",
        insidetextanchor="middle",
        customdata=series.values,
        hovertemplate="%{customdata:,} packets, %{x:.4g}%",
    )
    return [trace]


def _events(series: Series, chart: Chart) -> list[Json]:
    marker = _marker(series)
    marker["size"] = 9 if len(series.x) <= FEW_EVENTS else 5
    marker["line"] = {"width": 1, "color": marker["color"]}
    height = 1 - _ROW * (series.y + 0.5)
    trace = _trace(series, series.x, np.full(len(series.x), height))
    hover = f"%{{x:.6g}} {chart.time_unit}"
    trace.update(mode="markers", marker=marker, yaxis="y2", cliponaxis=False, hovertemplate=hover)
    return [trace]


def _paths(series: Series, chart: Chart) -> list[Json]:
    trace = _trace(series, series.x, series.y)
    line = {"color": "#999999", "width": 1.6 * path_weight(series)}
    trace.update(mode="lines", line=line, hoverinfo="skip")
    return [trace]


def _building(series: Series, chart: Chart) -> list[Json]:
    trace = _trace(series, series.x, series.y)
    line = {
        "color": series.colour,
        "width": 2 * BUILDING_WIDTHS[series.style],
        "dash": "dash" if series.style == "zone" else "solid",
    }
    trace.update(mode="lines", line=line, hoverinfo="skip")
    return [trace]


def _labels(series: Series, chart: Chart) -> list[Json]:
    size = 13 if len(series.x) <= FEW_LABELS else 8
    trace = _trace(series, series.x, series.y)
    trace.update(
        mode="markers+text",
        marker={"size": 8, "opacity": 0},  # an invisible marker keeps the text off the point
        text=[_safe(each) for each in series.notes],
        textposition="top right",
        textfont={"size": size, "color": "black", "shadow": "auto"},
        cliponaxis=False,
        hoverinfo="skip",
    )
    return [trace]


def _sites(series: Series, chart: Chart) -> list[Json]:
    size = min(9.0, 350 / chart.most_sites**0.5)
    hover = "%{text} at (%{x:.1f}, %{y:.1f}) m"
    marker: Json
    if series.is_bold:
        size = 15
        marker = {"symbol": series.marker, "color": "black", "line": {"color": "white", "width": 1}}
    elif series.values is None and isinstance(series.colour, str):
        size = max(1.2 * size, 6)
        marker = {"symbol": series.marker, "color": series.colour}
    elif series.values is None:
        size = min(size, 8) if series.colour is None else max(1.5 * size, 6)
        marker = {"symbol": f"{series.marker}-open", "color": colour(series.colour)}
    else:
        assert chart.scale is not None
        marker = {"symbol": series.marker, "color": _data(series.values), **_shades(chart.scale)}
        marker.update(
            cmin=chart.scale.low,
            cmax=chart.scale.high,
            showscale=chart.carries_colour_bar(series),
        )
        hover += f": %{{marker.color:.4g}} {chart.scale.unit}"
    trace = _trace(series, series.x, series.y)
    trace.update(
        mode="markers",
        marker=marker | {"size": size},
        text=[_safe(each) for each in series.notes],
        hovertemplate=hover + "<extra></extra>",
    )
    return [trace]


def _strip(series: Series, chart: Chart) -> list[Json]:
    trace = _trace(series, series.x, [series.y - 0.4, series.y + 0.4])
    trace.update(
        type="heatmap",
        z=[_data(series.values)],
        zmin=0,
        zmax=1,
        zsmooth="fast",
        colorscale=[[0, MODE_COLOURS[0]], [1, MODE_COLOURS[1]]],
        showscale=False,
        showlegend=False,
        hovertemplate=f"%{{x:.6g}} {chart.time_unit}: %{{z:.0%}} charging<extra></extra>",
    )
    return [trace]


def _cells(series: Series, chart: Chart) -> list[Json]:
    assert chart.scale is not None
    trace = {
        "type": "heatmap",
        "z": _data(series.values),
        "zmin": chart.scale.low,
        "zmax": chart.scale.high,
        "text": series.notes,
        "texttemplate": "%{z:.4~g} %{text}",
        "hoverinfo": "z",
    }
    return [trace | _shades(chart.scale)]


_TRACERS = {
    "curve": _curve,
    "steps": _steps,
    "bars": _bars,
    "events": _events,
    "paths": _paths,
    **dict.fromkeys(BUILDING_WIDTHS, _building),
    "labels": _labels,
    "sites": _sites,
    "strip": _strip,
    "cells": _cells,
}
