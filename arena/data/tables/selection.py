"""``--where``: keep the rows that have some values."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from arena.data.options import Condition
from arena.data.patterns import pattern
from arena.data.tables.cells import Cells
from arena.data.tables.rows import Rows
from arena.model.arrays import Bools
from arena.model.display import listed
from arena.model.errors import InputError
from arena.model.items import normalise_name

_POINT_ZERO = pattern(r"^(-?[0-9]+)[.,]0+$")


def keep_where(rows: Rows, conditions: Sequence[tuple[int, Condition]]) -> None:
    """A row must suit every column, by having any of its wanted values and no unwanted one."""
    grouped = defaultdict(list)
    for at, condition in conditions:
        grouped[at, condition.equal].append(condition.value)
    kept = np.ones(len(rows.live), np.bool_)
    for (at, equal), values in grouped.items():
        cells, name = Cells.of_column(rows.column(at)), rows.table.head.label(at)
        found = [_having(cells, normalise_name(value)) for value in values]
        for value, having in zip(values, found, strict=True):
            if not having.any():
                held = listed([repr(cell) for cell in sorted(set(cells.values))], 8)
                fault = f"--where: no row has {value!r} in {name}, which holds {held}"
                if equal and not np.any(found):
                    raise InputError(fault)
                rows.warnings.append(fault)
        kept &= np.any(found, axis=0) == equal
    rows.skip(~kept, "left out by --where", warn=False)


def _having(cells: Cells, value: str) -> Bools:
    """As typed if it is there, or else in any case; a whole number may end in ``.0``."""
    exact = value in cells.values and value.casefold() not in ("true", "false")

    def plain(text: str) -> str:
        text = _POINT_ZERO.sub(r"\1", text)
        return text if exact else text.casefold()

    wanted = plain(value)
    return cells.each(lambda cell: plain(cell) == wanted) > 0
