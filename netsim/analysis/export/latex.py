"""A table of means as LaTeX that needs no package."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Sequence

from netsim._support.errors import warn
from netsim.analysis.labels import Quantity, is_number
from netsim.analysis.study import statistics
from netsim.analysis.study.comparison import Comparison
from netsim.analysis.study.statistics import Row

_COLUMN_CHARACTERS = 62  # that fit an IEEE column; a wider table spans both
_MOST_OWN_METRICS = 3  # of the user's, beside the headline
_MOST_DECIMALS = 8  # a smaller mean gets a power of ten
_ROUND_OFF = 1e-9  # an interval under this share of its mean is only rounding error


def _commands(signs: str, names: str, form: str) -> dict[str, str]:
    return {sign: form % name for sign, name in zip(signs, names.split(), strict=True)}


# Symbols come from the mathematical fonts, since the text fonts that have them may be Type 3.
_CHARACTERS = {
    **_commands("αβγδεζηθ", "alpha beta gamma delta epsilon zeta eta theta", r"$\%s$"),
    **_commands("ικλμνξπρς", "iota kappa lambda mu nu xi pi rho varsigma", r"$\%s$"),
    **_commands("στυφχψω", "sigma tau upsilon phi chi psi omega", r"$\%s$"),
    **_commands(
        "ΓΔΘΛΞΠΣΥΦΨΩ", "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega", r"$\%s$"
    ),
    **_commands(
        "µ±×≤≥≈·∞…\\{}", "mu pm times leq geq approx cdot infty ldots backslash { }", r"$\%s$"
    ),
    **_commands("ßæÆœŒøØłŁı", "ss ae AE oe OE o O l L i", r"{\%s}"),
    **{sign: f"\\{sign}" for sign in "&%#_"},
    **{sign: f"${sign}$" for sign in "<>|"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    "\N{GREEK SMALL LETTER OMICRON}": "o",
    "$": r"{\char36}",
    "^": r"\^{}",
    "~": r"$\sim$",
    "°": r"$^\circ$",
    "−": "$-$",
    "`": r"\`{}",
    '"': "''",
    "–": "--",
    "—": "---",
    "’": "'",
    "\N{NO-BREAK SPACE}": "~",
}
# Unicode's combining accents.
_ACCENTS = _commands(
    "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
    "` ' ^ ~ = u . \" r H v c",
    r"\%s",
)


def escape(text: str) -> str:
    """Escape text for pdfLaTeX. A character that it cannot print becomes its Unicode number."""
    # Two hyphens would become a dash, so an empty group goes between them.
    pieces = re.split(r"(?<=-)(?=-)", unicodedata.normalize("NFC", text))
    return "{}".join("".join(map(_character, piece)) for piece in pieces)


def _character(character: str) -> str:
    if character in _CHARACTERS:
        return _CHARACTERS[character]
    if " " <= character <= "~":
        return character
    base, *accents = list(unicodedata.normalize("NFD", character))
    if base.isascii() and len(accents) == 1 and accents[0] in _ACCENTS:
        return f"{_ACCENTS[accents[0]]}{{{base}}}"
    warn(f"pdfLaTeX has no {character!r}, so its code stands in its place")
    return f"(U+{ord(character):04X})"


def table(study: Comparison, metrics: Sequence[str] = ()) -> str:
    """Return a LaTeX table with a row for each point, and a column for each key and metric."""
    metrics = list(metrics) or study.main_metrics + study.own_metrics[:_MOST_OWN_METRICS]
    rows = statistics.means(study.rows, study.keys, metrics)
    columns = [[_setting(study, key, row[key]) for row in rows] for key in study.keys]
    columns += [_means(study, rows, metric) for metric in metrics]
    heads = [_head(each) for each in (*study.settings.values(), *map(study.quantity, metrics))]

    width = sum(map(_width, heads, columns))
    environment = "table*" if width > _COLUMN_CHARACTERS else "table"
    taken = study.taken_over()
    if study.repetitions > 1:
        taken = f"means and 95% confidence intervals of {taken}"
    caption = study.note(f"{study.scenario}: {taken}")
    alignment = "l" * len(study.keys) + "c" * len(metrics)
    head_lines = max(map(len, heads))
    head_columns = [[*map(escape, head), *[""] * (head_lines - len(head))] for head in heads]
    lines = [
        rf"\begin{{{environment}}}",
        rf"\caption{{{escape(caption)}.}}",
        r"\centering\footnotesize",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\hline",
        *_lines(head_columns),
        r"\hline",
        *_lines(columns),
        r"\hline",
        r"\end{tabular}",
        rf"\end{{{environment}}}",
    ]
    return "\n".join(lines) + "\n"


def _lines(columns: list[list[str]]) -> list[str]:
    return [" & ".join(row) + r" \\" for row in zip(*columns, strict=True)]


def _width(head: list[str], cells: list[str]) -> int:
    """Estimate the printed width of a column in characters, with the gap beside it."""
    printed = [cell.replace(r"\pm", "").replace("$", "") for cell in cells]
    return 3 + max(map(len, head + printed))


def _head(quantity: Quantity) -> list[str]:
    lines = textwrap.wrap(quantity.words, 14, break_long_words=False)
    if quantity.unit:
        lines.append(f"({quantity.unit})")
    return lines


def _setting(study: Comparison, key: str, value: object) -> str:
    if value is None:
        return "--"
    text = study.name(key, value)
    if is_number(value) and text.startswith("-"):
        text = "−" + text[1:]
    return escape(text)


def _means(study: Comparison, rows: list[Row], metric: str) -> list[str]:
    """Return a metric's cells. They share a number of decimals, unless a cell needs more."""
    quantity = study.quantity(metric)
    means = [quantity.shown(row[metric]) for row in rows]
    halves = [quantity.shown(row[f"{metric}_ci"]) for row in rows]
    shared = _shared_decimals(means, halves)
    cells = []
    for row, mean, half in zip(rows, means, halves, strict=True):
        if math.isnan(mean):
            cells.append("--")
            continue
        decimals = max(shared, _own_decimals(mean, half, quantity.unit))
        cell = f"${_with_interval(mean, half, decimals)}$"
        shortfall = study.shortfall(row[f"{metric}_runs"])
        cells.append(f"{cell} ({shortfall})" if shortfall else cell)
    return cells


def _decimals(value: float, digits: int) -> int:
    """Return the number of decimals that shows so many significant digits of a nonzero value."""
    return digits - 1 - math.floor(math.log10(abs(value)))


def _shared_decimals(means: list[float], halves: list[float]) -> int:
    """Return decimals for two digits of a typical interval, and 3 to 5 of the largest mean."""
    largest = max((abs(mean) for mean in means if abs(mean) > 0), default=1)
    decimals = _decimals(largest, 3)
    # A far smaller mean gets decimals of its own.
    pairs = zip(means, halves, strict=True)
    intervals = sorted(half for mean, half in pairs if half > 0 and abs(mean) > largest / 100)
    if intervals:
        wanted = _decimals(intervals[len(intervals) // 2], 2)
        decimals = min(max(wanted, decimals), _decimals(largest, 5))
    return max(decimals, 0)


def _own_decimals(mean: float, half: float, unit: str) -> int:
    """Return enough decimals that no mean or interval rounds to 0, and no share to 100%."""
    needs = [0]
    if mean != 0:
        needs.append(_decimals(mean, 2))
    if half > _ROUND_OFF * abs(mean):
        needs.append(_decimals(half, 1))
    if unit == "%" and 100 - mean > 100 * _ROUND_OFF:
        needs.append(_decimals(100 - mean, 1))
    return max(needs)


def _with_interval(mean: float, half: float, decimals: int) -> str:
    size = abs(mean) if math.isnan(half) else max(abs(mean), half)
    power = math.floor(math.log10(size)) if size > 0 and decimals > _MOST_DECIMALS else 0
    text = f"{mean / 10**power:z.{decimals + power}f}"
    if not math.isnan(half):
        text += rf" \pm {half / 10**power:.{decimals + power}f}"
    return rf"({text}) \times 10^{{{power}}}" if power else text
