"""The cheapest columns that cover a few needs: a linear programme, by column generation."""

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints

#: The price of leaving a need unmet, in edits of about the best kind for it.
_SHORTFALL_PRICE = 1e5
_FIRST_COLUMNS, _SCARCE = 60, 100


@attrs.frozen(eq=False)
class Cover:
    """How much of each column to take, each need's price, and whether all needs are met."""

    amounts: Floats
    prices: Floats
    complete: bool


def cover(gains: Floats, costs: Floats, caps: Floats, needs: Floats) -> Cover:
    """Minimise ``costs @ x`` with ``gains @ x >= needs`` and ``0 <= x <= caps``.

    Where the caps forbid that, the largest shortfall is made as small as it can be. If HiGHS
    gives up, the last answer stands, marked incomplete: callers check whatever they take from it.
    """
    import highspy  # HiGHS itself: it keeps its basis between passes and loads in milliseconds.

    rows, columns = gains.shape
    scale = _units(gains, caps, needs)
    gains, needs = gains / scale[:, None], needs / scale
    model = highspy.Highs()  # type: ignore[no-untyped-call]
    model.setOptionValue("output_flag", False)
    model.setOptionValue("presolve", "off")
    none = np.zeros(0, np.int32)
    model.addRows(rows, needs, np.full(rows, np.inf), 0, none, none, np.zeros(0))

    def offer(block: Floats, block_costs: Floats, block_caps: Floats) -> None:
        width = len(block_costs)
        starts = np.arange(width, dtype=np.int32) * rows
        indices = np.tile(np.arange(rows, dtype=np.int32), width)
        values = block.T.ravel()
        model.addCols(
            width, block_costs, np.zeros(width), block_caps, len(values), starts, indices, values
        )

    offer(np.ones((rows, 1)), np.full(1, _SHORTFALL_PRICE), np.full(1, np.inf))
    prices = _SHORTFALL_PRICE * np.maximum(needs, 0) / max(np.maximum(needs, 0).sum(), 1e-300)
    offered, width = np.zeros(0, np.int64), _FIRST_COLUMNS
    amounts, shortfall = np.zeros(columns), float(needs.max(initial=0))
    while True:
        reduced = costs - prices @ gains
        if not len(offered):
            reduced[costs < 0] = -np.inf
            width += int(np.count_nonzero(costs < 0))
        reduced[offered] = 0
        if not len(fresh := _most_negative(reduced, width)):
            return Cover(amounts, prices / scale, shortfall < 1e-6)
        offer(gains[:, fresh], costs[fresh], caps[fresh])
        offered, width = np.concatenate((offered, fresh)), 2 * width
        model.run()
        if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return Cover(amounts, prices / scale, complete=False)
        solution = model.getSolution()
        values, prices = np.array(solution.col_value), np.maximum(solution.row_dual, 0)
        shortfall, amounts[offered] = float(values[0]), values[1:]


def _units(gains: Floats, caps: Floats, needs: Floats) -> Floats:
    """A unit for each need: its best plentiful column, since a scarce one may dwarf the rest."""
    best = np.abs(gains).max(axis=1, initial=0)
    plentiful = gains[:, caps > _SCARCE].max(axis=1, initial=0)
    units = np.where(plentiful > 0, np.maximum(plentiful, 1e-6 * best), best)
    # A need that dwarfs its gains must still stay below what HiGHS takes for infinity.
    units = np.maximum(units, 1e-14 * np.abs(needs))
    return np.where(units > 0, units, 1.0)


def _most_negative(values: Floats, count: int) -> Ints:
    negative = np.flatnonzero(values < -1e-6)
    if len(negative) <= count:
        return negative
    return negative[np.argpartition(values[negative], count)[:count]]
