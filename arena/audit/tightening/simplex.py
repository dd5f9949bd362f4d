"""Ask HiGHS for good multipliers. Its answers guide the proof, and are no part of it."""

from typing import Any

import attrs
import numpy as np

from arena.audit.tightening.programme import COST, CUT, ENERGY, GAUGE, Columns, Programme
from arena.model.arrays import Floats, Ints

#: A row may be broken at this price, in edits of a usual size, so there is always a solution.
_PENALTY = 1e4
_FIRST_COLUMNS, _ROUNDS, _MOST_PIVOTS = 150, 12, 20_000


@attrs.frozen(eq=False)
class Solution:
    """The multipliers, the scores, and for each group the amount at each corner of each column."""

    multipliers: Floats
    scores: Floats
    amounts: list[Floats]


class Simplex:
    """One programme in HiGHS, which takes in columns only as they become worth having."""

    def __init__(self, programme: Programme) -> None:
        import highspy

        self._programme, self._optimal = programme, highspy.HighsModelStatus.kOptimal
        self._model: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self._model.setOptionValue("output_flag", False)
        self._model.setOptionValue("presolve", "off")
        self._model.setOptionValue("simplex_iteration_limit", _MOST_PIVOTS)
        rows, self._size = programme.matrix.shape
        flows = np.abs(programme.groups[0].flows).max(axis=0)
        self._unit = float(np.quantile(flows[flows > 0], 0.9)) if (flows > 0).any() else 1.0
        # Each row is scaled so that an edit moves it by about 1.
        stiffness = max(float(np.abs(programme.matrix[: self._size]).max()), 1e-9) / self._unit
        self._stiffness = stiffness
        self._scales = np.ones(rows)
        self._scales[: self._size] = 1 / self._unit
        self._scales[self._size : GAUGE + 1] = stiffness
        none = np.zeros(0, np.int32)
        floor, roof = programme.floor * self._scales, programme.roof * self._scales
        self._model.addRows(rows, floor, roof, 0, none, none, np.zeros(0))
        self._rows, self._width = rows, 0
        dense = (programme.matrix * self._scales[:, None]).T / stiffness
        every = np.broadcast_to(np.arange(rows), dense.shape)
        self._add(
            every, dense, 0, programme.shift_low * stiffness, programme.shift_high * stiffness
        )
        breaks = np.repeat([[1.0], [-1.0]], rows, axis=0)
        self._add(np.tile(np.arange(rows), 2)[:, None], breaks, _PENALTY, 0, np.inf)
        #: For each group: where each corner is in the model, and the row that its corners share.
        self._places = [np.full(group.flows.shape, -1) for group in programme.groups]
        self._shared = [np.full(len(group), -1) for group in programme.groups]
        self._counting = True

    def cheapest(self, guide: Floats | None) -> Solution | None:
        """Minimise the edits, starting from the columns that ``guide`` favours."""
        self._model.changeRowBounds(len(self._scales) + COST, -np.inf, np.inf)
        if guide is not None:
            self._offer(guide, -0.15)
        return self._solve(-1.0)

    def furthest(self, objective: Floats) -> Solution | None:
        """Maximise ``objective @ scores`` within the budget."""
        if self._counting:
            self._counting, row = False, len(self._scales) + COST
            self._model.changeRowBounds(row, -np.inf, self._programme.roof[COST])
            placed = self._places[0][self._places[0] >= 0].astype(np.int32)
            self._model.changeColsCost(len(placed), placed, np.zeros(len(placed)))
        self._model.changeColsCost(self._size, np.arange(self._size, dtype=np.int32), -objective)
        if (solution := self._solve(0.0)) is None:
            return None
        return attrs.evolve(solution, multipliers=solution.multipliers / self._stiffness)

    def _solve(self, cost_multiplier: float) -> Solution | None:
        for _ in range(_ROUNDS):
            self._model.resetGlobalScheduler(True)
            self._model.run()
            self._model.resetGlobalScheduler(True)
            if self._model.getModelStatus() != self._optimal:
                return None
            answer = self._model.getSolution()
            multipliers = np.array(answer.row_dual[: len(self._scales)]) * self._scales
            multipliers[COST] = cost_multiplier or multipliers[COST]
            values = np.array([*answer.col_value, 0.0])
            amounts = [values[places] for places in self._places]
            if not self._offer(multipliers, 1e-6):
                break
        scores = self._programme.centre + values[: self._size] / self._stiffness
        return Solution(self._programme.permitted(multipliers), scores, amounts)

    def _offer(self, multipliers: Floats, threshold: float) -> bool:
        """Take in the corners that gain more than ``threshold``, and say if there were any."""
        offered = False
        for number, group in enumerate(self._programme.groups):
            gains, places = group.corner_gains(multipliers), self._places[number]
            best, held = gains.max(axis=0), np.where(places >= 0, gains, -np.inf).max(axis=0)
            floor = threshold if number == 0 else max(threshold, 1e-9)
            fresh = np.flatnonzero((best > floor) & (best > held + 1e-7) & (group.caps > 0))
            most = _FIRST_COLUMNS + self._width if number == 0 else len(fresh)
            fresh = fresh[np.argsort(-best[fresh], kind="stable")[:most]]
            if len(fresh):
                self._take(number, group, gains[:, fresh].argmax(axis=0), fresh)
                offered = True
        return offered

    def _take(self, number: int, group: Columns, corners: Ints, columns: Ints) -> None:
        places, shared, rows = self._places[number], self._shared[number], len(self._scales)
        earlier = places[:, columns].max(axis=0)
        if count := int((second := (earlier >= 0) & (shared[columns] < 0)).sum()):
            starts, index = np.arange(count, dtype=np.int32), earlier[second].astype(np.int32)
            limits = np.full(count, -np.inf), group.caps[columns[second]]
            self._model.addRows(count, *limits, count, starts, index, np.ones(count))
            shared[columns[second]] = self._rows + np.arange(count)
            self._rows += count
        flows, costs = group.flows[corners, columns] / self._unit, group.costs[columns]
        entries = (
            (group.up[columns], flows),
            (group.down[columns], -flows),
            (rows + ENERGY, group.energies[corners, columns]),
            (rows + CUT, group.cuts[columns]),
            (rows + COST, costs),
            (shared[columns], 1.0 * (shared[columns] >= 0)),
        )
        index, values = (
            np.column_stack(np.broadcast_arrays(*part)) for part in zip(*entries, strict=True)
        )
        places[corners, columns] = self._width + np.arange(len(columns))
        self._add(index, values, costs * self._counting, 0, group.caps[columns])

    def _add(self, index: Ints, values: Floats, *costs_and_bounds: Floats | float) -> None:
        """Add a column for each row of entries."""
        count, used = len(values), np.abs(values) > 1e-9
        starts = np.concatenate(([0], used.sum(axis=1).cumsum()[:-1])).astype(np.int32)
        parts = (np.broadcast_to(part, count).astype(np.float64) for part in costs_and_bounds)
        entries = index[used].astype(np.int32), values[used]
        self._model.addCols(count, *parts, int(used.sum()), starts, *entries)
        self._width += count
