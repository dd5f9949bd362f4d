"""Straight bounds on the curved parts of the balance, over a box."""

import numpy as np

from arena.audit.tightening.box import Box
from arena.audit.tightening.problem import CONCAVE, Edits, Problem
from arena.audit.tightening.programme import Columns
from arena.model.arrays import Floats, Ints, logistic

#: Beyond this gap the logistic function is too flat for its tangents to be computed safely.
_STEEP = 10.0
#: Over a range of gaps wider than this, the chord stays far nearer the curve than a tangent.
_WIDE = 2.0
_SEGMENTS = 10


def corners(
    problem: Problem, box: Box, up: Ints, down: Ints, gives: Floats, takes: Floats
) -> tuple[Floats, Floats]:
    """Flows and energies whose mixes cover a unit of each edit, wherever its scores lie.

    An edit's energy is its flow times the shift of its gap from the centre. As a curve over the
    flow it bends one way only, so it lies in the triangle of its two ends and their tangents.
    """
    if problem.law == "walk":
        flows = np.array([gives * ends[down] + takes * ends[up] for ends in (box.low, box.high)])
        return flows, np.zeros_like(flows)
    ceilings = box.gap_ceilings()
    gaps = np.array((-ceilings[down, up], ceilings[up, down]))
    shifts = gaps - (box.centre[up] - box.centre[down])
    won, lost = problem.rate(gaps, 0 * gaps), problem.rate(0 * gaps, gaps)
    flows = gives * won + takes * lost
    energies = flows * shifts
    if (gives == takes).all():
        return flows[1:], energies.max(axis=0, keepdims=True)
    wide = (np.abs(gaps).max(axis=0) > _STEEP) & (problem.law == "logistic")
    straight = wide | (gives == takes)
    slopes = (takes - gives) * (won * lost if problem.law == "logistic" else 1)
    tangents = shifts + flows / np.where(straight, 1, slopes)
    turn = tangents[0] - tangents[1]
    rise = energies[1] - energies[0] - tangents[1] * (flows[1] - flows[0])
    meeting = flows[0] + rise / np.where(np.abs(turn) > 1e-12, turn, 1)
    meeting = np.clip(meeting, flows.min(axis=0), flows.max(axis=0))
    apex = (energies + tangents * (meeting - flows)).max(axis=0)
    flows, energies = np.vstack((flows, meeting)), np.vstack((energies, apex))
    highest = (flows[:2, None] * shifts).max(axis=(0, 1))
    return flows, np.where(straight, highest, energies)


def bends(box: Box, weights: Floats) -> tuple[Floats, Columns]:
    """A line for each pair's logistic curve, and the flows by which the curve can part from it.

    Returns the Laplacian of the lines' slopes, and columns. Where the curve lies above its line,
    the pair's second item gains. From a tangent that takes energy, which is then the unit.
    """
    totals = weights + weights.T
    first, second = np.nonzero(totals > 0)
    ceilings, gaps = box.gap_ceilings(), box.centre[first] - box.centre[second]
    least, most = -ceilings[second, first], ceilings[first, second]
    wide = most - least > _WIDE
    chords = (logistic(most) - logistic(least)) / np.where(wide, most - least, 1)
    slopes = np.zeros_like(totals)
    slopes[first, second] = np.where(wide, chords, logistic(gaps) * logistic(-gaps))
    slopes = np.maximum(np.minimum(slopes, slopes.T), 1e-100)
    # The curve is furthest above a line at an end, or where it flattens to the line's slope.
    lines = slopes[first, second]
    parallel = 2 * np.arccosh(np.maximum(0.5 / np.sqrt(lines), 1))
    tops = np.array((least, most, np.minimum(np.maximum(parallel, least), most)))
    excess = (logistic(tops) - logistic(gaps) - lines * (tops - gaps)).max(axis=0)
    ratios = np.where(wide, 1, np.maximum(bend_per_energy(gaps, least - gaps) + 1e-8, 1e-4))
    kept = np.flatnonzero(excess > 0)
    caps, nothing = (totals[first, second] * excess / ratios)[kept], np.zeros(len(kept))
    corner = ratios[None, kept], np.where(wide[None, kept], 0.0, -1.0)
    links = totals * slopes
    laplacian = np.diag(links.sum(axis=0)) - links
    return laplacian, Columns(second[kept], first[kept], *corner, caps, nothing, nothing)


def bend_per_energy(gaps: Floats, shifts: Floats) -> Floats:
    """How far the logistic function is above its tangent, over its rise times the shift.

    It falls as the shift grows.
    """
    small = np.abs(shifts) < 1e-3
    safe = np.where(small, 1, shifts)
    exact = 1 / safe - 1 / np.expm1(np.minimum(safe, 700))
    return np.where(small, 0.5 - shifts / 12, exact) - logistic(gaps)


def segments(edits: Edits, fewest: Floats, most: Floats) -> tuple[Floats, Floats]:
    """Lengths and slopes, of shape (segments, edits), of a concave roof over `Edits.shifts`."""
    span = most - fewest
    chords = (edits.shifts(most) - edits.shifts(fewest)) / span
    concave = edits.curve == CONCAVE
    count = int(min(span[concave].max(initial=1), _SEGMENTS))
    if count == 1:
        return span[None], chords[None]
    # A line through the curve at two successive counts is above it at every other count.
    steps = np.arange(count)[:, None]
    total = edits.total + fewest + 1
    spread = total * ((1 + (span - 1) / total) ** (steps / (count - 1)) - 1)
    touches = fewest + np.minimum(np.maximum(np.rint(spread), steps), span - 1)
    held = edits.total + touches + ~concave
    slopes = edits.scale * edits.total / (held * (held + 1))
    # Where successive lines cross, in a form that never subtracts.
    near, far = held[:-1], held[1:]
    crossings = 2 * (near + 1) * far / (near + far + 1) - edits.total - fewest
    crossings = np.where(far > near, crossings, span).clip(0, span)
    ends = np.vstack((0 * span, np.maximum.accumulate(crossings), span))
    lengths = np.where(concave, np.diff(ends, axis=0), span * (steps == 0))
    return lengths, np.where(concave, slopes, chords)
