"""The linear programme for one box ("The programme" in docs/tightening.md)."""

import attrs
import numpy as np

from arena.audit.tightening import envelopes
from arena.audit.tightening.box import Box, Case
from arena.audit.tightening.problem import CONCAVE
from arena.audit.tightening.programme import COST, CUT, ENERGY, GAUGE, Columns, Programme
from arena.model.arrays import Floats, Ints


@attrs.frozen(eq=False)
class Relaxation:
    """A programme, and how its first group of columns counts the edits.

    Attributes
    ----------
    base
        The counts that are already in the weights. Columns add to them or take some back.
    free, segments
        The edits whose counts may vary, and how many columns each has.
    """

    programme: Programme
    base: Floats
    free: Ints
    segments: int

    def counts(self, amounts: Floats) -> Floats:
        counts = self.base.copy()
        made = amounts * self.programme.groups[0].costs
        counts[self.free] += made.reshape(self.segments, -1).sum(axis=0)
        return counts


def relaxed(case: Case, box: Box, budget: int) -> Relaxation:
    """What every attack in the box satisfies, if it has at most ``budget`` edits."""
    problem, size, centre = case.problem, case.problem.size, box.centre
    # An edit that is in the weights has its exact flow, so those that are used up start there.
    full = box.full & (problem.edits.curve != CONCAVE)
    base, free = np.where(full, box.most, box.fewest), np.flatnonzero(box.most > box.fewest)
    weights = problem.edited(base)
    imbalance, jacobian = problem.linearised(weights, centre)
    edits, segments = _edit_columns(case, box, free, full[free])
    groups = [edits, _weaker_edits(case, box, base)]
    if problem.law == "logistic":
        jacobian, bends = envelopes.bends(box, weights)
        groups.append(bends)

    leads = case.directions[size:]
    matrix = np.vstack((-jacobian, leads, case.gauge, imbalance, np.zeros((2, size))))
    floor = np.concatenate((-imbalance, box.low[size:] - leads @ centre, np.full(4, -np.inf)))
    roof = np.concatenate((-imbalance, box.high[size:] - leads @ centre, np.full(4, np.inf)))
    floor[GAUGE] = roof[GAUGE] = case.par - case.gauge @ centre
    roof[COST] = budget - base.sum()
    reach = float(max(np.abs(box.low).max(), np.abs(box.high).max(), np.abs(centre).max()))
    sizes = np.zeros(len(matrix))
    sizes[:size] = problem.gross_flows(weights, reach)
    if problem.law != "walk":
        floor[ENERGY], sizes[ENERGY] = 0, 2 * reach * sizes.sum()
    if case.cut is not None:
        gains, needed = case.cut
        floor[CUT], sizes[CUT] = needed - gains @ base, abs(needed) + np.abs(gains) @ base
    shifts = box.low[:size] - centre, box.high[:size] - centre
    programme = Programme(centre, *shifts, matrix, floor, roof, tuple(groups), sizes)
    return Relaxation(programme, base, free, segments)


def _edit_columns(case: Case, box: Box, free: Ints, full: Floats) -> tuple[Columns, int]:
    """Further edits, or for those that start used up, edits taken back."""
    problem, edits = case.problem, case.problem.edits[free]
    signs = np.where(full, -1.0, 1.0)
    ends = edits.up, edits.down
    flows, energies = envelopes.corners(
        problem, box, *ends, signs * edits.gives, signs * edits.takes
    )
    if problem.flips_may_delete:
        flips = np.flatnonzero((edits.takes > 0) & (signs > 0))
        one = np.ones(len(flips))
        weaker = envelopes.corners(problem, box, edits.up[flips], edits.down[flips], 0 * one, one)
        flows, energies = (np.resize(part, (3, len(free))) for part in (flows, energies))
        # A flip's last corner is its best, and a deletion's two ends cover it.
        flows[2, flips] = flows[:, flips].max(axis=0)
        flows[:2, flips], energies[:2, flips] = weaker[0][:2], weaker[1][:2]
    if problem.shares:
        flows[0] = np.where(full, flows[0], 0)
    lengths, slopes = envelopes.segments(edits, box.fewest[free], box.most[free])
    gains = np.zeros(len(free)) if case.cut is None else case.cut[0][free]
    count = len(lengths)
    columns = Columns(
        np.tile(edits.up, count),
        np.tile(edits.down, count),
        np.tile(flows, count) * slopes.ravel(),
        np.tile(energies, count),
        lengths.ravel(),
        np.tile(signs, count),
        np.tile(signs * gains, count),
    )
    return columns, count


def _weaker_edits(case: Case, box: Box, base: Floats) -> Columns:
    """What the edits in the weights may fall short by, at no saving in cost."""
    problem = case.problem
    made = base > 0
    made &= problem.shares | (problem.flips_may_delete & (problem.edits.takes > 0))
    edits = problem.edits[made]
    caps = edits.shifts(base[made])
    if problem.shares:
        caps = caps - edits.shifts(box.fewest[made] - 1)
    takes = -edits.takes * problem.shares
    flows, energies = envelopes.corners(problem, box, edits.up, edits.down, -edits.gives, takes)
    return Columns(edits.up, edits.down, flows, energies, caps, 0 * caps, 0 * caps)
