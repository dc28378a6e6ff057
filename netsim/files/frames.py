"""Converting a pandas Series or DataFrame to a `Table`."""

from typing import Any

import numpy as np

from netsim.files.numerals import number
from netsim.files.table import Table


def frame_table(source: str, given: Any, paired: bool) -> Table:
    """Return a frame as a table. An index that is more than row numbers becomes its first column.

    Args:
        source: The name by which messages refer to the data.
        given: The Series or DataFrame.
        paired: Whether the reader needs two columns, so that a lone column's index is the first.
    """
    frame = given
    if given.ndim == 1:
        frame = given.to_frame("value") if paired and given.name is None else given.to_frame()
    titles = [
        " ".join(map(str, each)) if isinstance(each, tuple) else str(each) for each in frame.columns
    ]
    series = [frame.iloc[:, j] for j in range(frame.shape[1])]
    index = frame.index
    across = frame.columns.name
    if any(index.names) or across or index.dtype.kind not in "iu" or (paired and len(series) == 1):
        levels = [index.get_level_values(level) for level in range(index.nlevels)]
        names = [str(level.name or ("time" if _holds_times(level) else "")) for level in levels]
        if across and not _holds_times(levels[-1]):
            names[-1] += f"\\{across}"
        series = levels + series
        titles = names + titles
    elif titles == [str(j) for j in range(len(titles))]:
        titles = []
    values = np.empty((len(frame), len(series)))
    words: dict[int, dict[int, str]] = {}
    written: list[Any] = []
    for j, column in enumerate(series):
        if column.dtype.kind in "iuf":
            values[:, j] = column.to_numpy(dtype=float, na_value=np.nan)
            written.append(_texts(column) if column.hasnans else column.to_numpy())
            continue
        texts = _texts(column)
        numbers = [number(text) for text in texts]
        values[:, j] = np.array(numbers, dtype=float)
        words[j + 1] = {i + 1: texts[i] for i, value in enumerate(numbers) if value is None}
        written.append(texts)
    return Table(
        source,
        values,
        range(1, len(frame) + 1),
        range(1, len(series) + 1),
        titles,
        words,
        spelling=lambda row, column: str(written[column - 1][row - 1]),
        indexed=len(series) - frame.shape[1],
        timed=[j + 1 for j, column in enumerate(series) if _holds_times(column)],
    )


def _holds_times(column: Any) -> bool:
    return column.dtype.kind in "mM" or column.dtype.name.startswith("period")


def _texts(column: Any) -> list[str]:
    """Return a column's cells as a CSV file would have them. A period is written as its start."""
    if column.dtype.name.startswith("period"):
        column = column.array.to_timestamp()
    gaps = column.isna()
    return ["" if gap else str(cell).strip() for cell, gap in zip(column, gaps, strict=True)]
