"""A chart as plain data, which both Plotly and Matplotlib can draw."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7A7A7A", "#000000")
MODE_COLOURS = ("#DCE6F0", "#3D566E")  # uplink, WPT
FEW_EVENTS = 12  # up to this many events of one kind each get a line across the chart

BUILDING_WIDTHS = {"outline": 0.6, "zone": 0.6, "walls": 1.1}  # of their lines, in points
FEW_LABELS = 30  # up to this many labels on a map are drawn at full size

_SERIES_SHAPES = 7  # with eight colours, seven shapes give 56 different pairs

# A colour scale with a limit uses the first pair of colours below it, and the second pair above it.
_FAILING_COLOURS = ("#8E1600", "#F9A54A")
_HEALTHY_COLOURS = ("#C9E3F5", "#084C8D")

# Each shape's name in Plotly, and in Matplotlib.
SHAPES = {
    "circle": "o",
    "square": "s",
    "triangle-up": "^",
    "diamond": "D",
    "triangle-down": "v",
    "cross": "P",
    "star": "*",
    "x": "X",
    "triangle-right": ">",
    "triangle-left": "<",
    "line-ns": "|",
    "pentagon": "p",
    "hexagon": "h",
}


def colour(which: int | str | None) -> str:
    """Return a colour from its index in COLOURS or its text. None gives the grey of guide lines."""
    if which is None:
        return "#444444"
    return which if isinstance(which, str) else COLOURS[which % len(COLOURS)]


def shape(index: int) -> str:
    """Return the marker shape for the series with this index."""
    return list(SHAPES)[index % _SERIES_SHAPES]


def ink_on(background: tuple[float, ...]) -> str:
    """Return a text colour that is legible on a background of red, green and blue from 0 to 1."""
    brightness = np.dot(background[:3], (0.299, 0.587, 0.114))
    return "white" if brightness < 0.5 else "black"


@dataclass(frozen=True, eq=False)
class Series:
    """One line, set of markers or other element of a chart. Its `style` is one of:

    - "solid", "dashed", "dotted": a line, with a band from `low` to `high`.
    - "points": markers with error bars.
    - "dots": a cloud of many small markers. Only Matplotlib draws it.
    - "curve": like "points", but joined by a line with a band, unless the x values are names.
    - "steps": a distribution function, with its marker at the point `values`.
    - "bars": horizontal bars of the lengths x, which start at `low`, in the rows named y. `values`
      are the counts behind them.
    - "sites": markers on a map, coloured by `values`. Without those they are hollow, unless
      `colour` is the text of a colour.
    - "paths": thin lines on a map, with NaN between them.
    - "outline", "zone", "walls": a building's lines on a map, also with NaN between them.
    - "labels": the texts `notes` beside points of a map.
    - "events": markers at the times x, along the top, in the row y.
    - "strip": a bar at the height y, shaded by `values` between the edges x.
    - "cells": the matrix `values`, with the names x for its columns and y for its rows.

    `marker` is one of SHAPES. `notes` has a text for each point, bar or cell; a site's is its name.
    """

    name: str
    x: Any
    y: Any
    colour: Any = 0  # an argument for the function `colour`
    style: str = "solid"
    low: Any = None
    high: Any = None
    values: Any = None
    marker: str | None = None
    notes: Any = None
    hatch: str = ""  # a Matplotlib hatch, which tells bars apart in black and white
    is_bold: bool = False  # whether sites are drawn large and solid, on top of the others


@dataclass(frozen=True)
class Scale:
    """A colour scale, which compared charts share."""

    label: str
    unit: str
    low: float
    high: float
    limit: float | None = None  # values under it fail, and get warm colours
    is_cut: bool = False  # some values lie above `high`

    @property
    def stops(self) -> list[tuple[float, str]] | None:
        """The scale's colours at positions from 0 to 1, or None if it has no limit."""
        if self.limit is None:
            return None
        # The break lies just under the limit, so that a value at the limit is coloured as healthy.
        place = (self.limit - self.low) / (self.high - self.low) - 1e-6
        places = (0.0, place, place, 1.0)
        return list(zip(places, _FAILING_COLOURS + _HEALTHY_COLOURS, strict=True))


@dataclass(frozen=True, eq=False)
class Chart:
    """One panel of a figure or a report: its labels and its series."""

    title: str  # shown only on a web page, since a paper has a caption instead
    x_label: str
    y_label: str
    series: list[Series] = field(default_factory=list)
    note: str = ""  # says which runs and slots the chart covers
    log_x: bool = False
    scale: Scale | None = None
    y_limit: float | None = None  # the limit of the healthy values, which a dotted line marks
    time_unit: str = "s"  # the unit of x, if the chart is over time

    def styled(self, style: str) -> list[Series]:
        return [each for each in self.series if each.style == style]

    def has(self, style: str) -> bool:
        return bool(self.styled(style))

    @property
    def event_rows(self) -> int:
        return max((each.y + 1 for each in self.styled("events")), default=0)

    @property
    def most_sites(self) -> int:
        """The largest number of markers of one kind on the map, which sets their size."""
        coloured = sum(len(each.x) for each in self.styled("sites") if each.values is not None)
        return max(coloured, *(len(each.x) for each in self.styled("sites")))

    def carries_colour_bar(self, series: Series) -> bool:
        return series is next(each for each in self.styled("sites") if each.values is not None)

    @property
    def names(self) -> list[str]:
        """The names along the x axis, or an empty list if the axis is numeric."""
        places = [x for curve in self.styled("curve") for x in curve.x]
        return list(dict.fromkeys(x for x in places if isinstance(x, str)))

    def places(self, series: Series) -> Any:
        """Return a series' x positions. On an axis of names, the series stand side by side."""
        names = self.names
        if not names:
            return series.x
        gap = min(0.15, 0.6 / len(self.series))
        from_middle = self.series.index(series) - (len(self.series) - 1) / 2
        return [names.index(each) + from_middle * gap for each in series.x]


def path_weight(paths: Series) -> float:
    """Return a factor for the width of paths, which is smaller the more they crowd the map."""
    length = np.nansum(np.hypot(np.diff(paths.x), np.diff(paths.y)))
    span = sum(np.nanmax(each) - np.nanmin(each) for each in (paths.x, paths.y))
    return float(np.clip(2 * np.sqrt(span / length), 0.2, 1)) if length else 1.0
