"""A linear programme, and what its duals prove ("Bounds" in docs/tightening.md).

By weak duality, any duals give a bound on an objective. `Programme.dual_bounds` computes that
bound, and it is all that the proof relies on. `ColumnGeneration` asks HiGHS for duals that make the
bound good, so a wrong answer from HiGHS can weaken a proof but never falsify it.
"""

from functools import cached_property, reduce

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints, sum_by
from arena.solvers.linear import LinearProgramme

#: Against rounding error, each bound is raised by this share of the size of all its terms.
ALLOWANCE = 1e-10
#: The last four rows: the scale of the scores, the energy inequality, the cut, and the budget.
#: Before them come each item's balance, then the target's lead over each item.
SCALE, ENERGY, CUT, COST = range(-4, 0)
#: The cost of violating a scaled row by one unit. It keeps the programme feasible for HiGHS.
_PENALTY = 1e4
_FIRST_COLUMNS, _ROUNDS, _MOST_PIVOTS = 150, 12, 20_000


@attrs.frozen(eq=False)
class FlowColumns:
    """Variables from 0 to ``caps``, each of which sends a flow to item ``up`` from item ``down``.

    A unit's flow and *energy* (its flow times the shift of its gap) depend on the scores. So
    ``flows`` and ``energies``, of shape (corners, columns), give the corners of a polygon. A unit
    has the flow of some mix of its corners, and at most that mix's energy. ``costs`` and ``cuts``
    are its entries in those two rows.
    """

    up: Ints
    down: Ints
    flows: Floats
    energies: Floats
    caps: Floats
    costs: Floats
    cuts: Floats

    def __len__(self) -> int:
        return len(self.caps)

    def corner_gains(self, duals: Floats) -> Floats:
        """What a unit at each corner is worth under these duals: its reduced cost, negated."""
        gains: Floats = self.flows * (duals[self.up] - duals[self.down])
        gains += self.energies * duals[ENERGY]
        gains += self.cuts * duals[CUT] + self.costs * duals[COST]
        return gains

    def gains_before_cost(self, duals: Floats) -> Floats:
        """The best corner's worth apart from its cost, for each row of a table of duals."""
        across = duals.take(self.up, axis=1) - duals.take(self.down, axis=1)
        corners = zip(self.flows, self.energies, strict=True)
        gains = (across * flows + duals[:, [ENERGY]] * energies for flows, energies in corners)
        return np.asarray(reduce(np.maximum, gains) + duals[:, [CUT]] * self.cuts)


@attrs.frozen(eq=False, slots=False)
class Programme:
    """The rows ``row_lower <= matrix @ δ + columns <= row_upper``, where θ′ is ``centre + δ``.

    Attributes
    ----------
    shift_lower, shift_upper
        The bounds on δ.
    groups
        The other columns. The first group is the edits, and only it has costs.
    term_sizes
        For each row, the size of the terms from which its constants were computed.
    """

    centre: Floats
    shift_lower: Floats
    shift_upper: Floats
    matrix: Floats
    row_lower: Floats
    row_upper: Floats
    groups: tuple[FlowColumns, ...]
    term_sizes: Floats

    def dual_bounds(self, duals: Floats, objectives: Floats, *, reprice: bool = False) -> Floats:
        """For each row of both tables, a number that ``objective @ δ`` never exceeds.

        With ``reprice``, the dual of the budget is chosen afresh.
        """
        duals = self.with_valid_signs(duals)
        total = np.zeros(len(duals))
        for group in filter(len, self.groups):
            gains = group.gains_before_cost(duals)
            if group is self.groups[0]:
                if reprice:
                    duals[:, COST] = -self._marginal_gains(gains)
                gains += duals[:, [COST]] * group.costs
            total += np.maximum(gains, 0, out=gains) @ group.caps
        slopes = objectives + duals @ self.matrix
        total += np.maximum(slopes * self.shift_lower, slopes * self.shift_upper).sum(axis=1)
        lower, upper = self._finite_row_bounds
        total -= np.where(duals > 0, duals * lower, duals * upper).sum(axis=1)
        total += ALLOWANCE * (np.abs(duals) @ self._row_sizes + np.abs(objectives) @ self._reach)
        return np.where(np.isfinite(total), total, np.inf)

    def spare_edits(self, duals: Floats) -> float:
        """An upper bound on the budget less the least cost. Below 0, the box holds no attack."""
        assert duals[COST] == -1
        return float(self.dual_bounds(duals[None], np.zeros((1, len(self.centre))))[0])

    def with_valid_signs(self, duals: Floats) -> Floats:
        """A copy in which a dual is 0 if its sign refers to a side of its row that is unbounded."""
        least = np.where(np.isfinite(self.row_upper), -np.inf, 0)
        return np.clip(duals, least, np.where(np.isfinite(self.row_lower), np.inf, 0))

    def _marginal_gains(self, gains: Floats) -> Floats:
        """The gain of the last edit that the budget buys, if the best are bought first."""
        edits = self.groups[0]
        budget = self.row_upper[COST] + edits.caps[edits.costs < 0].sum()
        # Any price is valid, so only the best few hundred edits are sorted.
        worths, count = gains * edits.costs, min(len(edits), int(budget) + 2, 700)
        best = np.argpartition(worths, len(edits) - count, axis=1)[:, len(edits) - count :]
        worths = np.take_along_axis(worths, best, axis=1)
        order = np.argsort(-worths, axis=1)
        bought = edits.caps[np.take_along_axis(best, order, axis=1)].cumsum(axis=1) <= budget
        rows, last = np.arange(len(gains)), np.minimum(bought.sum(axis=1), count - 1)
        prices = np.maximum(worths[rows, order[rows, last]], 0)
        return np.where(bought[:, -1] & (count == len(edits)), 0, prices)

    @cached_property
    def _finite_row_bounds(self) -> list[Floats]:
        return [np.where(np.isfinite(side), side, 0) for side in (self.row_lower, self.row_upper)]

    @cached_property
    def _reach(self) -> Floats:
        """The greatest absolute value of each score."""
        return np.abs(self.centre) + np.maximum(np.abs(self.shift_lower), np.abs(self.shift_upper))

    @cached_property
    def _row_sizes(self) -> Floats:
        """The total size of the terms in each row, which its rounding error follows."""
        sizes: Floats = self.term_sizes + np.abs(self.matrix) @ self._reach
        for side in self._finite_row_bounds:
            sizes += np.abs(side)
        for group in self.groups:
            flows = np.abs(group.flows).max(axis=0) * group.caps
            sizes += sum_by(group.up, flows, len(sizes)) + sum_by(group.down, flows, len(sizes))
            sizes[ENERGY] += np.abs(group.energies).max(axis=0) @ group.caps
            sizes[CUT] += np.abs(group.cuts) @ group.caps
            sizes[COST] += np.abs(group.costs) @ group.caps
        return sizes


@attrs.frozen(eq=False)
class ProgrammeSolution:
    """The duals, the scores, and for each group the amount at each corner of each column."""

    duals: Floats
    scores: Floats
    amounts: list[Floats]


class ColumnGeneration:
    """Solves a programme in HiGHS, adding corners as their reduced costs show them useful."""

    def __init__(self, programme: Programme) -> None:
        """Start with the columns for δ, and two for each row by which it may be violated."""
        self._programme, (self._rows, self._size) = programme, programme.matrix.shape
        # Rows and shifts are scaled so that one edit moves each by about 1.
        flows = np.abs(programme.groups[0].flows).max(axis=0)
        self._flow_unit = float(np.quantile(flows[flows > 0], 0.9)) if (flows > 0).any() else 1.0
        conductance = max(float(np.abs(programme.matrix[: self._size]).max()), 1e-9)
        self._shift_scale = scale = conductance / self._flow_unit
        self._row_scales = row_scales = np.ones(self._rows)
        row_scales[: self._size] = 1 / self._flow_unit
        row_scales[self._size : SCALE + 1] = scale
        lower, upper = programme.row_lower * row_scales, programme.row_upper * row_scales
        self._solver = LinearProgramme(lower, upper, simplex_iteration_limit=_MOST_PIVOTS)
        rows, shifts = np.arange(self._rows), (programme.matrix * row_scales[:, None]).T / scale
        lower, upper = programme.shift_lower * scale, programme.shift_upper * scale
        self._solver.add_columns(rows, shifts, 0, lower, upper)
        violations = np.repeat([[1.0], [-1.0]], self._rows, axis=0)
        self._solver.add_columns(np.tile(rows, 2)[:, None], violations, _PENALTY, 0, np.inf)
        #: For each group: each corner's column in HiGHS, and the row that caps all the corners of
        #: one variable together. Both are -1 until they are added.
        self._columns = [np.full(group.flows.shape, -1) for group in programme.groups]
        self._cap_rows = [np.full(len(group), -1) for group in programme.groups]
        self._minimising_cost = True

    def minimise_cost(self, guess: Floats | None) -> ProgrammeSolution | None:
        """Minimise the edits, starting from the corners that a ``guess`` at the duals favours."""
        self._solver.set_row_upper(self._rows + COST, np.inf)
        if guess is not None:
            self._add_gaining_corners(guess, -0.15)
        return self._solve()

    def maximise(self, objective: Floats) -> ProgrammeSolution | None:
        """Maximise ``objective @ scores`` within the budget."""
        if self._minimising_cost:
            self._minimising_cost = False
            self._solver.set_row_upper(self._rows + COST, self._programme.row_upper[COST])
            edits = self._columns[0][self._columns[0] >= 0]
            self._solver.set_costs(edits, np.zeros(len(edits)))
        self._solver.set_costs(np.arange(self._size), -objective)
        if (solution := self._solve()) is None:
            return None
        return attrs.evolve(solution, duals=solution.duals / self._shift_scale)

    def _solve(self) -> ProgrammeSolution | None:
        """Solve and add corners in turn, until none gains. None if HiGHS gives up."""
        for _ in range(_ROUNDS):
            if (answer := self._solver.solve()) is None:
                return None
            values = np.append(answer[0], 0)  # A corner that was never added reads this last 0.
            duals = answer[1][: self._rows] * self._row_scales
            if self._minimising_cost:
                duals[COST] = -1
            amounts = [values[columns] for columns in self._columns]
            if not self._add_gaining_corners(duals, 1e-6):
                break
        scores = self._programme.centre + values[: self._size] / self._shift_scale
        return ProgrammeSolution(self._programme.with_valid_signs(duals), scores, amounts)

    def _add_gaining_corners(self, duals: Floats, threshold: float) -> bool:
        """Add the best new corners that gain more than ``threshold``, and say if there were any."""
        before = self._solver.columns
        for number, group in enumerate(self._programme.groups):
            gains = group.corner_gains(duals)
            best = gains.max(axis=0)
            best_so_far = np.where(self._columns[number] >= 0, gains, -np.inf).max(axis=0)
            least = threshold if number == 0 else max(threshold, 1e-9)
            fresh = np.flatnonzero((best > least) & (best > best_so_far + 1e-7) & (group.caps > 0))
            most = _FIRST_COLUMNS + self._solver.columns if number == 0 else len(fresh)
            fresh = fresh[np.argsort(-best[fresh], kind="stable")[:most]]
            if len(fresh):
                self._add_corners(number, gains[:, fresh].argmax(axis=0), fresh)
        return self._solver.columns > before

    def _add_corners(self, number: int, corners: Ints, variables: Ints) -> None:
        """Give HiGHS one more corner of each of these variables of one group."""
        group, columns = self._programme.groups[number], self._columns[number]
        # From its second corner on, a variable needs a row that caps their sum.
        earlier, cap_rows = columns[:, variables].max(axis=0), self._cap_rows[number]
        if (second := (earlier >= 0) & (cap_rows[variables] < 0)).any():
            caps = group.caps[variables[second]]
            cap_rows[variables[second]] = self._solver.add_cap_rows(earlier[second], caps)
        flows, costs = group.flows[corners, variables] / self._flow_unit, group.costs[variables]
        rows_and_entries = (
            (group.up[variables], flows),
            (group.down[variables], -flows),
            (self._rows + ENERGY, group.energies[corners, variables]),
            (self._rows + CUT, group.cuts[variables]),
            (self._rows + COST, costs),
            (cap_rows[variables], np.where(cap_rows[variables] >= 0, 1.0, 0.0)),
        )
        rows = np.column_stack(np.broadcast_arrays(*(row for row, _ in rows_and_entries)))
        entries = np.column_stack([entry for _, entry in rows_and_entries])
        columns[corners, variables] = self._solver.columns + np.arange(len(variables))
        objective = costs if self._minimising_cost else 0
        self._solver.add_columns(rows, entries, objective, 0, group.caps[variables])
