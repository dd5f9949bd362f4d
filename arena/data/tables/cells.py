"""A column as its distinct values and a code for each row, so that Python sees each value once."""

from collections.abc import Callable, Sequence

import attrs
import numpy as np
import polars as pl

from arena.model.arrays import Bools, Ints
from arena.model.items import normalise_name
from arena.model.limits import MAX_ITEMS, check_size


@attrs.frozen
class Cells:
    values: list[str]
    codes: Ints

    @classmethod
    def of_sample(cls, cells: Sequence[str]) -> "Cells":
        positions = {cell: at for at, cell in enumerate(dict.fromkeys(cells))}
        codes = np.fromiter(map(positions.__getitem__, cells), np.int64)
        return cls([normalise_name(cell) for cell in positions], codes)

    @classmethod
    def of_column(cls, cells: pl.Series, tidy: Callable[[str], str] = normalise_name) -> "Cells":
        distinct = cells.unique(maintain_order=True)
        check_size("items", len(distinct), MAX_ITEMS)
        codes = cells.cast(pl.Enum(distinct)).to_physical().to_numpy().astype(np.int64)
        return cls([tidy(cell) for cell in distinct.to_list()], codes)

    def __getitem__(self, row: int) -> str:
        return self.values[int(self.codes[row])]

    def kept(self, rows: Bools | slice = slice(None)) -> "Cells":
        """Only those rows, and only the values that they use."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        values = [self.values[at] for at in np.flatnonzero(used).tolist()]
        return Cells(values, (np.cumsum(used) - 1)[codes])

    def each(self, function: Callable[[str], int]) -> Ints:
        """The function of each row's value."""
        return np.fromiter(map(function, self.values), np.int64)[self.codes]


def shared_codes(fold: Callable[[str], str], *columns: Cells) -> list[Ints]:
    """Codes that are equal across the columns wherever the folded values are."""
    seen: dict[str, int] = {}
    return [cells.each(lambda value: seen.setdefault(fold(value), len(seen))) for cells in columns]
