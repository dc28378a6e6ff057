"""`Table`, a grid of cells with titles that remembers where each cell stood in its file."""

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
    """The cells of a file or a frame, before anything is assumed about their meaning.

    Every format is turned into a table. The methods take indices i and j, which count this table's
    rows and columns from 0. `rows` and `columns` hold their numbers in the file, and those numbers
    are the keys of the mappings.

    Attributes:
        source: The name by which messages refer to the table.
        values: Rows × columns, with NaN where a cell is not a number. An array may have 3 axes.
        rows, columns: Their numbers in the file, counted from 1 as an editor does.
        header: A title for each column, or none at all.
        words: The cells that are not numbers, by column and row.
        pointed: For a text file, whether each cell was written as 76.0 rather than 76.
        spelling: A function of a row and a column that returns the number as it was written.
        delimiter: For a text file, what stands between the cells.
        decimal_marks: For a text file, the marks that a number such as 0.5 shows to be decimal.
        formats: For a worksheet, the number format of each column.
        name: The name of the variable or the sheet.
        vector: Whether it is an array of one axis, shown as a column.
        worksheet: Whether the table is a worksheet, whose header can consist of numbers.
        turned: Whether its columns are the file's rows, which `columns=` cannot name.
        indexed: How many of the first columns were a DataFrame's index.
        timed: For a DataFrame, the columns whose type is that of dates, durations or periods.
        preamble: The titles and comments above it.
        loose_header: Whether the header is a comment or lacks a cell, and may be only a title.
        file: The file's parsed name, or None for data in memory.
        options: The options that followed the file's name, or came with a `Data`.
        file_titles: The file's own title of each column that `columns=` has to name.
        remarks, warnings: What the reader has noted. Tables cut from this one share both lists.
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
        """The name of the source without its folder."""
        return Path(self.source).name

    @property
    def bare(self) -> bool:
        """Whether the table is an array in memory without titles, which is read as it is."""
        return not (self.file or self.header)

    def title(self, j: int) -> str:
        return self.header[j] if self.header else ""

    def called(self, j: int) -> str:
        """Return the words by which a message names a column."""
        return f"column {self.title(j)!r}" if self.title(j) else f"column {self.columns[j]}"

    def where(self, i: int, j: int) -> str:
        """Return the words by which a message names a cell."""
        return f"{self.source}, row {self.rows[i]}, column {self.columns[j]}"

    def cell(self, i: int, j: int) -> str:
        """Return a cell as it was written."""
        word = self.words.get(self.columns[j], {}).get(self.rows[i])
        if word is not None:
            return word
        if self.spelling:
            return self.spelling(self.rows[i], self.columns[j])
        return f"{self.values[i, j]:.17g}"

    def cells(self, j: int) -> list[str]:
        """Return a column's cells as they were written."""
        column = self.columns[j]
        words = self.words.get(column, {})
        if self.spelling:
            return [words[row] if row in words else self.spelling(row, column) for row in self.rows]
        return [self.cell(i, j) for i in range(len(self.rows))]

    def labels(self, j: int) -> list[str]:
        """Return a column's cells as labels."""
        cells = self.cells(j)
        label_of = {cell: as_label(cell) for cell in set(cells)}
        return [label_of[cell] for cell in cells]

    def is_text(self, j: int) -> bool:
        """Return whether a column holds words and no number at all."""
        words = self.words.get(self.columns[j], {})
        if not all(row in words for row in self.rows):
            return False
        return any(words[row].lower() not in MISSING for row in self.rows)

    def missing(self, j: int) -> Bools:
        """Return which cells of a column are empty, NaN, or a word such as n/a."""
        missing = np.isnan(self.values[:, j])
        words = self.words.get(self.columns[j], {})
        for i in np.flatnonzero(missing).tolist():
            missing[i] = words.get(self.rows[i], "").lower() in MISSING
        return missing

    def take(self, columns: Sequence[int]) -> "Table":
        """Return a table with only these columns."""
        return replace(
            self,
            values=self.values[:, columns],
            columns=[self.columns[j] for j in columns],
            header=[self.header[j] for j in columns] if self.header else (),
            pointed=None if self.pointed is None else self.pointed[:, columns],
        )

    def take_rows(self, rows: Sequence[int]) -> "Table":
        """Return a table with only these rows."""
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
        """Return the values, or refuse the table if a cell is not a real number."""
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
        """Raise an `InputError` about the first cell that `wrong` marks, if it marks any."""
        if wrong.any():
            place = np.unravel_index(np.argmax(wrong), wrong.shape)
            where = self.where(int(place[0]), int(place[1]))
            layer = f" of set-up {place[2]}" if len(place) > 2 else ""
            raise InputError(f"{where}{layer}: {self.values[place]:g} {why}")

    def warn(self, message: str) -> None:
        self.warnings.append(f"{self.source}: {message}")

    def option(self, setting: str) -> str:
        """Return what a user types to read this table with one more option."""
        return offer(self.file, setting, self.options)

    def ambiguous(self, doubt: str, readings: Mapping[str, str]) -> InputError:
        """Return an error that lists each plausible reading with the option that selects it."""
        choices = [
            f"For {meaning}, give {self.option(setting)}." for setting, meaning in readings.items()
        ]
        return InputError(" ".join([f"{self.source}: {doubt}.", *choices]))

    def refuse_several(self, found: Sequence[int], what: str) -> None:
        """Raise an error that offers each of the columns `found`, if there is more than one."""
        if len(found) > 1:
            readings = {
                self.retitling({j: "skip" for j in found if j != kept}): self.called(kept)
                for kept in found
            }
            raise self.ambiguous(f"several columns could be {what}", readings)

    def retitling(self, titles: Mapping[int, str]) -> str:
        """Return the option that gives some columns these titles, and keeps the others' titles."""
        own = {j: self.title(j) or "skip" for j in range(self.width)}
        return self.choosing({**own, **titles})

    def choosing(self, titles: Mapping[int, str]) -> str:
        """Return the option that gives some columns these titles, and skips the other columns."""
        by_column = {self.columns[j]: title for j, title in titles.items()}
        listed = (by_column.get(column, "skip") for column in self.file_titles or self.columns)
        return "columns=" + ",".join(re.sub(r"""[,:='"\\\s]+""", " ", each) for each in listed)

    def keeping(self, j: int, label: str) -> str | None:
        """Return the option that keeps the rows with a label in a column, or None if none can."""
        title = self.file_titles.get(self.columns[j], self.title(j))
        if not title or not fits_option(title) or list(self.file_titles.values()).count(title) > 1:
            title = str(self.columns[j])
        if not fits_option(label):
            return None
        earlier = [self.options["only"]] if "only" in self.options else []
        return "only=" + ",".join([*earlier, f"{title}={label}"])


def offer(file: FileName | None, setting: str, options: Mapping[str, str]) -> str:
    """Return what a user types to read a file, or data with its `options`, with one more option."""
    if file:
        return file.offer(setting)
    key, _, value = setting.partition("=")
    keywords = [f"{name}={text!r}" for name, text in {**options, key: value}.items()]
    return f"netsim.Data(data, {', '.join(keywords)})"


def whole(values: Floats) -> Bools:
    """Return which of the values are whole numbers."""
    return np.isfinite(values) & (values == np.round(values))


def could_be_ids(values: Floats) -> bool:
    """Return whether the values are whole, not negative, and all different."""
    return bool((whole(values) & (values >= 0)).all()) and len(np.unique(values)) == values.size


def counts(values: Floats) -> bool:
    """Return whether the values count up from 0 or 1. They must reach 2, since 0, 1 may be data."""
    if len(values) < 2:
        return False
    return bool(values[0] in (0, 1) and values[-1] >= 2 and (np.diff(values) == 1).all())
