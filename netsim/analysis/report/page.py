"""Builds one self-contained web page from text, tables and charts. All text is escaped."""

from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

import numpy as np

from netsim._support.errors import InputError
from netsim.analysis.plotting.charts import Chart
from netsim.analysis.plotting.interactive import plotly_chart
from netsim.records import layout

_LEAST_SHARED = 100  # an array this long is stored only once, however many charts use it


class Failing(str):
    """A table's cell whose value is not healthy."""


class Tile(NamedTuple):
    """One metric in large type."""

    title: str
    value: str
    notes: list[str]  # a line each
    verdict: str  # "healthy", "failing", or "" for a metric that has no healthy range


class Choice(NamedTuple):
    """An entry in the page's menu, with the charts that it shows."""

    key: str
    label: str
    charts: list[Chart]


class Page:
    """A web page, to which headings, text, tables and charts are added in order."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._parts: list[str] = []
        self._choices: list[Choice] = []
        self._menu_panel: int | None = None

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{escape(text)}</h2>")

    def text(self, text: str, warning: bool = False) -> None:
        self._parts.append(f"<p class={'warning' if warning else 'note'}>{escape(text)}</p>")

    def tiles(self, tiles: list[Tile]) -> None:
        self._parts.append(tiles_html(tiles))

    def table(self, rows: list[list[str]], folded: str | None = None) -> None:
        """Add a table whose first row is the header. With `folded`, it opens from that text."""
        table = table_html(rows)
        if folded:
            table = f"<details><summary>{escape(folded)}</summary>{table}</details>"
        self._parts.append(table)

    def charts(self, choices: list[Choice], menu: str, in_panel: int | None = None) -> None:
        """Add the page's grid of charts. A page has only one.

        With several choices, a menu with the title `menu` switches between them. It stands above
        the grid, or in the panel of that number.
        """
        if len(choices) > 1:
            options = "".join(
                f'<option value="{escape(each.key)}">{escape(each.label)}</option>'
                for each in choices
            )
            select = f"<select id=choice>{options}</select>"
            self._parts.append(f"<label>{escape(menu)} {select}</label>")
        self._parts.append("<div id=charts></div>")
        self._choices = choices
        self._menu_panel = in_panel

    def widget(self, name: str, data: Any, markup: str) -> None:
        """Add netsim's own `markup`, whose script finds `data` as JSON in the element `name`."""
        script = f'<script id="{name}" type="application/json">{_in_a_script(data)}</script>'
        self._parts += [script, markup]

    def fragment(self) -> str:
        """Return the title, the text and the tables as HTML for a notebook."""
        body = "\n".join([f"<p><b>{escape(self._title)}</b></p>", *self._parts])
        # The classes stop a notebook from reading $ as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'

    def save(self, path: Path) -> Path:
        from plotly.offline import get_plotlyjs

        if path.suffix.lower() not in (".html", ".htm"):
            raise InputError(
                f"a report is a web page, so its name must end in .html, unlike {path}"
            )
        frame = Template(resources.files(__package__).joinpath("page.html").read_text("utf-8"))
        data = _in_a_script(self._chart_data())
        text = frame.substitute(
            title=escape(self._title), body="\n".join(self._parts), data=data, plotly=get_plotlyjs()
        )
        with layout.writing(path):
            layout.write_whole(path, text.encode())
        return path

    def _chart_data(self) -> dict[str, Any]:
        """Return the data that the script in page.html reads."""
        charts = dict.fromkeys(chart for choice in self._choices for chart in choice.charts)
        numbers = {chart: number for number, chart in enumerate(charts)}
        shared = _SharedArrays()
        return {
            "charts": [shared.taken_from(plotly_chart(chart)) for chart in charts],
            "shared": shared.arrays,
            "choices": [[numbers[chart] for chart in choice.charts] for choice in self._choices],
            "menu_panel": self._menu_panel,
        }


class _SharedArrays:
    """Stores each long array once, since a run's floor plans all repeat the same positions."""

    def __init__(self) -> None:
        self.arrays: list[Any] = []
        self._numbers: dict[bytes, int] = {}

    def taken_from(self, chart: dict[str, Any]) -> dict[str, Any]:
        """Return the chart with a reference in place of each long array."""
        for trace in chart["data"]:
            for name, value in trace.items():
                if isinstance(value, list | np.ndarray) and len(value) >= _LEAST_SHARED:
                    number = self._numbers.setdefault(layout.to_json(value), len(self.arrays))
                    if number == len(self.arrays):
                        self.arrays.append(value)
                    trace[name] = {"shared": number}
        return chart


def _in_a_script(data: Any) -> str:
    """Return JSON in which no text can end the script that holds it."""
    return layout.to_json(data).decode().replace("<", "\\u003c")


def tiles_html(tiles: list[Tile]) -> str:
    boxes = "".join(
        f'<div class="tile {each.verdict}">{escape(each.title)}'
        f"<b>{escape(each.value)}</b>{'<br>'.join(map(escape, each.notes))}</div>"
        for each in tiles
    )
    return f"<div class=tiles>{boxes}</div>"


def table_html(rows: list[list[str]]) -> str:
    """Return a table as HTML. The first row is the header."""
    header = "".join(f"<th>{escape(cell)}" for cell in rows[0])
    body = "".join(f"<tr>{''.join(map(_cell, row))}" for row in rows[1:])
    return f"<div class=wide><table><thead><tr>{header}<tbody>{body}</table></div>"


def _cell(text: str) -> str:
    if isinstance(text, Failing):
        return f"<td><strong>{escape(text)}</strong>"
    return f"<td>{escape(text)}"
