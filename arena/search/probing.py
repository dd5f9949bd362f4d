"""A greedy search in votes that needs no model of the ranker: it ranks each edit that it tries."""

from collections.abc import Sequence

import numpy as np

from arena.model.arrays import Floats, Ints, net_by_item
from arena.model.moves import edit_counts
from arena.search.trials import RequiredLeads, Trial, smallest
from arena.search.workspace import EFFECTS, Workspace, edited, supply

_MOST_STEPS = 120
#: A step ranks about this many pairs in all, but tries between 8 and 48 edits.
_STEP_WORK = 100_000


class Probing:
    """Try likely edits one by one, keep what helps most, and prune what proves needless."""

    def __init__(self, space: Workspace, required: RequiredLeads, moves: Sequence[str]) -> None:
        self.space, self.required, self.moves = space, required, moves

    def cheapest(self) -> Trial | None:
        trial = self.reach(self.space.start)
        return None if trial is None else pruned(self.space, self.required, self.moves, trial)

    def reach(self, trial: Trial) -> Trial | None:
        """Add edits until the goal holds; None if none of those tried brings it nearer."""
        loss, reached = self.required.loss, self.required.reached
        # Each edit is tried this many times over.
        repeats, most_repeats = 1.0, 4 * float(self.space.weights(trial.votes).sum()) + 16
        for _ in range(_MOST_STEPS):
            if reached(trial):
                return trial
            kinds, rows, stock = self._likely_edits(trial)
            if not len(rows) or repeats > most_repeats:
                return None
            amounts, before = np.minimum(stock, repeats), loss(trial)
            changes = EFFECTS[kinds].T * amounts
            tried = [self._try(trial, rows[[at]], changes[:, [at]]) for at in range(len(rows))]
            if wins := [after for after in tried if after and reached(after)]:
                return min(wins, key=lambda won: self.space.cost(won.votes, self.moves))
            gains = (before - np.array([loss(one) if one else np.inf for one in tried])) / amounts
            best = tried[int(gains.argmax())]
            if best is None or gains.max() <= 1e-12:
                # On a plateau, make all the edits at once. If that fails too, make larger ones.
                together = self._try(trial, rows, changes)
                if together and loss(together) < before - 1e-12:
                    trial = together
                else:
                    repeats *= 2
                continue
            # Aim to close a fifth of what is left, with the edits that are nearly as good.
            good = np.argsort(-gains)[: np.count_nonzero(gains > 0.9 * gains.max())]
            good = good[: 1 + np.searchsorted(np.cumsum(gains[good] * amounts[good]), before / 5)]
            together = self._try(trial, rows[good], changes[:, good])
            trial = together if together and loss(together) < loss(best) else best
            repeats = float(np.clip(loss(trial) / gains.max() // 5, 1, 8 * repeats))
        return trial if reached(trial) else None

    def _try(self, trial: Trial, rows: Ints, changes: Floats) -> Trial | None:
        return self.space.attempt(edited(trial.votes, rows, changes), trial)

    def _likely_edits(self, trial: Trial) -> tuple[Ints, Ints, Floats]:
        """The kind, pair and supply of the edits that best lift or sink the items of lost leads."""
        required, pairs, leads = self.required, self.space.pairs, self.required.leads(trial)
        urgency = np.where(leads <= max(leads.min(), 0), np.abs(leads) + 1e-9, 0)
        across = pairs.gaps(net_by_item(required.above, required.below, urgency, pairs.size))
        rows = np.flatnonzero(across)
        stock = supply(trial.votes[:, rows], self.moves, prefer_flips=True)
        # Of two edits that push alike, the one that surprises more usually does more.
        surprise = pairs.gaps(trial.ranking.places / pairs.size)[rows] * np.sign(across[rows])
        worth = (EFFECTS[:, 0] - EFFECTS[:, 1])[:, None] * across[rows] * (1 + surprise / 4)
        worth = np.where(stock > 0, worth, 0).ravel()
        best = smallest(-worth, min(max(_STEP_WORK // len(pairs), 8), 48))
        kinds, places = np.unravel_index(best[worth[best] > 0], stock.shape)
        return kinds, rows[places], stock[kinds, places]


def pruned(
    space: Workspace,
    required: RequiredLeads,
    moves: Sequence[str],
    trial: Trial,
    *,
    may_tear: bool = False,
) -> Trial:
    """Take back as much of each edit as the goal survives: smallest edit first, by bisection."""
    counts = edit_counts(trial.votes - space.votes, moves)
    kinds, rows = np.nonzero(counts)
    for at in smallest(counts[kinds, rows]):
        base, amount, spared, too_many = trial, 1.0, 0.0, counts[kinds[at], rows[at]] + 1
        while too_many - spared > 1:
            votes = edited(base.votes, rows[[at]], -amount * EFFECTS[kinds[at], :, None])
            after = space.attempt(votes, base, may_tear=may_tear)
            if after is not None and required.reached(after):
                trial, spared = after, amount
            else:
                too_many = amount
            amount = (spared + too_many + 1) // 2
    return trial
