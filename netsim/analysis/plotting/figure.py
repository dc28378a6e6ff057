"""Builds and saves Matplotlib figures for print. Importing this module loads Matplotlib."""

import functools
import io
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from netsim._support.errors import InputError
from netsim.analysis.caller import argument
from netsim.analysis.plotting import drawing
from netsim.analysis.plotting.charts import Chart
from netsim.records import layout

COLUMN_INCHES = 3.5  # of an IEEE paper
PICTURES = (".pdf", ".png", ".svg", ".eps")
_POINTS = 8
_LINE_INCHES = 0.14
_EMBEDDED: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}  # publishers refuse Type 3, the default
_STYLE: Any = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # both come with Matplotlib
    "font.size": _POINTS,
    "mathtext.fontset": "stix",
    "text.usetex": False,
    **dict.fromkeys(
        ("axes.labelsize", "xtick.labelsize", "ytick.labelsize", "legend.fontsize"), _POINTS
    ),
    **dict.fromkeys(("axes.linewidth", "xtick.major.width", "ytick.major.width"), 0.6),
    "axes.formatter.useoffset": False,
    "savefig.dpi": 300,
}
_LEGEND: Any = {
    "loc": "upper center",
    "bbox_to_anchor": (0.5, 0),
    "frameon": False,
    "columnspacing": 1.1,
    "handletextpad": 0.4,
    "labelspacing": 0.25,
    "borderpad": 0.1,
}


class PrintFigure(Figure):
    """A figure that keeps its style and embeds its fonts when saved, and shows in a notebook."""

    def savefig(self, fname: Any, **options: Any) -> None:
        with rc_context(_STYLE):
            _save_embedded(self, fname, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=280)
        return picture.getvalue(), {"width": round(140 * self.get_figwidth())}


def _save_embedded(made: Figure, fname: Any, **options: Any) -> None:
    # PdfPages writes its fonts only when it closes, and their type must not change until then.
    with rc_context({} if isinstance(fname, PdfPages) else _EMBEDDED):
        Figure.savefig(made, fname, **options)


def figure(
    charts: list[Chart], columns: int = 1, size: tuple[float, float] = (COLUMN_INCHES, 2.3)
) -> Figure:
    """Return a figure with a panel of `size` inches for each chart, plus its note and legend."""
    width, height = size
    columns = min(columns, len(charts))
    rows = math.ceil(len(charts) / columns)
    with rc_context(_STYLE):
        made = PrintFigure(figsize=(width * columns, height * rows), layout="constrained")
        text_lines = 0
        for place, chart in enumerate(charts, 1):
            axes = made.add_subplot(rows, columns, place)
            drawing.draw(axes, chart)
            note_lines = len(axes.get_title().splitlines())
            text_lines = max(text_lines, note_lines + _legend_below(axes, width))
        made.set_size_inches(width * columns, (height + _LINE_INCHES * text_lines) * rows)
    return made


def _legend_below(axes: Any, width_inches: float) -> int:
    """Put the legend under the x axis, where it hides no data, and return its number of lines."""
    names = axes.get_legend_handles_labels()[1]
    if not names:
        return 0
    dpi = axes.figure.dpi
    axis_inches = (axes.bbox.y0 - axes.xaxis.get_tightbbox().y0) / dpi
    place = axes.transAxes + ScaledTranslation(0, -axis_inches, axes.figure.dpi_scale_trans)
    for columns in range(min(len(names), 4), 0, -1):  # as many as fit
        legend = axes.legend(bbox_transform=place, ncols=columns, **_LEGEND)
        if legend.get_window_extent().width / dpi < width_inches - 0.6:
            break
    lines = sum(1 + name.count("\n") for name in names)
    return math.ceil(lines / columns)


def draw_on(ax: Any, charts: list[Chart], optional: bool) -> Figure:
    """Draw a chart on each of the user's axes, in their style.

    If `optional`, the charts for which there are no axes are left out.
    """
    given = list(np.ravel(np.array(ax, dtype=object)))
    if not given or not all(isinstance(each, Axes) for each in given):
        raise InputError(f"ax must be Matplotlib axes, or a list of them, not {type(ax).__name__}")
    if len(given) < len(charts) and not optional:
        raise InputError(
            f"this figure has {len(charts)} panels, so ax must be a list of as many axes"
        )
    for axes, chart in zip(given, charts, strict=False):
        drawing.draw(axes, chart)
        if axes.get_legend_handles_labels()[1]:
            # The legend has no fill, since PostScript would make a translucent one opaque.
            axes.legend(loc="best", fontsize="small", facecolor="none", framealpha=1)
    made = given[0].figure
    while made.figure is not made:  # a subfigure
        made = made.figure
    if type(made) is Figure:
        # The font type is read on saving, and the user's rcParams are not ours to change.
        made.savefig = functools.partial(_save_embedded, made)  # type: ignore[method-assign]
    return made


def check_picture(out: str | os.PathLike[str]) -> None:
    """Raise an `InputError` unless the file's name ends in a supported picture format."""
    if Path(out).suffix.lower() not in PICTURES:
        endings = f"{', '.join(PICTURES[:-1])} or {PICTURES[-1]}"
        raise InputError(f"{argument('out')} must end in {endings}, unlike {out}")


def save(made: Figure, out: str | os.PathLike[str]) -> None:
    """Write the figure atomically. A PDF has no date, so equal figures give equal files."""
    check_picture(out)
    kind = Path(out).suffix.lower().removeprefix(".")
    picture = io.BytesIO()
    made.savefig(picture, format=kind, metadata={"CreationDate": None} if kind == "pdf" else None)
    with layout.writing(out) as path:
        layout.write_whole(path, picture.getvalue())
