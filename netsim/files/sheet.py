"""Finding the table among the rows of a text file or a worksheet: its header, body and margins."""

import re
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from netsim._support.arrays import Bools, Floats
from netsim._support.errors import InputError
from netsim.files import titles
from netsim.files.naming import FileName
from netsim.files.numerals import decimal_mark_of
from netsim.files.skipping import also_skipping
from netsim.files.table import MISSING, UNSAVED, Table, could_be_ids

TOTAL = re.compile(r"(grand )?(totals?|sum|mean|average|avg):?", re.IGNORECASE)
SHEET_ERROR = re.compile(r"#(N/A|DIV/0!|[A-Z]+[!?])", re.IGNORECASE)
_ISO_DATE = r"\d{4}-\d\d-\d\d([ T]\d.*)?"
# Data that is not a plain number.
DATUM = re.compile(
    r"\(?[-+]?[\d.][\d.eE+-]*\)?[ij]\)?"  # x + iy
    r"|[-+]?[\d.,]+ ?%"
    rf"|{_ISO_DATE}"
    r"|(\d+ days?,? )?\d+:\d\d:\d\d[\d.]*"
)
# Other dates and times, which a title could hold too.
_MOMENT = re.compile(
    r"(\d+[-/. ](\d+|[a-z]{3})[-/. ]\d+,? |[a-z]{3} +\d+, \d{4} )?\d+:\d\d[\d:.,]*( ?[a-z]{1,4})?",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"\(.*\)|\[.*\]")
_OTHER_UNIT = re.compile(r"|-|%|db|[kcmuµμn]?[mwsva]|[kmg]?hz|deg|°c?|bytes?", re.IGNORECASE)


class Row(NamedTuple):
    """One line of cells in a text file or a worksheet."""

    line: int
    values: Floats  # NaN where the cell is not a number
    words: dict[int, str]  # the text of those cells, by column
    pointed: Bools | None = None
    comment: bool = False

    @property
    def filled(self) -> int:
        """The number of cells, not counting empty ones at the end."""
        width = len(self.values)
        while self.words.get(width - 1) == "":
            width -= 1
        return width

    @property
    def has_data(self) -> bool:
        if len(self.words) < len(self.values):
            return True
        return not self.comment and any(DATUM.fullmatch(word) for word in self.words.values())

    def text(self, j: int) -> str:
        return self.words.get(j, f"{self.values[j]:g}") if j < len(self.values) else ""


def is_datum(word: str) -> bool:
    """Return whether a cell that is not a plain number may still be data, such as a date."""
    return bool(DATUM.fullmatch(word) or _MOMENT.fullmatch(word) or decimal_mark_of(word))


def assemble(source: str, rows: list[Row], file: FileName) -> Table:
    """Return the table that these rows hold."""
    rows = [row for row in rows if row.filled > 0]
    first = _first_data_row(source, rows)
    above = rows[:first]
    body = [row for row in rows[first:] if not row.comment]
    width = _width(source, body, above, file)
    words: dict[int, dict[int, str]] = defaultdict(dict)
    for row in body:
        for j, word in row.words.items():
            if TOTAL.fullmatch(word):
                where = f"{source}, row {row.line}, column {j + 1}"
                remedy = _leaving_out(file, row, [each for each in body if each is not row])
                raise InputError(
                    f"{where}: {word!r} marks a summary, not a node; remove it{remedy}"
                )
            words[j + 1][row.line] = word
    values = np.array([row.values[:width] for row in body])
    pointed = [row.pointed[:width] for row in body if row.pointed is not None]
    header, loose = _header(above, values)
    preamble = above[:-1] if header and not loose else above
    table = Table(
        source,
        values,
        [row.line for row in body],
        range(1, width + 1),
        header,
        dict(words),
        np.array(pointed) if pointed else None,
        preamble=" ".join(word for row in preamble for word in row.words.values()),
        loose_header=loose,
    )
    margin = next(
        j for j in range(width) if table.title(j) or any(row.words.get(j) != "" for row in body)
    )
    return table.take(range(margin, width)) if margin else table


def _first_data_row(source: str, rows: list[Row]) -> int:
    """Return the index of the first row of data.

    A title or a header above it has no numbers, or starts with a word and differs in width.
    """
    data = [row for row in rows if row.has_data]
    if not data:  # as in a log of names and times
        data = [row for row in rows if not row.comment and any(map(is_datum, row.words.values()))]
    if not data:
        raise _no_numbers(source, rows)
    if _starts_with_time(data[-1]):  # then all that stands above a log's header is a title
        index = next(index for index, row in enumerate(rows) if _starts_with_time(row))
        if index and not rows[index - 1].has_data:
            return index
    data_lines = {row.line for row in data}
    width = Counter(row.filled for row in reversed(data)).most_common(1)[0][0]
    labelled = 0 in data[-1].words
    for index, row in enumerate(rows):
        has_words = any(word.lower() not in MISSING for word in row.words.values())
        off_width = row.filled != width and (not labelled or row.filled <= width / 2)
        is_title = 0 in row.words and has_words and off_width
        if not (is_title or row.comment) and (row.line in data_lines or not has_words):
            return index
        # Data with a bad cell must not pass for a header.
        if index and _is_labelled_like(row, data[0]):
            return index
    raise _no_numbers(source, rows)


def _starts_with_time(row: Row) -> bool:
    word = row.words.get(0, "")
    return not row.comment and bool(_MOMENT.fullmatch(word) or re.fullmatch(_ISO_DATE, word))


def _no_numbers(source: str, rows: list[Row]) -> InputError:
    if not rows:
        return InputError(f"{source} holds no numbers")
    last = " ".join(rows[-1].words.values())
    cause = f", with {UNSAVED}" if re.search(r"(^| )=\S", last) else ""
    return InputError(f"{source} holds no numbers; its last row is {last[:60]!r}{cause}")


def _is_labelled_like(row: Row, other: Row) -> bool:
    """Return whether two rows of equal length start with labels of one series, like S1 and S2."""
    own, others = (re.sub(r"\d+", "#", each.words.get(0, "")) for each in (row, other))
    return "#" in own and own == others and len(row.values) == len(other.values) and not row.comment


def _width(source: str, body: list[Row], above: list[Row], file: FileName) -> int:
    data = [row for row in body if row.has_data] or body
    width = Counter(row.filled for row in data).most_common(1)[0][0]
    lengths = {len(row.values) for row in body}
    if len(lengths) == 1:
        width = max(row.filled for row in body)
        if above and above[-1].filled in lengths and not above[-1].comment:
            width = above[-1].filled  # a titled column counts even if it is empty
    for row in body:
        if len(row.values) < width or row.filled > width:
            where = f"{source}, row {row.line}, column {min(row.filled, width) + 1}"
            regular = [each for each in data if each.filled <= width <= len(each.values)]
            raise InputError(
                f"{where}: the row has {row.filled} cells, but the others have {width}"
                f"{_leaving_out(file, row, regular)}"
            )
    return width


def _leaving_out(file: FileName, odd: Row, regular: list[Row]) -> str:
    """Return advice on how to skip an `odd` row, if it is above or below the `regular` rows."""
    if not regular or regular[0].line < odd.line < regular[-1].line:
        return ""
    span = f"{odd.line}-" if odd.line > regular[-1].line else f"{odd.line}-{odd.line}"
    return f". If it is not part of the table, give {file.offer(also_skipping(file.options, span))}"


def _header(above: list[Row], values: Floats) -> tuple[list[str], bool]:
    """Return the columns' titles, and whether that line may only be a title of the whole table."""
    if not above:
        return [], False
    width = values.shape[1]
    last = next((row for row in reversed(above) if not row.comment), above[-1])
    if last.filled != width:
        last = above[-1]
    cells = [last.text(j) for j in range(width)]
    under_titles = len(above) > 1 and above[-2].filled == width >= last.filled
    if under_titles and all(map(_is_unit, cells)):
        return [_with_unit(above[-2].text(j), unit) for j, unit in enumerate(cells)], False
    if last.filled == width:
        return cells, last.comment or width == 1
    if last.filled == width - 1 and (np.isnan(values[:, 0]).all() or could_be_ids(values[:, 0])):
        return ["", *cells[:-1]], True  # R, and pandas with spaces, give the row labels no title
    return [], False


def _is_unit(cell: str) -> bool:
    return bool(_BRACKETED.fullmatch(cell) or _OTHER_UNIT.fullmatch(cell) or titles.is_unit(cell))


def _with_unit(title: str, cell: str) -> str:
    unit = cell.strip("()[]-")
    return f"{title} ({unit})" if unit else title
