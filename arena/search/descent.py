"""Search through the balance condition: a linear programme at each step, then prune and swap."""

from collections.abc import Iterator, Sequence
from functools import partial

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.errors import ConvergenceError
from arena.search.candidates import candidates_at
from arena.search.leads import RequiredLeads
from arena.search.probing import pruned
from arena.search.workspace import Trial, Workspace

_TRUST_REGION = 0.25
#: Between these costs, polishing is tried if the linear model expects to save this many edits.
_CHEAP, _DEAR, _LEAST_SAVING = 100, 500, 0.9
_STEPS, _SETBACKS = 150, 6
#: Above this many pairs a ranking is dear, and fewer near misses are tried.
_LARGE, _HUGE = 400, 200_000


class Descent:
    """A search for few edits that win some leads, at most ``limit`` of each kind on a pair."""

    def __init__(
        self, space: Workspace, required: RequiredLeads, moves: Sequence[str], limit: float = np.inf
    ) -> None:
        self.space, self.required, self.moves = space, required, moves
        self._candidates = partial(candidates_at, space, moves=moves, limit=limit)
        self.reserved = np.zeros(space.votes.shape, np.bool_)
        self.tries = min(max(15 * _LARGE // max(len(space.pairs), 1), 1), 6)
        self.passes = 30 if len(space.pairs) <= _HUGE else 2
        shares = space.balance is not None and space.balance.shares
        self._all_or_none = shares and "delete" in moves and "flip" not in moves
        self.least_lead = 1e-8 * max(float(np.abs(space.start.points).max()), 1e-3)

    def cheapest(self) -> Trial | None:
        found = [self._improved(trial) for start in self._starts() if (trial := self.reach(start))]
        return min(found, key=self._cost, default=None)

    def _starts(self) -> Iterator[Trial]:
        """The unedited votes; then, if the leads span groups that never meet, those joined."""
        space, required = self.space, self.required
        yield space.start
        worst = np.argsort(required.leads(space.start), kind="stable")[:1]
        above, below, groups = (
            required.above[worst],
            required.below[worst],
            space.whole.structure.groups,
        )
        if "add" in self.moves and (groups[above] != groups[below]).any():
            first, second = space.pairs.first, space.pairs.second
            link = np.array(
                [(first == above) & (second == below), (first == below) & (second == above)]
            )
            if (joined := space.attempt(space.votes + link, space.start)) is not None:
                yield joined

    def _improved(self, trial: Trial) -> Trial:
        if self._cost(trial) <= 1:
            return trial
        try:
            # Whole batches overshoot; so does an attack that met the goal by some other lead.
            if self._all_or_none or self.required.worst(trial) < 0:
                trial = pruned(self.space, self.required, self.moves, trial)
            trial, saving = self._rebalanced(trial)
            return self._polished(trial) if self._worth_polishing(trial, saving) else trial
        except ConvergenceError:  # The linear model failed, but the attack stands.
            return trial

    def _worth_polishing(self, trial: Trial, saving: float) -> bool:
        """Single swaps save an edit or two, and on a large graph each takes a dear ranking."""
        pairs, cost = len(self.space.pairs), self._cost(trial)
        if pairs <= _LARGE or (pairs <= _HUGE and cost <= _CHEAP):
            return True
        return saving >= _LEAST_SAVING and cost <= _DEAR

    def reach(self, trial: Trial) -> Trial | None:
        """Add edits until the goal holds; None if no permitted edit brings it nearer."""
        required, trust, setbacks = self.required, _TRUST_REGION, 0
        for _ in range(_STEPS):
            if self.required.reached(trial):
                return trial
            if required.worst(trial) > self.least_lead:
                # The order is right and the goal still is not met, so it must want wider gaps.
                required = attrs.evolve(
                    required, margins=required.margins + 1.25 * required.worst(trial)
                )
                trust = _TRUST_REGION
            try:
                edits = self._candidates(required, trial, reserved=self.reserved)
            except ConvergenceError:
                return None
            if not (amounts := edits.whole_amounts(self.least_lead, trust)).any():
                return None
            if (after := self._attempt(edits.applied(trial, amounts), trial)) is None:
                trust /= 1.2
                continue
            if required.worst(after) <= required.worst(trial) and required.shortfall(
                after
            ) >= required.shortfall(trial):
                if (amounts[~edits.all_or_none] > 1).any() and not self.required.reached(after):
                    trust = min(trust, float((amounts / np.maximum(edits.support, 1)).max())) / 4
                    continue
                setbacks += 1
            trial, trust = after, min(2 * trust, _TRUST_REGION)
            if setbacks > _SETBACKS:
                break
        return trial if self.required.reached(trial) else None

    def _attempt(self, votes: Floats, near: Trial) -> Trial | None:
        """Rank the counts; if they tear the graph, reserve a vote on each link that broke."""
        after = self.space.attempt(votes, near)
        if after is None and votes.min() >= 0:
            parts, pairs = self.space.parts(self.space.graph(votes)), self.space.pairs
            if parts is not None:
                torn = parts[pairs.first] != parts[pairs.second]
                self.reserved |= (votes == 0) & (near.votes > 0) & torn
        return after

    def _rebalanced(self, trial: Trial) -> tuple[Trial, float]:
        """Trade edits that have lost their edge for better ones, within a shrinking trust.

        Also gives the number of edits that the linear model still expects to save.
        """
        trust, saving, edits = _TRUST_REGION, np.inf, None
        for _ in range(self.passes):
            if edits is None:
                edits = self._candidates(self.required, trial, undo=True, reserved=self.reserved)
                ideal = edits.solve(self.least_lead, np.inf)
                saving, price = -float(edits.costs @ ideal.amounts), float(ideal.prices.sum())
            if saving < 1:
                break
            amounts = edits.whole_amounts(self.least_lead, trust)
            after = self._attempt(edits.applied(trial, amounts), trial)
            if after is not None and (after := self.reach(after)):
                if self._all_or_none:
                    after = pruned(self.space, self.required, self.moves, after)
                # A wider lead at the same cost is a step towards saving a whole edit.
                saved = self._cost(trial) - self._cost(after)
                widened = (self.required.worst(after) - self.required.worst(trial)) * price
                if saved > 0 or (saved == 0 and widened > 0.01):
                    trial, edits = after, None
                    continue
            if not (bold := (amounts > 1) & ~edits.all_or_none).any():
                break
            trust = min(trust, float((amounts / np.maximum(edits.support, 1))[bold].max())) / 3
        return trial, saving

    def _polished(self, trial: Trial) -> Trial:
        """Drop one edit and mend the loss by swaps, for as long as that succeeds."""
        for _ in range(4 * self.passes):
            shorter = self._best_neighbour(trial, dropping=True)
            for _ in range(2 * self.tries):
                if shorter is None or self.required.reached(shorter):
                    break
                shorter = self._best_neighbour(shorter, dropping=False)
            if shorter is None or not self.required.reached(shorter):
                break
            trial = shorter
        return trial

    def _best_neighbour(self, trial: Trial, *, dropping: bool) -> Trial | None:
        """The best trial with one edit fewer, or else a better one with one edit swapped."""
        edits = self._candidates(self.required, trial, undo=True, every_kind=True)
        made, fresh = np.flatnonzero(edits.costs < 0), np.flatnonzero(edits.costs > 0)
        if not len(made) or not (dropping or len(fresh)):
            return None
        without = edits.leads[:, None] + edits.gains[:, made]
        if dropping:
            choices = [made[[at]] for at in _largest(without.min(axis=0), min(self.tries, 3))]
        else:
            kept = _largest(without.min(axis=0), 40)
            made, without = made[kept], without[:, kept]
            fresh = fresh[_largest((without[:, :1] + edits.gains[:, fresh]).min(axis=0), 200)]
            worst = (without[:, :, None] + edits.gains[:, None, fresh]).min(axis=0)
            same_pair = edits.rows[made, None] == edits.rows[fresh]
            cancels = (edits.effects[:, made, None] == -edits.effects[:, None, fresh]).all(axis=0)
            worst[same_pair & cancels] = -np.inf
            if self.tries == 1 and 2 * worst.max() < edits.leads.min():
                return None
            best = np.unravel_index(_largest(worst.ravel(), self.tries), worst.shape)
            choices = list(np.stack((made[best[0]], fresh[best[1]]), axis=1))
        found, floor = None, -np.inf if dropping else self.required.worst(trial) + 1e-12
        for columns in choices:
            amounts = np.bincount(columns, minlength=len(edits.costs)).astype(np.float64)
            after = self.space.attempt(edits.applied(trial, amounts), trial)
            if after is None or self._cost(after) > self._cost(trial) - dropping:
                continue
            if self.required.reached(after):
                return after
            if self.required.worst(after) > floor:
                found, floor = after, self.required.worst(after)
        return found

    def _cost(self, trial: Trial) -> int:
        return self.space.cost(trial.votes, self.moves)


def _largest(values: Floats, count: int) -> Ints:
    return np.argsort(-values, kind="stable")[:count]
