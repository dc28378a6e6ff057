"""Reading a table from a sheet of an .xlsx workbook. A formula is read as its saved result."""

import contextlib
import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from netsim._support.errors import InputError, unknown
from netsim.files.naming import FileName
from netsim.files.numerals import number, ungrouped
from netsim.files.sheet import Row, assemble, is_datum
from netsim.files.skipping import is_skipped
from netsim.files.table import UNSAVED, Table
from netsim.files.variables import check_bytes, check_table

_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_HIDDEN = re.compile(rb'<(?:\w+:)?(row|col) [^>]*\bhidden="(?:1|true)"')
_LITERALS = re.compile(r'"[^"]*"|\\.')  # in a number format


@dataclass
class _Sheet:
    texts: dict[int, list[str]] = field(default_factory=dict)  # by row, without the empty ones
    formats: dict[int, str] = field(default_factory=dict)  # by column
    doubts: list[str] = field(default_factory=list)

    def rows(self) -> list[Row]:
        width = max(map(len, self.texts.values()), default=0)
        rows = []
        for line, texts in self.texts.items():
            padded = texts + [""] * (width - len(texts))
            values = [number(text) for text in padded]
            words = {j: padded[j] for j, value in enumerate(values) if value is None}
            rows.append(Row(line, np.array(values, dtype=float), words))
        return rows


def sheet_table(file: FileName) -> Table:
    """Return the table on the requested sheet, or else on the only visible sheet with numbers."""
    with zipfile.ZipFile(file.path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    check_bytes(f"{file.path} unpacks to {size / 1e9:.1f} GB", 6.0 * size)
    with _opened(file, results=True) as reader:
        book = reader.wb
        titles = [sheet.title for sheet in book.worksheets]
        if file.part is None:
            names = [title for title in titles if book[title].sheet_state == "visible"]
        elif file.part in titles:
            names = [file.part]
        else:
            raise unknown(f"sheet of {file.path}", file.part, titles)
        sheets = {name: _read(file, book[name], _xml(reader, name)) for name in names}
    rows = {name: sheet.rows() for name, sheet in sheets.items()}
    filled = [name for name in names if any(row.has_data for row in rows[name])]
    if len(filled) > 1:
        raise InputError(
            f"{file.path} has numbers on the sheets {filled}; "
            f"name one, as in {file.offer(part=filled[0])}"
        )
    dated = (name for name in names if any(map(is_datum, _last_row(sheets[name]))))
    name = filled[0] if filled else next(dated, names[0])
    sheet = sheets[name]
    table = assemble(f"{file.path}:{name}", rows[name], file)
    for doubt in sheet.doubts:
        table.warn(doubt)
    return replace(
        table,
        name=name,
        worksheet=True,
        formats=sheet.formats,
        spelling=lambda row, column: sheet.texts[row][column - 1],
    )


def _last_row(sheet: _Sheet) -> list[str]:
    return next(reversed(sheet.texts.values()), [])


@contextlib.contextmanager
def _opened(file: FileName, results: bool) -> Iterator[Any]:
    """Open a workbook with openpyxl, showing the formulas' saved `results` or else the formulas."""
    from openpyxl.reader.excel import ExcelReader

    with file.path.open("rb") as stream, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions
        reader = ExcelReader(stream, read_only=True, data_only=results, keep_links=False)
        reader.read()
        with contextlib.closing(reader.wb):
            yield reader


def _xml(reader: Any, title: str) -> bytes:
    """Return a sheet's XML, which shows whether it has formulas or hidden rows."""
    members = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
    return bytes(reader.archive.read(members[title]))


def _read(file: FileName, worksheet: Any, xml: bytes) -> _Sheet:
    source = f"{file.path}:{worksheet.title}"
    worksheet.reset_dimensions()  # some programs declare too few, and some the whole grid
    formulas = _formulas(file, worksheet.title) if _FORMULA.search(xml) else {}
    decimal = file.options.get("decimal")
    skipped = is_skipped(file.options)
    sheet = _Sheet()
    results = {}
    width = 1
    for line, cells in enumerate(worksheet.iter_rows(), 1):
        if skipped(line):
            continue
        width = max(width, len(cells))
        check_table(source, (line, width))
        texts = [_text(cell, decimal) for cell in cells]
        for column, cell in enumerate(cells, 1):
            if isinstance(cell.value, int | float):
                sheet.formats[column] = cell.number_format
            # The type "str" with no value is a saved result: the empty text.
            if (line, column) in formulas and cell.data_type != "str":
                results[line, column] = cell.value
                if cell.value is None:
                    texts[column - 1] = formulas[line, column]
        if any(texts):
            sheet.texts[line] = texts
    sheet.doubts.extend(_about_results(results))
    for kind in sorted(set(_HIDDEN.findall(xml))):
        what = "rows" if kind == b"row" else "columns"
        sheet.doubts.append(f"some {what} are hidden, and were read like the others")
    return sheet


def _formulas(file: FileName, title: str) -> dict[tuple[int, int], str]:
    """Return a sheet's formulas by row and column."""
    with _opened(file, results=False) as reader:
        worksheet = reader.wb[title]
        worksheet.reset_dimensions()
        return {
            (line, column): getattr(cell.value, "text", None) or f"={str(cell.value).lstrip('=')}"
            for line, cells in enumerate(worksheet.iter_rows(), 1)
            for column, cell in enumerate(cells, 1)
            if cell.data_type == "f"
        }


def _about_results(results: dict[tuple[int, int], Any]) -> Iterator[str]:
    """Yield a warning if the formulas have no saved results, or if all the results are 0.

    A script that writes a workbook cannot evaluate formulas, so it saves no result or, as
    XlsxWriter does, a 0.
    """
    unsaved = [place for place, value in results.items() if value is None]
    if unsaved:
        yield f"row {unsaved[0][0]}, column {unsaved[0][1]} is {UNSAVED}"
    elif results and all(value == 0 for value in results.values()):
        yield (
            "the saved result of every formula is 0, as in a workbook that a script wrote; "
            "recalculate it in a spreadsheet program, and save it there"
        )


def _text(cell: Any, decimal: str | None) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return ungrouped(value.replace("−", "-").strip(), decimal)
    if isinstance(value, datetime.time) and "h" not in cell.number_format.lower():
        # mm:ss is a duration, though openpyxl makes a time of day of it
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        rest = datetime.timedelta(seconds=value.seconds, microseconds=value.microseconds)
        return f"{value.days} days {rest}"
    if isinstance(value, int | float) and "%" in _LITERALS.sub("", cell.number_format):
        return f"{100 * value:.15f}%"
    return str(value)


def shown_text(number_format: str) -> str:
    """Return the text that a number format such as `0.0 "ms"` shows beside the number."""
    literals = _LITERALS.findall(number_format.partition(";")[0])
    return "".join(literal.strip('"\\') for literal in literals).strip()
