"""The main search for attacks that edit single votes: sequential linear programming.

It needs a ranker with a *balance condition*: equations that its scores solve. Each step linearises
them, solves a linear programme for the fewest edits that make each *lead* (a score gap that the
goal needs) positive, and ranks the result. A trust region limits the edits on each pair. Once the
goal holds, edits are exchanged for better ones. `workspace` and `linear_models` define other terms.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from arena.model.arrays import Bools, Floats, Ints
from arena.model.errors import ConvergenceError
from arena.model.moves import ADD, DELETE, edit_counts
from arena.search.linear_models import BalanceModel
from arena.search.probing import pruned
from arena.search.trials import RequiredLeads, Trial, smallest
from arena.search.workspace import EFFECTS, Workspace, edited, permitted_kinds, supply
from arena.solvers.linear import Cover, cover

#: The largest trust region, as a share of a pair's `CandidateEdits.support`.
_TRUST_REGION = 0.25
#: The search gives up after this many steps, or this many that made things worse.
_MOST_STEPS, _MOST_SETBACKS = 150, 6
#: Above these numbers of pairs a ranking is slow, so fewer alternatives are tried.
_LARGE, _HUGE = 400, 200_000
#: The linear programme takes about this many pairs, and at most this many leads.
_CANDIDATE_PAIRS, _MOST_LEADS = 600, 60
#: A step on a large graph models fewer leads, to keep leads times pairs near this limit.
_STEP_WORK = 20_000_000
#: How often the programme is solved again to get a better answer in whole numbers.
_ROUNDING_TRIES = 8


class Descent:
    """A search for few edits that win the leads, and change no count by more than ``limit``."""

    def __init__(
        self, space: Workspace, required: RequiredLeads, moves: Sequence[str], limit: float = np.inf
    ) -> None:
        """The larger the graph, the fewer alternatives and passes the search is given."""
        self.space, self.required, self.moves, self.limit = space, required, moves, limit
        #: Counts that must keep their last vote, since taking it broke strong connectivity.
        self._reserved = np.zeros(space.votes.shape, np.bool_)
        self._tries = min(max(15 * _LARGE // max(len(space.pairs), 1), 1), 6)
        self._passes = 30 if len(space.pairs) <= _HUGE else 2
        # If a pair counts by its share of wins, each deletion does more than the one before.
        # All of a count's deletions are then priced and made together.
        self._shares = space.balance is not None and space.balance.shares
        self._deletes_in_bulk = self._shares and "delete" in moves and "flip" not in moves
        self._least_lead = 1e-8 * max(float(np.abs(space.start.points).max()), 1e-3)

    def cheapest(self) -> Trial | None:
        found = [self._improved(trial) for start in self._starts() if (trial := self.reach(start))]
        return min(found, key=self._cost, default=None)

    def _starts(self) -> Iterator[Trial]:
        """Start unedited, and also with a vote that joins the worst lead's items if unconnected."""
        space, required, groups = self.space, self.required, self.space.whole.structure.groups
        yield space.start
        worst = smallest(required.leads(space.start), 1)
        above, below = required.above[worst], required.below[worst]
        if "add" in self.moves and (groups[above] != groups[below]).any():
            first, second = space.pairs.first, space.pairs.second
            link = [(first == above) & (second == below), (first == below) & (second == above)]
            if joined := space.attempt(np.where(link, space.votes + 1, space.votes), space.start):
                yield joined

    def reach(self, trial: Trial) -> Trial | None:
        """Add edits until the goal holds; None if no permitted edit brings it nearer."""
        required, trust, setbacks = self.required, _TRUST_REGION, 0
        for _ in range(_MOST_STEPS):
            if self.required.reached(trial) or setbacks > _MOST_SETBACKS:
                break
            if (worst := required.worst(trial)) > self._least_lead:
                # The order is right and the goal still is not met, so it must want wider gaps.
                required = attrs.evolve(required, margins=required.margins + 1.25 * worst)
                trust = _TRUST_REGION
            try:
                edits = self.candidates(required, trial)
            except ConvergenceError:
                return None
            if not (amounts := edits.whole_amounts(trust)).any():
                return None
            if (after := self._attempt(edits.applied(trial, amounts), trial)) is None:
                trust /= 1.2
                continue
            no_nearer = required.shortfall(after) >= required.shortfall(trial)
            if no_nearer and required.worst(after) <= required.worst(trial):
                if (amounts[~edits.in_bulk] > 1).any() and not self.required.reached(after):
                    trust = min(trust, float(edits.step_sizes(amounts).max())) / 4
                    continue
                setbacks += 1
            trial, trust = after, min(2 * trust, _TRUST_REGION)
        return trial if self.required.reached(trial) else None

    def _attempt(self, votes: Floats, near: Trial) -> Trial | None:
        """Rank the counts. If they break strong connectivity, protect a vote on each cut link."""
        after, pairs = self.space.attempt(votes, near), self.space.pairs
        if after is None and votes.min() >= 0:
            parts = self.space.parts(self.space.graph(votes))
            if parts is not None:
                torn = parts[pairs.first] != parts[pairs.second]
                self._reserved |= (votes == 0) & (near.votes > 0) & torn
        return after

    def _improved(self, trial: Trial) -> Trial:
        """Make an attack that works cheaper: first by large trades, then edit by edit."""
        if self._cost(trial) <= 1:
            return trial
        try:
            # Bulk deletions, and attacks that met the goal by another lead, may have spare edits.
            if self._deletes_in_bulk or self.required.worst(trial) < 0:
                trial = pruned(self.space, self.required, self.moves, trial)
            trial, saving = self._traded(trial)
            # Single swaps save an edit or two, and each takes a ranking.
            pairs, cost = len(self.space.pairs), self._cost(trial)
            quick = pairs <= _LARGE or (pairs <= _HUGE and cost <= 100)
            return self._swapped(trial) if quick or (saving >= 0.9 and cost <= 500) else trial
        except ConvergenceError:  # The linear model failed, but the attack stands.
            return trial

    def _traded(self, trial: Trial) -> tuple[Trial, float]:
        """Solve again, allowing edits to be undone. Also return the saving still predicted."""
        required, trust, saving, edits = self.required, _TRUST_REGION, np.inf, None
        for _ in range(self._passes):
            if edits is None:
                edits = self.candidates(required, trial, undo=True)
                ideal = edits.relaxation()
                saving, edits_per_lead = -float(edits.costs @ ideal.amounts), ideal.prices.sum()
            if saving < 1:
                break
            amounts = edits.whole_amounts(trust)
            after = self._attempt(edits.applied(trial, amounts), trial)
            if after is not None and (after := self.reach(after)):
                if self._deletes_in_bulk:
                    after = pruned(self.space, required, self.moves, after)
                # A wider lead at the same cost is a step towards saving a whole edit.
                saved = self._cost(trial) - self._cost(after)
                widened = (required.worst(after) - required.worst(trial)) * edits_per_lead
                if saved > 0 or (saved == 0 and widened > 0.01):
                    trial, edits = after, None
                    continue
            if not (large := (amounts > 1) & ~edits.in_bulk).any():
                break
            trust = min(trust, float(edits.step_sizes(amounts)[large].max())) / 3
        return trial, saving

    def _swapped(self, trial: Trial) -> Trial:
        """Drop one edit and swap others until the goal holds again, for as long as that works."""
        for _ in range(4 * self._passes):
            shorter = self._best_neighbour(trial, dropping=True)
            for _ in range(2 * self._tries):
                if shorter is None or self.required.reached(shorter):
                    break
                shorter = self._best_neighbour(shorter, dropping=False)
            if shorter is None or not self.required.reached(shorter):
                break
            trial = shorter
        return trial

    def _best_neighbour(self, trial: Trial, *, dropping: bool) -> Trial | None:
        """The best trial with one edit dropped, or else a better one with one edit swapped."""
        edits = self.candidates(self.required, trial, undo=True, swaps=True)
        if dropping:
            choices = edits.best_drops(min(self._tries, 3))[:, None]
            most, to_beat = self._cost(trial) - 1, -np.inf
        else:
            choices = edits.best_swaps(self._tries)
            most, to_beat = self._cost(trial), self.required.worst(trial) + 1e-12
        best = None
        for columns in choices:
            amounts = np.bincount(columns, minlength=len(edits.costs)).astype(np.float64)
            after = self.space.attempt(edits.applied(trial, amounts), trial)
            if after is None or self._cost(after) > most:
                continue
            if self.required.reached(after):
                return after
            if self.required.worst(after) > to_beat:
                best, to_beat = after, self.required.worst(after)
        return best

    def _cost(self, trial: Trial) -> int:
        return self.space.cost(trial.votes, self.moves)

    def candidates(
        self, required: RequiredLeads, trial: Trial, *, undo: bool = False, swaps: bool = False
    ) -> "CandidateEdits":
        """The promising edits at a trial. With ``undo``, those made so far can be taken back.

        With ``swaps``, edits may also take reserved votes, and delete where a flip is possible.
        """
        space, pairs, model = self.space, self.space.pairs, self.space.linear_model(trial)
        watched = self._watched(required, trial)
        leads = required.leads(trial)[watched]
        potentials = model.potentials(required.above[watched], required.below[watched])
        rows = np.arange(len(pairs))
        if len(pairs) > _CANDIDATE_PAIRS:
            rows = self._promising_pairs(trial, potentials, leads)
            if undo:
                rows = np.union1d(rows, np.flatnonzero((trial.votes != space.votes).any(axis=0)))

        votes, change = trial.votes[:, rows], trial.votes[:, rows] - space.votes[:, rows]
        available = votes if swaps else votes - self._reserved[:, rows]
        caps = supply(available, self.moves, prefer_flips=not swaps)
        caps = np.minimum(caps, self.limit - np.abs(change).max(axis=0))
        if undo:  # Six more kinds of edit, each the opposite of one in `EFFECTS`.
            caps = np.concatenate((caps, edit_counts(change, self.moves)))
        kinds, places = np.nonzero(caps > 0)
        rows, caps = rows[places], caps[kinds, places]
        costs = np.where(kinds < 6, 1.0, -1.0)
        effects = EFFECTS[kinds % 6].T * costs
        in_bulk = (kinds % 6 // 2 == DELETE) & self._deletes_in_bulk
        sizes = np.where(in_bulk, caps, 1)
        gains = model.edit_gains(potentials, effects * sizes, rows) / sizes

        support = 2 * model.totals[rows]
        if not self._shares:
            mobility = 1 / (pairs.degree(model.totals) + 1)
            support = 1 / (mobility[pairs.first[rows]] + mobility[pairs.second[rows]])
        useful = (costs < 0) | (gains > 0).any(axis=0)
        columns: list[Any] = [gains, costs, rows, effects, caps, support, in_bulk]
        return CandidateEdits(leads, self._least_lead, *(part[..., useful] for part in columns))

    def _watched(self, required: RequiredLeads, trial: Trial) -> Ints:
        """The leads to model, worst first: as many as are not won now or at first, plus a few."""
        leads, pairs = required.leads(trial), len(self.space.pairs)
        lost = np.count_nonzero(np.minimum(leads, required.leads(self.space.start)) <= 0)
        more = 3 if pairs > _CANDIDATE_PAIRS else 12
        return smallest(leads, min(int(lost) + more, _MOST_LEADS, max(_STEP_WORK // pairs, 6)))

    def _promising_pairs(self, trial: Trial, potentials: Floats, leads: Floats) -> Ints:
        """The pairs on which one edit does most for the worst leads, together or alone."""
        worst = potentials[: max(int(np.count_nonzero(leads <= 0)), 1) + 2]
        together, *alone = self._best_gains(trial, np.vstack((worst.mean(axis=0), worst)))
        half, share = _CANDIDATE_PAIRS // 2, max(_CANDIDATE_PAIRS // (len(alone) + 1), 30)
        chosen = [np.argpartition(gains, -share)[-share:] for gains in alone]
        return np.union1d(np.argpartition(together, -half)[-half:], np.concatenate(chosen))

    def _best_gains(self, trial: Trial, potentials: Floats) -> list[Floats]:
        """For each row of potentials, the most that one permitted edit gains on each pair."""
        model, pairs, votes = self.space.linear_model(trial), self.space.pairs, trial.votes
        kinds = np.flatnonzero(permitted_kinds(self.moves))
        if not isinstance(model, BalanceModel):  # Only a lead's own items then have a potential.
            rows = np.flatnonzero(np.logical_or(*pairs.ends(np.abs(potentials).sum(axis=0))))
            best = np.zeros((len(potentials), len(pairs)))
            stock = supply(votes[:, rows], self.moves)
            for kind in kinds:
                gains = model.edit_gains(potentials, EFFECTS[kind, :, None], rows)
                best[:, rows] = np.maximum(best[:, rows], np.where(stock[kind] > 0, gains, 0))
            return list(best)
        # A gain is a flow times a gap in potential, so only the extreme flows can be best.
        highest, lowest = np.zeros_like(votes)
        for kind in kinds:
            taken = votes[kind % 2]
            sizes = np.maximum(taken, 1) if kind // 2 == DELETE and self._shares else 1
            flow = model.flow_of(EFFECTS[kind, :, None] * sizes) / sizes
            if kind // 2 != ADD:
                flow[taken <= 0] = 0
            highest, lowest = np.maximum(highest, flow), np.minimum(lowest, flow)
        return [np.maximum(gaps * highest, gaps * lowest) for gaps in map(pairs.gaps, potentials)]


@attrs.frozen(eq=False)
class CandidateEdits:
    """The linear programme of one step, with a row for each lead and a column for each edit.

    Attributes
    ----------
    leads, least_lead, gains
        The current leads, the size at which a lead counts as won, and what each edit adds to each.
    costs
        1 for a new edit, and -1 for taking back one that was made.
    rows, effects
        Each edit's pair, and its effect on that pair's two counts.
    caps, support
        How often it can be made, and the number of votes of which the trust region is a share.
    in_bulk
        Whether its gain is an average, which only making it ``caps`` times achieves.
    """

    leads: Floats
    least_lead: float
    gains: Floats
    costs: Floats
    rows: Ints
    effects: Floats
    caps: Floats
    support: Floats
    in_bulk: Bools

    @property
    def needs(self) -> Floats:
        """What each lead must gain. One that is not yet won aims a little further."""
        needs: Floats = np.where(self.leads > self.least_lead, 1, 2) * self.least_lead - self.leads
        return needs

    def applied(self, trial: Trial, amounts: Floats) -> Floats:
        used = np.flatnonzero(amounts)
        return edited(trial.votes, self.rows[used], self.effects[:, used] * amounts[used])

    def step_sizes(self, amounts: Floats) -> Floats:
        """Each amount as a share of its pair's support, which is what the trust region limits."""
        return amounts / np.maximum(self.support, 1)

    def relaxation(self) -> Cover:
        """The cheapest way to win every lead with fractions of edits, and no trust region."""
        return cover(self.gains, self.costs, self.caps, self.needs)

    def whole_amounts(self, trust: float) -> Floats:
        """Round the solution down and add edits greedily. If far short, tighten caps and retry."""
        needs, trusted = self.needs, np.maximum(np.floor(trust * self.support), 1)
        caps = np.where(self.in_bulk, self.caps, np.minimum(self.caps, trusted))
        for _ in range(_ROUNDING_TRIES):
            solution = cover(self.gains, self.costs, caps, needs)
            begun = self.in_bulk & (self.costs > 0) & (solution.amounts > 1e-6)
            wanted = np.where(begun, caps, solution.amounts)
            if not solution.complete:
                return np.ceil(wanted - 1e-6)
            whole: Floats = np.floor(wanted + 1e-6)
            amounts = self._topped_up(whole, caps)
            if (needs - self.gains @ amounts).max() <= max(needs.max() / 2, 0):
                break
            caps = np.where((wanted > whole) & (self.costs > 0), whole, caps)
        return amounts

    def _topped_up(self, amounts: Floats, caps: Floats) -> Floats:
        """Greedily add new edits, one at a time, for what rounding down left of the needs."""
        amounts, left = amounts.copy(), self.needs - self.gains @ amounts
        for _ in range(2 * len(left) + 2):
            spare = np.flatnonzero((amounts < caps) & (self.costs > 0))
            if left.max() <= 0 or not len(spare):
                break
            after = left[:, None] - self.gains[:, spare]
            best = int(np.lexsort((after.max(axis=0), np.maximum(after, 0).sum(axis=0)))[0])
            amounts[spare[best]] += 1
            left = after[:, best]
        return amounts

    def best_drops(self, count: int) -> Ints:
        """The columns that take an edit back and leave the worst lead highest."""
        made = np.flatnonzero(self.costs < 0)
        return made[smallest(-(self.leads[:, None] + self.gains[:, made]).min(axis=0), count)]

    def best_swaps(self, count: int) -> Ints:
        """The best pairs of columns, of which one undoes an edit and the other makes a new one."""
        made, new = self.best_drops(40), np.flatnonzero(self.costs > 0)
        if not len(made) or not len(new):
            return np.zeros((0, 2), np.int64)
        without = self.leads[:, None] + self.gains[:, made]
        new = new[smallest(-(without[:, :1] + self.gains[:, new]).min(axis=0), 200)]
        worst = (without[:, :, None] + self.gains[:, None, new]).min(axis=0)
        opposite = (self.effects[:, made, None] == -self.effects[:, None, new]).all(axis=0)
        worst[opposite & (self.rows[made, None] == self.rows[new])] = -np.inf
        if count == 1 and 2 * worst.max() < self.leads.min():  # It would not halve the shortfall.
            return np.zeros((0, 2), np.int64)
        dropped, added = np.unravel_index(smallest(-worst.ravel(), count), worst.shape)
        return np.stack((made[dropped], new[added]), axis=1)
