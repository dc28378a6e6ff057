"""A run's or a sweep's tables, for MATLAB, a spreadsheet or LaTeX."""

import csv
import io
import math
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from netsim._support.errors import InputError, unknown, warn
from netsim._support.wording import plain
from netsim.analysis.caller import argument
from netsim.analysis.export import latex
from netsim.analysis.export.matlab import mat_file
from netsim.analysis.report import sweep_summary
from netsim.analysis.study import statistics
from netsim.analysis.study.comparison import Comparison
from netsim.analysis.study.statistics import Row
from netsim.analysis.study.sweep_folder import is_sweep
from netsim.records import layout
from netsim.records.result import Result, as_result

Columns = dict[str, list[Any]]
Tables = dict[str, Callable[[], Columns]]  # each is made only if it is written

_FORMATS = (".mat", ".xlsx", ".csv", ".tex")
_SHEET_ROWS = 1_048_576
_CELL_CHARACTERS = 32_767
_SHEET_WHOLE = 10**15  # a spreadsheet keeps 15 digits


def export(
    source: Result | str | os.PathLike[str] | None,
    out: str | os.PathLike[str],
    *,
    table: str | None = None,
    metrics: Sequence[str] = (),
) -> Path:
    """Write a run or a sweep as data, or its means as a LaTeX table.

    Data are in SI, with rates in bit/s/Hz, and keep every digit: a long seed is text in .xlsx and
    int64 in .mat. The LaTeX table is in words, and in the units that were typed.

    Args:
        source: A result, a sweep, or the folder of either. None is the latest run in logs/.
        out: The file, whose ending picks the format: .mat, .xlsx, .csv or .tex.
        table: The name of a single table to write. A run has "sensors", "slots", "aps", "summary"
            and "parameters"; a sweep has "runs", "means", "sensors" and "notes"; both have "units".
            By default a .csv file, and a sweep's .mat file, get the first of these.
        metrics: The metrics in a table of means. By default it has all, or in LaTeX the main ones.

    Returns:
        The file's path.

    Example:
        >>> from netsim.analysis import export
        >>> result = netsim.run(netsim.Scenario(slots=5))
        >>> export(result, "sensors.csv").read_text()[:11]
        'sensor,rate'
    """
    kind = Path(out).suffix.lower()
    if kind not in _FORMATS:
        raise InputError(f"{argument('out')} must end in .mat, .xlsx, .csv or .tex, unlike {out}")
    if is_sweep(source):
        run = None
        study = Comparison.of_sweep(source).finished()
    else:
        run = as_result(source)
        study = Comparison.of_runs([run])
    wanted = [metrics] if isinstance(metrics, str) else metrics
    chosen = [study.check_metric(each) for each in dict.fromkeys(wanted)]

    if kind == ".tex":
        if table not in (None, "means"):
            raise InputError(f"a LaTeX table holds the means; write {table} as .csv, .xlsx or .mat")
        data = latex.table(study, chosen).encode()
    else:
        has_means = run is None and (table == "means" or (table is None and kind == ".xlsx"))
        if chosen and not has_means:
            raise InputError(
                "metrics are for a .tex file, or for a sweep's means, "
                f"which {argument('table')} picks"
            )
        tables = _run_tables(run) if run else _sweep_tables(study, chosen or study.metrics)
        tables["units"] = lambda: _units(study)
        data = _data(tables, table, kind, run)
    with layout.writing(out) as path:
        _spare_records(path)
        layout.write_whole(path, data)
    return path


def _spare_records(path: Path) -> None:
    in_a_run = (path.parent / layout.MANIFEST).exists()
    records = ("sensors.csv", "slots.csv", "aps.csv", "delays.csv", "downlink_delays.csv")
    if in_a_run and path.exists() and path.name in records:
        raise InputError(f"{path} is one of a run's own records; name another file")


def _data(tables: Tables, table: str | None, kind: str, run: Result | None) -> bytes:
    if table is not None and table not in tables:
        raise unknown("table", table, tables)
    first = table or next(iter(tables))
    if kind == ".csv":
        return csv_lines(_rows(tables[first]()))
    if kind == ".xlsx":
        # A sweep's sensors could be millions of rows.
        names = [table] if table else [name for name in tables if run or name != "sensors"]
        return _workbook({name: tables[name]() for name in names})
    if table or run is None:
        return mat_file(tables[first]())
    frames = {name: tables[name]() for name in ("sensors", "slots", "aps")}
    return mat_file(
        {**frames, "summary": run.summary, "parameters": run.parameters, "gains": run.gains}
    )


def columns_of(rows: list[Row]) -> Columns:
    """Return a column for each key that any row has, with None where a row lacks it."""
    names = dict.fromkeys(key for row in rows for key in row)
    return {name: [row.get(name) for row in rows] for name in names}


def _rows(columns: Columns) -> list[Sequence[Any]]:
    """Return the row of titles, followed by the rows of values."""
    return [list(columns), *zip(*columns.values(), strict=True)]


def _run_tables(run: Result) -> Tables:
    return {
        "sensors": lambda: run.sensors.to_dict("list"),
        "slots": lambda: run.slots.to_dict("list"),
        "aps": lambda: run.aps.to_dict("list"),
        "summary": lambda: _names_and_values(run.summary),
        "parameters": lambda: _names_and_values(run.parameters),
    }


def _names_and_values(values: dict[str, Any]) -> Columns:
    return {"name": list(values), "value": list(values.values())}


def _sweep_tables(study: Comparison, metrics: list[str]) -> Tables:
    method = (
        f"Means of {study.taken_over()}. "
        "A column _ci is the half-width of a 95% interval; _runs counts its runs."
    )
    return {
        "runs": lambda: columns_of(study.rows),
        "means": lambda: columns_of(statistics.means(study.rows, study.keys, metrics)),
        "sensors": lambda: _every_sensor(study),
        "notes": lambda: {"note": [method, *sweep_summary.warnings(study)]},
    }


def _every_sensor(study: Comparison) -> Columns:
    rows = []
    for row in study.rows:
        point = {key: row[key] for key in (*study.keys, "repeat")}
        rows += [point | sensor for sensor in study.result(row).sensors.to_dict("records")]
    return columns_of(rows)


def _units(study: Comparison) -> Columns:
    """Return the label and the stored unit of each varied key and each metric."""
    named = study.settings | {name: study.quantity(name) for name in study.metrics}
    return columns_of(
        [{"name": name, "meaning": each.words, "unit": each.stored} for name, each in named.items()]
    )


def _known(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value


def csv_lines(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [layout.csv_cell(_known(cell)) for cell in row] for row in rows
    )
    return text.getvalue().encode()


def _workbook(tables: dict[str, Columns]) -> bytes:
    from openpyxl import Workbook

    for name, columns in tables.items():
        rows = max(map(len, columns.values()), default=0)
        if rows >= _SHEET_ROWS:
            raise InputError(
                f"the table {name} has {rows:,} rows, more than a sheet holds; "
                "write it as .csv or .mat"
            )
    book = Workbook(write_only=True)
    for name, columns in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for row in _rows(columns):
            sheet.append([_cell(sheet, value) for value in row])
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    """Return a cell that keeps the value exactly: a number if it fits, and otherwise text."""
    value = _known(value)
    if isinstance(value, list | dict):
        value = layout.to_json(value).decode()
    if isinstance(value, float) and math.isfinite(value):
        return _typed_cell(sheet, repr(float(value)), "n")  # openpyxl would write 16 digits of 17
    if value is None or (isinstance(value, int) and abs(value) < _SHEET_WHOLE):
        return value
    text = plain(value)
    if len(text) > _CELL_CHARACTERS:
        warn(
            f"a value in the sheet {sheet.title} has {len(text):,} characters, more than a cell "
            "holds, and is left out; .csv and .mat have it whole"
        )
        text = "(too long for a cell)"
    return _typed_cell(sheet, text, "s")  # or "=1+1" would be a formula


def _typed_cell(sheet: Any, text: str, data_type: str) -> Any:
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, text)
    cell.data_type = data_type
    return cell
