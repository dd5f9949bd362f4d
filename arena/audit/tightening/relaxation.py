"""A linear programme that every attack in a box satisfies ("The programme" in docs/tightening.md).

Boxes are defined in `problem`. The balance condition is linearised at a centre c, with δ = θ′ − c.
Three things are not linear, and each is replaced by a linear envelope that holds over the box:

- An edit's flow f_e and its energy f_e δ_e depend on the scores: `_edit_corners`.
- Under bradley-terry a pair's flow is curved, which leaves a remainder ε: `_remainder_columns`.
- Under rank-centrality a share is curved in the count of edits: `concave_envelope`.
"""

import attrs
import numpy as np

from arena.audit.tightening.problem import CONCAVE, Box, PairEdits, Problem, ScaledCase
from arena.audit.tightening.programme import COST, CUT, ENERGY, SCALE, FlowColumns, Programme
from arena.model.arrays import Bools, Floats, Ints, logistic

#: Beyond this gap, the logistic function is too flat for its tangents to be computed safely.
_FLAT_GAP = 10.0
#: Over a range of gaps wider than this, the chord stays far nearer the curve than a tangent.
_WIDE_RANGE = 2.0
_MOST_SEGMENTS = 10


@attrs.frozen(eq=False)
class Relaxation:
    """A programme, and how its first group of columns counts the edits.

    ``base`` has the counts that are already applied to the weights; columns add to them or undo
    some. ``free`` lists the edits whose counts may vary, and each has ``segments`` columns.
    """

    programme: Programme
    base: Floats
    free: Ints
    segments: int

    def counts(self, amounts: list[Floats]) -> Floats:
        """The count of each edit, from a solution's amounts."""
        counts = self.base.copy()
        made = amounts[0].sum(axis=0) * self.programme.groups[0].costs
        counts[self.free] += made.reshape(self.segments, -1).sum(axis=0)
        return counts


def relaxed(case: ScaledCase, box: Box, budget: int) -> Relaxation:
    """The linear programme that every attack in the box satisfies, if within ``budget`` edits."""
    problem, size, centre = case.problem, case.problem.size, box.centre
    # An edit applied to the weights has its exact flow, so apply all of those that seem used up.
    used_up = box.used_up & (problem.edits.curve != CONCAVE)
    base, free = np.where(used_up, box.most, box.fewest), np.flatnonzero(box.most > box.fewest)
    weights = problem.edited(base)
    imbalance, laplacian = problem.linearised(weights, centre)
    edits, segments = _edit_columns(case, box, free, used_up[free])
    groups = [edits, _shortfall_columns(problem, box, base)]
    if problem.law == "logistic":
        laplacian, remainders = _remainder_columns(box, weights)
        groups.append(remainders)

    leads = case.directions[size:]
    matrix = np.vstack((-laplacian, leads, case.scale, imbalance, np.zeros((2, size))))
    lower = np.concatenate((-imbalance, box.low[size:] - leads @ centre, np.full(4, -np.inf)))
    upper = np.concatenate((-imbalance, box.high[size:] - leads @ centre, np.full(4, np.inf)))
    lower[SCALE] = upper[SCALE] = case.scale_value - case.scale @ centre
    upper[COST] = budget - base.sum()
    reach = float(max(np.abs(box.low).max(), np.abs(box.high).max(), np.abs(centre).max()))
    sizes = np.zeros(len(matrix))
    sizes[:size] = problem.gross_flows(weights, reach)
    if problem.law != "walk":
        lower[ENERGY], sizes[ENERGY] = 0, 2 * reach * sizes.sum()
    if case.cut is not None:
        gains, needed = case.cut
        lower[CUT], sizes[CUT] = needed - gains @ base, abs(needed) + np.abs(gains) @ base
    shifts = box.low[:size] - centre, box.high[:size] - centre
    programme = Programme(centre, *shifts, matrix, lower, upper, tuple(groups), sizes)
    return Relaxation(programme, base, free, segments)


def _edit_columns(
    case: ScaledCase, box: Box, free: Ints, used_up: Bools
) -> tuple[FlowColumns, int]:
    """Columns that make further edits or undo used-up ones, and the number of columns per edit."""
    problem, edits = case.problem, case.problem.edits[free]
    signs = np.where(used_up, -1.0, 1.0)
    flows, energies = _edit_corners(problem, box, edits, signs * edits.gives, signs * edits.takes)
    if problem.flips_may_delete:
        flips = np.flatnonzero((edits.takes > 0) & ~used_up)
        one = np.ones(len(flips))
        as_deletions = _edit_corners(problem, box, edits[flips], 0 * one, one)
        flows, energies = (np.resize(corners, (3, len(free))) for corners in (flows, energies))
        # The last corner is the flip at its best, and the first two are a deletion's two ends.
        flows[2, flips] = flows[:, flips].max(axis=0)
        flows[:2, flips], energies[:2, flips] = as_deletions[0][:2], as_deletions[1][:2]
    if problem.shares:  # A further edit may not move a share at all.
        flows[0] = np.where(used_up, flows[0], 0)
    lengths, slopes = concave_envelope(edits, box.fewest[free], box.most[free])
    gains = np.zeros(len(free)) if case.cut is None else case.cut[0][free]
    segments = len(lengths)
    columns = FlowColumns(
        np.tile(edits.up, segments),
        np.tile(edits.down, segments),
        np.tile(flows, segments) * slopes.ravel(),
        np.tile(energies, segments),
        caps=lengths.ravel(),
        costs=np.tile(signs, segments),
        cuts=np.tile(signs * gains, segments),
    )
    return columns, segments


def _shortfall_columns(problem: Problem, box: Box, base: Floats) -> FlowColumns:
    """Columns that let the edits already applied have less effect, for the same cost.

    A share may move less than its curve says, and a flip may have been only a deletion.
    """
    made = (base > 0) & (problem.shares | (problem.flips_may_delete & (problem.edits.takes > 0)))
    edits = problem.edits[made]
    caps, takes = edits.moved(base[made]), np.zeros(len(edits))
    if problem.shares:
        caps, takes = caps - edits.moved(box.fewest[made] - 1), -edits.takes
    flows, energies = _edit_corners(problem, box, edits, -edits.gives, takes)
    return FlowColumns(edits.up, edits.down, flows, energies, caps, 0 * caps, 0 * caps)


def _edit_corners(
    problem: Problem, box: Box, edits: PairEdits, gives: Floats, takes: Floats
) -> tuple[Floats, Floats]:
    """The corners of a polygon that holds one edit's flow and energy, anywhere in the box.

    The energy, as a function of the flow, is convex or concave throughout. So it lies in the
    triangle of its two ends and the point where their tangents meet.
    """
    up, down = edits.up, edits.down
    if problem.law == "walk":
        flows = np.array([gives * ends[down] + takes * ends[up] for ends in (box.low, box.high)])
        return flows, np.zeros_like(flows)
    greatest = box.greatest_gaps()
    gaps = np.array((-greatest[down, up], greatest[up, down]))
    shifts = gaps - (box.centre[up] - box.centre[down])
    won, lost = problem.vote_flow(gaps, 0 * gaps), problem.vote_flow(0 * gaps, gaps)
    flows = gives * won + takes * lost
    energies = flows * shifts
    if (gives == takes).all():  # A flip's flow is constant.
        return flows[1:], energies.max(axis=0, keepdims=True)
    no_tangents, slopes = gives == takes, takes - gives
    if problem.law == "logistic":
        no_tangents |= np.abs(gaps).max(axis=0) > _FLAT_GAP
        slopes = slopes * (won * lost)
    tangents = shifts + flows / np.where(no_tangents, 1, slopes)
    turn = tangents[0] - tangents[1]
    rise = energies[1] - energies[0] - tangents[1] * (flows[1] - flows[0])
    meeting = flows[0] + rise / np.where(np.abs(turn) > 1e-12, turn, 1)
    meeting = np.clip(meeting, flows.min(axis=0), flows.max(axis=0))
    apex = (energies + tangents * (meeting - flows)).max(axis=0)
    flows, energies = np.vstack((flows, meeting)), np.vstack((energies, apex))
    # Without tangents, the triangle becomes a rectangle.
    highest = (flows[:2, None] * shifts).max(axis=(0, 1))
    return flows, np.where(no_tangents, highest, energies)


def _remainder_columns(box: Box, weights: Floats) -> tuple[Floats, FlowColumns]:
    """Replace each pair's logistic curve by a line. Returns their Laplacian, and columns for ε.

    Where the curve lies above its line, the pair's second item gains. A tangent's remainder is at
    most ρ times the pair's energy, so its column is counted in units of energy.
    """
    totals = weights + weights.T
    first, second = np.nonzero(totals > 0)
    greatest, gaps = box.greatest_gaps(), box.centre[first] - box.centre[second]
    least, most = -greatest[second, first], greatest[first, second]
    wide = most - least > _WIDE_RANGE
    chords = (logistic(most) - logistic(least)) / np.where(wide, most - least, 1)
    slopes = np.zeros_like(totals)
    slopes[first, second] = np.where(wide, chords, logistic(gaps) * logistic(-gaps))
    slopes = np.maximum(np.minimum(slopes, slopes.T), 1e-100)
    # The curve is furthest above a line at an end, or where it flattens to the line's slope.
    lines = slopes[first, second]
    parallel = 2 * np.arccosh(np.maximum(0.5 / np.sqrt(lines), 1))
    candidates = np.array((least, most, np.minimum(np.maximum(parallel, least), most)))
    excess = (logistic(candidates) - logistic(gaps) - lines * (candidates - gaps)).max(axis=0)
    ratios = np.where(wide, 1, np.maximum(remainder_ratio(gaps, least - gaps) + 1e-8, 1e-4))
    kept = np.flatnonzero(excess > 0)
    caps, zeros = (totals[first, second] * excess / ratios)[kept], np.zeros(len(kept))
    flows, energies = ratios[None, kept], np.where(wide[None, kept], 0.0, -1.0)
    links = totals * slopes
    laplacian = np.diag(links.sum(axis=0)) - links
    return laplacian, FlowColumns(second[kept], first[kept], flows, energies, caps, zeros, zeros)


def remainder_ratio(gaps: Floats, shifts: Floats) -> Floats:
    """ρ: the logistic function's excess over its tangent, divided by Δσ δ. It falls as δ grows."""
    small = np.abs(shifts) < 1e-3
    safe = np.where(small, 1, shifts)
    exact = 1 / safe - 1 / np.expm1(np.minimum(safe, 700))
    return np.where(small, 0.5 - shifts / 12, exact) - logistic(gaps)


def concave_envelope(edits: PairEdits, fewest: Floats, most: Floats) -> tuple[Floats, Floats]:
    """A concave, piecewise linear function that is never below `PairEdits.moved` at a whole count.

    Returns its segments' lengths and slopes, of shape (segments, edits).
    """
    span = most - fewest
    chords = (edits.moved(most) - edits.moved(fewest)) / span
    concave = edits.curve == CONCAVE
    segments = int(min(span[concave].max(initial=1), _MOST_SEGMENTS))
    if segments == 1:
        return span[None], chords[None]
    # A line through a concave curve at two successive counts is above it at every other count.
    # The counts at which the lines touch are spread geometrically.
    steps = np.arange(segments)[:, None]
    total = edits.total + fewest + 1
    spread = total * ((1 + (span - 1) / total) ** (steps / (segments - 1)) - 1)
    touches = fewest + np.minimum(np.maximum(np.rint(spread), steps), span - 1)
    votes = np.where(concave, edits.total + touches, 1)
    slopes = edits.factor * edits.total / (votes * (votes + 1))
    # Where successive lines cross, in a form that loses no digits to a subtraction.
    near, far = votes[:-1], votes[1:]
    crossings = 2 * (near + 1) * far / (near + far + 1) - edits.total - fewest
    crossings = np.where(far > near, crossings, span).clip(0, span)
    ends = np.vstack((np.zeros_like(span), np.maximum.accumulate(crossings), span))
    lengths = np.where(concave, np.diff(ends, axis=0), np.where(steps == 0, span, 0))
    return lengths, np.where(concave, slopes, chords)
