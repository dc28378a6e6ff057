"""A matrix of numbers that remembers where in its file each one stood."""

from dataclasses import dataclass, field, replace

import numpy as np

from netsim.arrays import Bools, Floats
from netsim.errors import InputError


@dataclass(frozen=True)
class Table:
    source: str
    values: Floats
    rows: list[int]  # as an editor or a spreadsheet counts them, from 1
    columns: list[int]
    header: list[str] = field(default_factory=list)

    def refuse(self, wrong: Bools, why: str) -> None:
        """Raise for the first cell marked in `wrong`."""
        if wrong.any():
            i, j = np.unravel_index(np.argmax(wrong), wrong.shape)
            where = f"{self.source}, row {self.rows[i]}, column {self.columns[j]}"
            raise InputError(f"{where}: {self.values[i, j]:g} {why}")

    def take(self, columns: list[int]) -> "Table":
        header = [self.header[j] for j in columns] if self.header else []
        return Table(self.source, self.values[:, columns], self.rows, [self.columns[j] for j in columns], header)

    def without_numbering(self) -> "Table":
        """Drop a first row or column that counts 0, 1, 2, … or 1, 2, 3, …, which no gains do."""
        table = self
        if not table.header and len(table.rows) > 1 and (counts(table.values[0]) or counts(table.values[0, 1:])):
            table = replace(table, values=table.values[1:], rows=table.rows[1:])
        if len(table.columns) > 1 and counts(table.values[:, 0]):
            table = table.take(list(range(1, len(table.columns))))
        return table


def counts(values: Floats) -> bool:
    """Whether the values number their places. A lone 0 1 could be data, so it takes a 2."""
    return len(values) > 1 and values[0] in (0, 1) and values[-1] >= 2 and bool((np.diff(values) == 1).all())
