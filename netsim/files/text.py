"""Splitting a text file into rows of cells, in the layouts that people and programs write."""

import csv
import functools
import re
from dataclasses import replace

import numpy as np

from netsim._support.errors import InputError
from netsim.files.naming import FileName
from netsim.files.numerals import DECIMAL_COMMA, EITHER_WAY, number, ungrouped
from netsim.files.sheet import SHEET_ERROR, Row, assemble, is_datum
from netsim.files.skipping import is_skipped
from netsim.files.table import Table
from netsim.files.variables import check_table

_WITH_UNIT = re.compile(
    r'(?:^|[,;\t|"])\s*'
    r"([-+]?\d[\d.]*(?:e[-+]?\d+)? ?(?:dbm?|[cmk]?m|ft|[muµ]?w|m?s))"
    r'\s*(?:$|[,;\t|"])',
    re.IGNORECASE,
)
_STARTS_WITH_ERROR = re.compile(SHEET_ERROR.pattern + r'\s*($|[,;\t|"]| [-\d])', re.IGNORECASE)
_LITERAL = re.compile(
    r"^\s*(?:[\w.]+\s*=\s*)?(?:\w+\()?\[(?=[\s\[]*[-+.\dIiN])([^=#%]*)\]\)?\s*;?\s*\Z", re.MULTILINE
)
_SPACED_COMPLEX = re.compile(r"(?<=\d) +([-+]) +(?=[\d.][\d.eE+-]*[ij]\b)")
_SPACED_CELL = re.compile(r"\S+(?: [(\[][^\s\d]+[)\]])?")  # "x (m)" is one title
_DATE_AND_TIME = re.compile(r'(?<!\S)\d{4}-\d\d-\d\d \d+:\d\d[^\s"]*')
_SPACED_DATE = re.compile(r"(-\d\d|[A-Za-z]{3}[ -]\d{4}) \d+:\d\d")
# A quoted cell that goes on in the next line, a line within it, and the line where it ends.
_OPENS_QUOTE = re.compile(r'(?:^|[,;\t|]) *"(?:[^"]|"")+$')
_WITHIN_QUOTE = re.compile(r'(?:[^"]|"")*')
_CLOSES_QUOTE = re.compile(r'(?:[^"]|"")*" *(?:[,;\t|]|$)')
_CELLS_SAMPLED = 50  # of each row, for the decimal marks

# The row and the text of a number, by its mark and by whether that may separate thousands.
Marks = dict[tuple[str, bool], tuple[int, str]]


def text_table(file: FileName, text: str) -> Table:
    """Return the table in a file's text."""
    source = str(file.path)
    decimal = file.options.get("decimal")
    lines = _lines(source, _without_skipped(text, file))
    remarks = _join_quoted(lines)
    content = [line for line in lines.values() if not _is_comment(line)] or [""]
    delimiter = _delimiter(content)
    if delimiter == " " and _splits_dates(content):
        lines = {row: _DATE_AND_TIME.sub(r'"\g<0>"', line) for row, line in lines.items()}

    @functools.lru_cache(maxsize=1)
    def cells(row: int) -> list[str]:
        stripped = [cell.strip() for cell in _split(lines[row], delimiter)]
        return [ungrouped(cell, decimal) for cell in stripped] if decimal else stripped

    check_table(source, (len(lines), len(cells(list(lines)[len(lines) // 2]))))
    marks: Marks = {}
    rows = [
        _comment(row, line, delimiter)
        if _is_comment(line) or _is_comment(line.lstrip('" '))
        else _parse(row, cells(row), marks)
        for row, line in lines.items()
    ]
    if not decimal:
        _check_decimal_marks(file, marks)
    return replace(
        assemble(source, rows, file),
        remarks=remarks,
        spelling=lambda row, column: cells(row)[column - 1],
        delimiter=delimiter,
        decimal_marks="".join(mark for mark, either_way in marks if not either_way),
    )


def _without_skipped(text: str, file: FileName) -> str:
    """Return the text with its skipped lines blanked, so that the others keep their numbers."""
    if "skip" not in file.options:
        return text
    skipped = is_skipped(file.options)
    kept = "\n".join("" if skipped(row) else line for row, line in enumerate(text.split("\n"), 1))
    if not kept.strip():
        raise InputError(f"{file.path}: skip={file.options['skip']} leaves no row")
    return kept


def _join_quoted(lines: dict[int, str]) -> list[str]:
    """Join the lines of a quoted cell that has line breaks, and return a remark if there is one."""
    joined = []
    first = None  # the row whose quoted cell is still open
    pieces: list[int] = []
    for row, line in list(lines.items()):
        if first is not None and _WITHIN_QUOTE.fullmatch(line):
            pieces.append(row)
            continue
        if first is not None and _CLOSES_QUOTE.match(line):
            line = " ".join([lines[first], *map(lines.pop, [*pieces, row])])
            lines[first] = line
            joined.append(first)
            row = first
        is_open = line.count('"') % 2 and _OPENS_QUOTE.search(line) and not _is_comment(line)
        first = row if is_open else None
        pieces = []
    return [f"a quoted cell in row {row} goes on in the next line" for row in joined[:1]]


def _lines(source: str, text: str) -> dict[int, str]:
    """Return the lines that are not blank, by their line numbers."""
    text = _without_brackets(text)
    if " + " in text or " - " in text:
        text = _SPACED_COMPLEX.sub(r"\1", text)
    numbered = enumerate(text.split("\n"), 1)
    lines = {row: line for row, line in numbered if line.strip() and line[:3] != "```"}
    if not lines:
        raise InputError(f"{source} is empty")
    last = max(lines)
    with_unit = None if _is_comment(lines[last]) else _WITH_UNIT.search(lines[last])
    if with_unit:
        raise InputError(
            f"{source}, row {last}: {with_unit[1]!r} is not a number; put the unit into the header"
        )
    return lines


def _without_brackets(text: str) -> str:
    """Rewrite MATLAB's [1 2;3 4] or Python's [[1, 2], [3, 4]] as text with a line for each row."""
    literal = _LITERAL.search(text) if "[" in text else None
    if literal is None:
        return text
    inner = re.sub(r"\.\.\. *\n", " ", literal[1])
    rows = re.findall(r"\[([^\[\]]*)\]", inner) if "[" in inner else re.split(r"[;\n]", inner)
    lines = (" ".join(row.replace(",", " ").split()) for row in rows)
    return text[: literal.start()] + "\n".join(lines)


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%")) and not _STARTS_WITH_ERROR.match(line.lstrip())


def _delimiter(lines: list[str]) -> str:
    """Return the delimiter that yields the most numbers. On a tie, a comma or a space loses."""
    sample = [line[:2000] for line in lines[:: max(len(lines) // 8, 1)] + lines[-3:]]
    scores = {delimiter: _numbers_between(sample, delimiter) for delimiter in "\t;|, "}
    # The space in "2024-05-01 10:00:00" separates nothing, so any rival wins.
    if _SPACED_DATE.search(sample[-1]) and any(scores[each] for each in "\t;|,"):
        scores[" "] = 0
    best = max(scores, key=scores.__getitem__)
    spaced = sample[-1].split()[:-1]
    if best == "," and spaced and all(map(DECIMAL_COMMA.fullmatch, spaced)):
        return " "
    return best if scores[best] else ";"


def _numbers_between(sample: list[str], delimiter: str) -> int:
    rows = [[cell.strip() for cell in _split(line, delimiter)] for line in sample]
    if delimiter == " " and (len(rows[-1]) < 2 or any(cell.endswith(",") for cell in rows[-1])):
        return 0  # the spaces are in a title, or follow commas
    cells = [cell for row in rows if len(row) > 1 for cell in row]
    numbers = sum(number(cell) is not None or is_datum(cell) for cell in cells)
    # Commas also cut numbers that have decimal commas into pieces, so any rival wins.
    if delimiter == "," and set(sample[-1]) & set(";\t|"):
        return min(numbers, 1)
    return numbers


def _splits_dates(lines: list[str]) -> bool:
    """Return whether splitting at spaces would separate a date and a time that share one title."""
    if not _DATE_AND_TIME.search(lines[-1]):
        return False
    titled = not _DATE_AND_TIME.search(lines[0])
    return not (titled and len(_split(lines[0], " ")) == len(_split(lines[-1], " ")))


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    if delimiter != " ":
        return line.split(delimiter)
    return _SPACED_CELL.findall(line) if "(" in line or "[" in line else line.split()


def _comment(row: int, line: str, delimiter: str) -> Row:
    """Return a comment line as a row of cells, since it may be the header."""
    text = re.sub(r"[#%]+ *", "", line, count=1)
    cells = [cell.strip() for cell in _split(text, delimiter)]
    return Row(row, np.full(len(cells), np.nan), dict(enumerate(cells)), comment=True)


def _parse(row: int, cells: list[str], marks: Marks) -> Row:
    """Parse one row, and add to `marks` a sample of each way in which numbers use "." and ","."""
    numbers = [number(cell) for cell in cells]
    for cell, value in zip(cells[:_CELLS_SAMPLED], numbers, strict=False):
        mark = "." if "." in cell else "," if "," in cell else None
        if mark and value is not None:
            either_way = cell[-4:-3] == mark and EITHER_WAY.fullmatch(cell) is not None
            marks.setdefault((mark, either_way), (row, cell))
    words = {j: cells[j] for j, value in enumerate(numbers) if value is None}
    pointed = np.array([not cell.isdigit() for cell in cells])
    return Row(row, np.array(numbers, dtype=float), words, pointed)


def _check_decimal_marks(file: FileName, marks: Marks) -> None:
    """Refuse a file that uses both "." and "," in numbers, if one may separate thousands."""
    if len({mark for mark, _ in marks}) < 2:
        return
    for (_, either_way), (row, cell) in marks.items():
        if either_way:
            proven = {mark for mark, open_to_both in marks if not open_to_both}
            names = ("comma", "point") if proven == {","} else ("point", "comma")
            offers = {name: file.offer(f"decimal={name}") for name in names}
            choices = [f"For decimal {name}s, give {offer}." for name, offer in offers.items()]
            raise InputError(
                f"{file.path}, row {row}: {cell!r} may be a decimal or thousands, "
                f"since the file uses both '.' and ','. {' '.join(choices)}"
            )
