"""The edits worth considering at one trial, each with its first-order effect on every lead."""

from collections.abc import Sequence

import attrs
import numpy as np

from arena.model.arrays import Bools, Floats, Ints
from arena.model.moves import DELETE, edit_counts
from arena.search.leads import EFFECTS, RequiredLeads, edited, permitted_kinds, supply
from arena.search.special.models import WinRateModel
from arena.search.workspace import Trial, Workspace
from arena.solvers.covering import Cover, cover
from arena.solvers.sensitivity import Sensitivity

#: Pairs kept as candidates, and the most leads times pairs that one step may weigh.
_PAIRS, _WORK = 600, 20_000_000
_MOST_LEADS, _DIVES = 60, 8
#: Pairs weighed at a time, so that the work stays in the cache.
_BLOCK = 16_384


@attrs.frozen(eq=False)
class CandidateEdits:
    """Columns of edits: new ones cost 1, and taking back one already made costs -1.

    Attributes
    ----------
    watched
        Which of the required leads the rows of ``gains`` and ``leads`` are.
    rows, effects
        Each column's pair, and its effect on that pair's two counts.
    caps, support
        How many are available, and the number of votes that steady their pair.
    all_or_none
        Whether the gain is an average that only all of the cap together achieves.
    """

    watched: Ints
    leads: Floats
    gains: Floats
    costs: Floats
    rows: Ints
    effects: Floats
    caps: Floats
    support: Floats
    all_or_none: Bools

    def applied(self, trial: Trial, amounts: Floats) -> Floats:
        used = np.flatnonzero(amounts)
        return edited(trial.votes, self.rows[used], self.effects[:, used] * amounts[used])

    def solve(self, least_lead: float, trust: float) -> Cover:
        """The cheapest fractional way to win every lead by ``least_lead``, within the ``trust``."""
        return cover(self.gains, self.costs, self._trusted(trust), self._needs(least_lead))

    def whole_amounts(self, least_lead: float, trust: float) -> Floats:
        """Solve, round down and top up; if that leaves much undone, ban the fractions and retry."""
        needs, caps = self._needs(least_lead), self._trusted(trust)
        for _ in range(_DIVES):
            solution = cover(self.gains, self.costs, caps, needs)
            begun = self.all_or_none & (self.costs > 0) & (solution.amounts > 1e-6)
            wanted = np.where(begun, caps, solution.amounts)
            if not solution.complete:
                return np.ceil(wanted - 1e-6)
            whole: Floats = np.floor(wanted + 1e-6)
            amounts = self._topped_up(whole, needs, caps)
            if (needs - self.gains @ amounts).max() <= max(needs.max() / 2, 0):
                break
            caps = np.where((wanted > whole) & (self.costs > 0), whole, caps)
        return amounts

    def _needs(self, least_lead: float) -> Floats:
        needs: Floats = np.where(self.leads > least_lead, 1, 2) * least_lead - self.leads
        return needs

    def _trusted(self, trust: float) -> Floats:
        steps = np.maximum(np.floor(trust * np.maximum(self.support, 1e-9)), 1)
        return np.where(self.all_or_none, self.caps, np.minimum(self.caps, steps))

    def _topped_up(self, amounts: Floats, needs: Floats, caps: Floats) -> Floats:
        """Rounding down what is taken back errs on the safe side, so only new edits top up."""
        amounts, left = amounts.copy(), needs - self.gains @ amounts
        for _ in range(2 * len(needs) + 2):
            spare = np.flatnonzero((amounts < caps) & (self.costs > 0))
            if left.max() <= 0 or not len(spare):
                break
            after = left[:, None] - self.gains[:, spare]
            best = int(np.lexsort((after.max(axis=0), np.maximum(after, 0).sum(axis=0)))[0])
            amounts[spare[best]] += 1
            left = after[:, best]
        return amounts


def candidates_at(
    space: Workspace,
    required: RequiredLeads,
    trial: Trial,
    moves: Sequence[str],
    *,
    undo: bool = False,
    reserved: Bools | None = None,
    every_kind: bool = False,
    limit: float = np.inf,
) -> CandidateEdits:
    """List the promising edits, keeping one vote of each ``reserved`` count.

    ``limit`` is the most by which any count may come to differ from the start.
    """
    model, pairs, leads = space.sensitivity(trial), space.pairs, required.leads(trial)
    watched = _watched(space, required, leads)
    potentials = model.potentials(required.above[watched], required.below[watched])
    made = (
        np.flatnonzero((trial.votes != space.votes).any(axis=0)) if undo else np.zeros(0, np.int64)
    )
    rows = np.arange(len(pairs))
    if len(pairs) > _PAIRS:
        rows = np.union1d(_promising(space, trial, moves, potentials, leads[watched]), made)

    stock = trial.votes[:, rows] if reserved is None else trial.votes[:, rows] - reserved[:, rows]
    # A flip is a deletion and an addition at the price of one, so it stands in for deletions.
    offered = [op for op in moves if every_kind or op != "delete" or "flip" not in moves]
    fresh = np.where(permitted_kinds(offered)[:, None], supply(stock), 0)
    change = trial.votes[:, rows] - space.votes[:, rows]
    fresh = np.minimum(fresh, limit - np.abs(change).max(axis=0))
    back = edit_counts(change, moves) * undo
    caps = np.concatenate((fresh, back))
    kinds, places = np.nonzero(caps > 0)
    effects = np.concatenate((EFFECTS, -EFFECTS))[kinds].T
    # Under shares each deletion gains more than the last, so they are priced and made in a batch.
    all_or_none = (kinds % 6 // 2 == DELETE) & (model.balance.shares and "flip" not in moves)
    batches = np.where(all_or_none, caps[kinds, places], 1)
    if isinstance(model, WinRateModel):
        gains = model.gains(potentials, effects, rows[places])
    else:
        across = potentials[:, pairs.first[rows]] - potentials[:, pairs.second[rows]]
        gains = across[:, places] * (model.flow_of(effects * batches, rows[places]) / batches)
    useful = np.flatnonzero((kinds >= 6) | (gains > 0).any(axis=0))
    kinds, places = kinds[useful], places[useful]

    if model.balance.shares:
        support = 2 * model.totals[rows]
    else:
        thinness = 1 / (pairs.degree(model.totals) + 1)
        support = 1 / (thinness[pairs.first[rows]] + thinness[pairs.second[rows]])
    costs = np.where(kinds < 6, 1.0, -1.0)
    columns = rows[places], effects[:, useful], caps[kinds, places], support[places]
    return CandidateEdits(
        watched, leads[watched], gains[:, useful], costs, *columns, all_or_none[useful]
    )


def _watched(space: Workspace, required: RequiredLeads, leads: Floats) -> Ints:
    """The leads that are lost, and the nearest of those that are not."""
    most = min(_MOST_LEADS, max(_WORK // len(space.pairs), 6))
    start = required.leads(space.start)
    spare = 3 if len(space.pairs) > _PAIRS else 12
    count = min(most, spare + int(np.count_nonzero(np.minimum(leads, start) <= 0)))
    return np.argsort(leads, kind="stable")[:count]


def _promising(
    space: Workspace, trial: Trial, moves: Sequence[str], potentials: Floats, leads: Floats
) -> Ints:
    """The pairs on which one edit does most for the closest leads, alone or together."""
    model = space.sensitivity(trial)
    urgent = potentials[: max(int(np.count_nonzero(leads <= 0)), 1) + 2]
    mixes = [urgent.mean(axis=0), *urgent]
    if isinstance(model, WinRateModel):
        worths = np.array([_win_rate_worth(model, trial, moves, mix) for mix in mixes])
    else:
        worths = _worths(model, trial, moves, mixes)
    chosen = []
    for number, worth in enumerate(worths):
        count = _PAIRS // 2 if number == 0 else max(_PAIRS // len(mixes), 30)
        chosen.append(np.argpartition(worth, -count)[-count:])
    return np.concatenate(chosen)


def _win_rate_worth(model: WinRateModel, trial: Trial, moves: Sequence[str], mix: Floats) -> Floats:
    first, second = model.pairs.ends(mix)
    rows, worth = np.flatnonzero((first != 0) | (second != 0)), np.zeros(len(first))
    stock = supply(trial.votes[:, rows])
    for kind in np.flatnonzero(permitted_kinds(moves)):
        gains = model.gains(mix[None], EFFECTS[kind, :, None], rows)[0]
        worth[rows] = np.maximum(worth[rows], gains * (stock[kind] > 0))
    return worth


def _worths(model: Sensitivity, trial: Trial, moves: Sequence[str], mixes: list[Floats]) -> Floats:
    """For each mix of potentials and each pair, the most that one permitted edit gains."""
    pairs, shares = model.pairs, model.balance.shares
    worths = np.empty((len(mixes), len(pairs)))
    for start in range(0, len(pairs), _BLOCK):
        rows = slice(start, start + _BLOCK)
        votes = trial.votes[:, rows]
        onward, back = np.zeros_like(votes)
        for kind in np.flatnonzero(permitted_kinds(moves)):
            batches = np.maximum(votes[kind % 2], 1) if kind // 2 == DELETE and shares else 1
            flow = model.flow_of(EFFECTS[kind, :, None] * batches, rows) / batches
            if kind >= 2:
                flow *= votes[kind % 2] > 0
            np.maximum(onward, flow, out=onward)
            np.minimum(back, flow, out=back)
        for worth, mix in zip(worths, mixes, strict=True):
            across = mix.take(pairs.first[rows]) - mix.take(pairs.second[rows])
            np.maximum(across * onward, across * back, out=worth[rows])
    return worths
