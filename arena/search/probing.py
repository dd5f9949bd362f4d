"""Search by ranking again, for rankers that state no balance condition."""

from collections.abc import Sequence

import numpy as np

from arena.model.arrays import Floats, Ints, net_by_item
from arena.model.moves import edit_counts
from arena.search.leads import EFFECTS, RequiredLeads, edited, permitted_kinds, supply
from arena.search.workspace import Trial, Workspace

_STEPS = 120
#: Edits tried in one step: this many pairs' worth of ranking, within these bounds.
_WORK, _FEWEST, _MOST = 100_000, 8, 48


class Probing:
    """Try likely edits one by one, keep what helps most, and prune what proves needless."""

    def __init__(self, space: Workspace, required: RequiredLeads, moves: Sequence[str]) -> None:
        self.space, self.required, self.moves = space, required, moves
        self.width = min(max(_WORK // len(space.pairs), _FEWEST), _MOST)

    def cheapest(self) -> Trial | None:
        trial = self.reach(self.space.start)
        return None if trial is None else pruned(self.space, self.required, self.moves, trial)

    def reach(self, trial: Trial) -> Trial | None:
        """Add edits until the goal holds; None if none of those tried brings it nearer."""
        count, ceiling = 1.0, 4 * float(self.space.weights(trial.votes).sum()) + 16
        for _ in range(_STEPS):
            if self.required.reached(trial):
                return trial
            kinds, rows, stock = self._likely(trial)
            if not len(rows) or count > ceiling:
                return None
            amounts, before = np.minimum(stock, count), self._loss(trial)
            gains, trials = np.full(len(rows), -np.inf), []
            for at in range(len(rows)):
                trials.append(self._try(trial, kinds[[at]], rows[[at]], amounts[[at]]))
                if (after := trials[-1]) is not None:
                    gains[at] = (before - self._loss(after)) / amounts[at]
            best = int(gains.argmax())
            if wins := [t for t in trials if t is not None and self.required.reached(t)]:
                return min(wins, key=lambda won: self.space.cost(won.votes, self.moves))
            if gains[best] <= 1e-12:
                # A plateau: push harder, and on every front, until something gives.
                together = self._try(trial, kinds, rows, amounts)
                if together is not None and self._loss(together) < before - 1e-12:
                    trial = together
                else:
                    count *= 2
                continue
            # Try to close a fifth of what is left each time, with every edit nearly as good.
            good = np.argsort(-gains)[: np.count_nonzero(gains > 0.9 * gains[best])]
            good = good[: 1 + np.searchsorted(np.cumsum(gains[good] * amounts[good]), before / 5)]
            single, together = (
                trials[best],
                self._try(trial, kinds[good], rows[good], amounts[good]),
            )
            assert single is not None
            trial = together if together and self._loss(together) < self._loss(single) else single
            count = float(np.clip(self._loss(trial) / gains[best] // 5, 1, 8 * count))
        return trial if self.required.reached(trial) else None

    def _loss(self, trial: Trial) -> float:
        return self.required.shortfall(trial) - self.required.worst(trial)

    def _try(self, trial: Trial, kinds: Ints, rows: Ints, amounts: Floats) -> Trial | None:
        return self.space.attempt(edited(trial.votes, rows, EFFECTS[kinds].T * amounts), trial)

    def _likely(self, trial: Trial) -> tuple[Ints, Ints, Floats]:
        """Edits that lift the items that must rise or sink those in their way, best first."""
        leads, pairs = self.required.leads(trial), self.space.pairs
        urgency = np.where(leads <= max(leads.min(), 0), np.abs(leads) + 1e-9, 0)
        across = pairs.gaps(
            net_by_item(self.required.above, self.required.below, urgency, pairs.size)
        )
        rows = np.flatnonzero(across)
        stock = supply(trial.votes[:, rows])
        offered = [op for op in self.moves if op != "delete" or "flip" not in self.moves]
        # Of two edits that push alike, the one that surprises more usually does more.
        surprise = pairs.gaps(trial.ranking.places / pairs.size)[rows] * np.sign(across[rows])
        worth = (EFFECTS[:, 0] - EFFECTS[:, 1])[:, None] * across[rows] * (1 + surprise / 4)
        worth *= permitted_kinds(offered)[:, None] & (stock > 0)
        best = np.argsort(-worth.ravel(), kind="stable")[: self.width]
        kinds, places = np.unravel_index(best[worth.ravel()[best] > 0], worth.shape)
        return kinds, rows[places], stock[kinds, places]


def pruned(
    space: Workspace,
    required: RequiredLeads,
    moves: Sequence[str],
    trial: Trial,
    *,
    may_tear: bool = False,
) -> Trial:
    """Take back as much of each edit, smallest first, as the goal survives."""
    counts = edit_counts(trial.votes - space.votes, moves)
    kinds, rows = np.nonzero(counts)
    for at in np.argsort(counts[kinds, rows], kind="stable"):
        base, spared, too_many = trial, 0.0, counts[kinds[at], rows[at]] + 1
        amount = 1.0
        while too_many - spared > 1:
            votes = edited(base.votes, rows[[at]], -amount * EFFECTS[kinds[at], :, None])
            after = space.attempt(votes, base, may_tear=may_tear)
            if after is not None and required.reached(after):
                trial, spared = after, amount
            else:
                too_many = amount
            amount = (spared + too_many + 1) // 2
    return trial
