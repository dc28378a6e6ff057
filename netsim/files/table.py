"""A table with its labels, which remembers where in its file each cell stood."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from netsim._support.arrays import Bools, Floats
from netsim._support.errors import InputError
from netsim.files.naming import FileName, fits_option
from netsim.files.numerals import as_label, decimal_mark_of

MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-", "?"}
UNSAVED = (
    "a formula with no saved result; open the workbook in a spreadsheet program, and save it there"
)


@dataclass(frozen=True)
class Table:
    """What every format is turned into, before anything is assumed about its meaning.

    The methods take places i and j, which count this table's rows and columns from 0. `rows` and
    `columns` give the numbers that these have in the file, by which the mappings are keyed.

    Attributes:
        source: What messages call it.
        values: Rows × columns, with NaN where a cell is no number. An array may have a third axis.
        rows, columns: As an editor or a spreadsheet counts them, from 1.
        header: A title for each column, or none at all.
        words: The cells that are no numbers, by column and row.
        pointed: Of text: whether a cell was written as 76.0 rather than 76.
        spelling: A number as it was written, from its row and column.
        delimiter: Of text: what stands between the cells.
        decimal_marks: Of text: the marks that some number, such as 0.5, shows to be decimal.
        formats: Of a worksheet: the number format of each column.
        name: Of the variable or sheet.
        vector: Whether it is an array of one axis, shown as a column.
        worksheet: Whether it is one. There, as in text, a header can be numbers.
        turned: Whether its columns are the file's rows, which `columns=` cannot name.
        indexed: How many of the first columns were a DataFrame's index.
        timed: Of a DataFrame: the columns whose type is that of dates, durations or periods.
        preamble: The titles and comments above it.
        loose_header: Whether the header is a comment or lacks a cell, and may be only a title.
        file: None for data in memory.
        options: Those that followed the file's name, or came with a `Data`.
        file_titles: The file's own title of each column that `columns=` has to name.
        remarks, warnings: Of the reading. They are shared with the tables cut from this one.
    """

    source: str
    values: np.ndarray
    rows: Sequence[int]
    columns: Sequence[int]
    header: Sequence[str] = ()
    words: Mapping[int, Mapping[int, str]] = field(default_factory=dict)
    pointed: Bools | None = None
    spelling: Callable[[int, int], str] | None = None
    delimiter: str = ""
    decimal_marks: str = ""
    formats: Mapping[int, str] = field(default_factory=dict)
    name: str = ""
    vector: bool = False
    worksheet: bool = False
    turned: bool = False
    indexed: int = 0
    timed: Sequence[int] = ()
    preamble: str = ""
    loose_header: bool = False
    file: FileName | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    file_titles: Mapping[int, str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def width(self) -> int:
        return len(self.columns)

    @property
    def brief(self) -> str:
        """The source without its folder."""
        return Path(self.source).name

    @property
    def bare(self) -> bool:
        """Whether it is an array in memory, which is what it is."""
        return not (self.file or self.header)

    def title(self, j: int) -> str:
        return self.header[j] if self.header else ""

    def called(self, j: int) -> str:
        """A column as a message names it."""
        return f"column {self.title(j)!r}" if self.title(j) else f"column {self.columns[j]}"

    def where(self, i: int, j: int) -> str:
        return f"{self.source}, row {self.rows[i]}, column {self.columns[j]}"

    def cell(self, i: int, j: int) -> str:
        """A cell as it was written."""
        word = self.words.get(self.columns[j], {}).get(self.rows[i])
        if word is not None:
            return word
        if self.spelling:
            return self.spelling(self.rows[i], self.columns[j])
        return f"{self.values[i, j]:.17g}"

    def cells(self, j: int) -> list[str]:
        """A column as it was written."""
        column = self.columns[j]
        words = self.words.get(column, {})
        if self.spelling:
            return [words[row] if row in words else self.spelling(row, column) for row in self.rows]
        return [self.cell(i, j) for i in range(len(self.rows))]

    def labels(self, j: int) -> list[str]:
        """A column's cells as names."""
        cells = self.cells(j)
        label_of = {cell: as_label(cell) for cell in set(cells)}
        return [label_of[cell] for cell in cells]

    def is_text(self, j: int) -> bool:
        """Whether a column holds words and not a single number."""
        words = self.words.get(self.columns[j], {})
        if not all(row in words for row in self.rows):
            return False
        return any(words[row].lower() not in MISSING for row in self.rows)

    def missing(self, j: int) -> Bools:
        """Which cells of a column are empty, NaN, or a word for that such as n/a."""
        missing = np.isnan(self.values[:, j])
        words = self.words.get(self.columns[j], {})
        for i in np.flatnonzero(missing).tolist():
            missing[i] = words.get(self.rows[i], "").lower() in MISSING
        return missing

    def take(self, columns: Sequence[int]) -> "Table":
        """Some columns."""
        return replace(
            self,
            values=self.values[:, columns],
            columns=[self.columns[j] for j in columns],
            header=[self.header[j] for j in columns] if self.header else (),
            pointed=None if self.pointed is None else self.pointed[:, columns],
        )

    def take_rows(self, rows: Sequence[int]) -> "Table":
        """Some rows."""
        return replace(
            self,
            values=self.values[rows],
            rows=[self.rows[i] for i in rows],
            pointed=None if self.pointed is None else self.pointed[rows],
        )

    def with_first_row_as_header(self) -> "Table":
        self.remarks.append(f"row {self.rows[0]} taken as labels")
        titles = [as_label(self.cell(0, j)) for j in range(self.width)]
        return replace(self.take_rows(range(1, len(self.rows))), header=titles, loose_header=False)

    def numbers(self) -> Floats:
        """The values, all of which must be real numbers."""
        if self.values.dtype.kind == "c":
            raise InputError(f"{self.source} must hold real numbers, not complex ones")
        if self.words:
            for i, j in zip(*np.nonzero(np.isnan(self.values)), strict=True):
                word = self.words.get(self.columns[j], {}).get(self.rows[i])
                if word is not None:
                    raise InputError(f"{self.where(i, j)}: {self.why_no_number(word)}")
        return self.values

    def why_no_number(self, word: str) -> str:
        if not word:
            return "the cell is empty"
        if self.worksheet and word.startswith("="):
            return f"{word!r} is {UNSAVED}"
        mark = decimal_mark_of(word)
        if mark:
            option = self.option(f"decimal={mark}")
            return f"{word!r} is not a number. If it has separators of thousands, give {option}"
        return f"{word!r} is not a number"

    def refuse(self, wrong: Bools, why: str) -> None:
        """Raise for the first cell marked in `wrong`."""
        if wrong.any():
            place = np.unravel_index(np.argmax(wrong), wrong.shape)
            where = self.where(int(place[0]), int(place[1]))
            layer = f" of set-up {place[2]}" if len(place) > 2 else ""
            raise InputError(f"{where}{layer}: {self.values[place]:g} {why}")

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.source}: {message}")

    def option(self, setting: str) -> str:
        """What to type in order to read this table with an option."""
        return offer(self.file, setting, self.options)

    def ambiguous(self, doubt: str, readings: Mapping[str, str]) -> InputError:
        """The refusal that shows each plausible reading, with the option that picks it."""
        choices = [
            f"For {meaning}, give {self.option(setting)}." for setting, meaning in readings.items()
        ]
        return InputError(" ".join([f"{self.source}: {doubt}.", *choices]))

    def retitling(self, titles: Mapping[int, str]) -> str:
        """The setting that gives some columns these titles, and leaves the others theirs."""
        own = {j: self.title(j) or "skip" for j in range(self.width)}
        return self.choosing({**own, **titles})

    def choosing(self, titles: Mapping[int, str]) -> str:
        """The setting that gives some columns these titles, and skips the others."""
        by_column = {self.columns[j]: title for j, title in titles.items()}
        listed = (by_column.get(column, "skip") for column in self.file_titles or self.columns)
        return "columns=" + ",".join(re.sub(r"""[,:='"\\\s]+""", " ", each) for each in listed)

    def keeping(self, j: int, label: str) -> str | None:
        """The setting that keeps the rows with this label in a column, if it can be spelled."""
        title = self.file_titles.get(self.columns[j], self.title(j))
        if not title or not fits_option(title) or list(self.file_titles.values()).count(title) > 1:
            title = str(self.columns[j])
        if not fits_option(label):
            return None
        earlier = [self.options["only"]] if "only" in self.options else []
        return "only=" + ",".join([*earlier, f"{title}={label}"])


def offer(file: FileName | None, setting: str, options: Mapping[str, str]) -> str:
    """What to type in order to read a file, or else data with its `options`, with one more."""
    if file:
        return file.offer(setting)
    key, _, value = setting.partition("=")
    keywords = [f"{name}={text!r}" for name, text in {**options, key: value}.items()]
    return f"netsim.Data(data, {', '.join(keywords)})"


def whole(values: Floats) -> Bools:
    return np.isfinite(values) & (values == np.round(values))


def could_be_ids(values: Floats) -> bool:
    """Whether the values are whole, not negative, and all different."""
    return bool((whole(values) & (values >= 0)).all()) and len(np.unique(values)) == values.size


def counts(values: Floats) -> bool:
    """Whether the values number their places. A lone 0 1 could be data, so it takes a 2."""
    if len(values) < 2:
        return False
    return bool(values[0] in (0, 1) and values[-1] >= 2 and (np.diff(values) == 1).all())
