"""Linear programmes, solved by HiGHS.

`cover` solves the covering programme that most searches and bounds need: the cheapest columns that
meet a few *needs*, or lower bounds on rows. `LinearProgramme` is the only code that talks to HiGHS.
It keeps its basis between solves, so adding a few columns and solving again is cheap.
"""

from typing import Any

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints

#: The cost of leaving one unit of need unmet, in the units of `_row_units`.
_SHORTFALL_PRICE = 1e5
_FIRST_COLUMNS = 60
#: A column is scarce if its cap is no more than this.
_SCARCE = 100
_OPTIONS: dict[str, Any] = {"output_flag": False, "presolve": "off", "threads": 1}


@attrs.frozen(eq=False)
class Cover:
    """How much of each column to take, each need's dual price, and whether all needs are met."""

    amounts: Floats
    prices: Floats
    complete: bool


def cover(gains: Floats, costs: Floats, caps: Floats, needs: Floats) -> Cover:
    """Minimise ``costs @ x`` with ``gains @ x >= needs`` and ``0 <= x <= caps``.

    Few columns are ever used, so they are given to HiGHS only as their reduced costs turn negative.
    If the caps are too low, the largest shortfall is made as small as it can be. If HiGHS gives
    up, the last answer stands, marked incomplete: callers check whatever they take from it.
    """
    rows, columns = gains.shape
    scale = _row_units(gains, caps, needs)
    gains, needs = gains / scale[:, None], needs / scale
    programme, every_row = LinearProgramme(needs, np.full(rows, np.inf)), np.arange(rows)
    programme.add_columns(every_row, np.ones((1, rows)), _SHORTFALL_PRICE, 0, np.inf)
    prices = _SHORTFALL_PRICE * np.maximum(needs, 0) / max(np.maximum(needs, 0).sum(), 1e-300)
    added, batch = np.zeros(0, np.int64), _FIRST_COLUMNS
    amounts, shortfall = np.zeros(columns), float(needs.max(initial=0))
    while True:
        reduced_costs = costs - prices @ gains
        if not len(added):  # The first batch has every column that saves cost.
            reduced_costs[costs < 0] = -np.inf
            batch += int(np.count_nonzero(costs < 0))
        reduced_costs[added] = 0
        fresh = np.flatnonzero(reduced_costs < -1e-6)
        if not len(fresh):
            return Cover(amounts, prices / scale, shortfall < 1e-6)
        if len(fresh) > batch:
            fresh = fresh[np.argpartition(reduced_costs[fresh], batch)[:batch]]
        programme.add_columns(every_row, gains[:, fresh].T, costs[fresh], 0, caps[fresh])
        added, batch = np.concatenate((added, fresh)), 2 * batch
        if (solution := programme.solve()) is None:
            return Cover(amounts, prices / scale, complete=False)
        values, duals = solution
        shortfall, amounts[added], prices = float(values[0]), values[1:], np.maximum(duals, 0)


def _row_units(gains: Floats, caps: Floats, needs: Floats) -> Floats:
    """A scale for each row: its largest gain, preferably among the columns that are not scarce."""
    best = np.abs(gains).max(axis=1, initial=0)
    plentiful = gains[:, caps > _SCARCE].max(axis=1, initial=0)
    units = np.where(plentiful > 0, np.maximum(plentiful, 1e-6 * best), best)
    # A need that dwarfs its gains must still stay below what HiGHS takes for infinity.
    units = np.maximum(units, 1e-14 * np.abs(needs))
    return np.where(units > 0, units, 1.0)


class LinearProgramme:
    """A minimisation in HiGHS. It starts with bounded rows and no columns."""

    def __init__(self, row_lower: Floats, row_upper: Floats, **options: int) -> None:
        import highspy

        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._optimal = highspy.HighsModelStatus.kOptimal
        for name, value in {**_OPTIONS, **options}.items():
            self._highs.setOptionValue(name, value)
        self.rows, self.columns = len(row_lower), 0
        none = np.zeros(0, np.int32)
        self._highs.addRows(self.rows, row_lower, row_upper, 0, none, none, np.zeros(0))

    def add_columns(self, rows: Ints, entries: Floats, *cost_lower_upper: Floats | float) -> None:
        """Add a column for each row of ``entries``. ``rows`` says where each entry goes."""
        count, used = len(entries), np.abs(entries) > 1e-9
        starts = np.concatenate(([0], used.sum(axis=1).cumsum()[:-1])).astype(np.int32)
        rows, values = np.broadcast_to(rows, entries.shape)[used], entries[used]
        vectors = (np.full(count, vector, np.float64) for vector in cost_lower_upper)
        self._highs.addCols(count, *vectors, len(values), starts, rows.astype(np.int32), values)
        self.columns += count

    def add_matrix(self, matrix: Any, lower: Floats, upper: Floats) -> None:
        """Add the columns of a sparse matrix in compressed-column form, at no cost."""
        starts, rows = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        costs = np.zeros(len(lower))
        self._highs.addCols(len(lower), costs, lower, upper, len(rows), starts, rows, matrix.data)
        self.columns += len(lower)

    def add_cap_rows(self, columns: Ints, caps: Floats) -> Ints:
        """Give each column a new row that caps it, which later columns may join. Returns them."""
        count = len(columns)
        entries = np.arange(count, dtype=np.int32), columns.astype(np.int32), np.ones(count)
        self._highs.addRows(count, np.full(count, -np.inf), caps, count, *entries)
        self.rows += count
        return np.arange(self.rows - count, self.rows)

    def set_row_upper(self, row: int, upper: float) -> None:
        self._highs.changeRowBounds(row, -np.inf, upper)

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), costs)

    def solve(self) -> tuple[Floats, Floats] | None:
        """The columns' values and the rows' duals, or None if HiGHS finds no optimum."""
        # HiGHS keeps its pool of threads after a solve, and then refuses to use a pool of another
        # size. The program around us may use HiGHS too, so inherit no pool and leave none.
        self._highs.resetGlobalScheduler(True)
        try:
            self._highs.run()
        finally:
            self._highs.resetGlobalScheduler(True)
        if self._highs.getModelStatus() != self._optimal:
            return None
        solution = self._highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)
