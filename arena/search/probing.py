"""Greedy searches in votes that need no model of the ranker: they rank each edit that they try.

`Probing` ranks dozens of edits at each step. `GuidedProbing` is for a plug-in, of which each call
may be slow. It ranks only the edits that could be the best (Minoux's lazy greedy rule). An edit
that was ranked before is expected to do what it did then. Any other is expected to do what it would
under Bradley-Terry, scaled by the ratio of actual to forecast gains so far.
"""

from collections.abc import Sequence

import numpy as np

from arena.model.arrays import Floats, Ints, net_by_item
from arena.model.errors import ConvergenceError
from arena.model.moves import OPS, edit_counts
from arena.rankers import BradleyTerry
from arena.search.linear_models import BalanceModel
from arena.search.trials import RequiredLeads, Trial, smallest
from arena.search.workspace import EFFECTS, Workspace, edited, supply

_MOST_STEPS, _MOST_GUIDED_STEPS, _MOST_LEADS = 120, 200, 30
#: A plain step ranks about this many pairs in all, but tries between 8 and 48 edits.
_STEP_WORK = 100_000
#: A guided step ranks between these numbers of edits, and aims to go this share of the way.
_FEWEST_TRIES, _MOST_TRIES, _STEP_SHARE = 4, 8, 0.25
#: The prior standard deviation of the ratio of actual to forecast gain, as a share of its mean.
_FIRST_DOUBT = 0.3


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
        """The kind, pair and available number of the edits likeliest to close the goal's gaps."""
        required, pairs, leads = self.required, self.space.pairs, self.required.leads(trial)
        urgency = np.where(leads <= max(leads.min(), 0), np.abs(leads) + 1e-9, 0)
        across = pairs.gaps(net_by_item(required.above, required.below, urgency, pairs.size))
        rows = np.flatnonzero(across)
        stock = supply(trial.votes[:, rows], self.moves, prefer_flips=True)
        # Prefer edits that go against the current order, since an upset usually moves scores more.
        surprise = pairs.gaps(trial.ranking.places / pairs.size)[rows] * np.sign(across[rows])
        worth = (EFFECTS[:, 0] - EFFECTS[:, 1])[:, None] * across[rows] * (1 + surprise / 4)
        worth = np.where(stock > 0, worth, 0).ravel()
        best = smallest(-worth, min(max(_STEP_WORK // len(pairs), 8), 48))
        kinds, places = np.unravel_index(best[worth[best] > 0], stock.shape)
        return kinds, rows[places], stock[kinds, places]


class GuidedProbing(Probing):
    """Probes few edits, and starts again as plain `Probing` if none of them helps."""

    def __init__(self, space: Workspace, required: RequiredLeads, moves: Sequence[str]) -> None:
        super().__init__(space, required, moves)
        #: For each kind and row that was ranked, what one such edit added to each lead.
        self._effects: dict[tuple[int, int], Floats] = {}
        #: For each of `OPS`, the ratios of what its edits gained to their forecasts.
        self._ratios: list[list[float]] = [[] for _ in OPS]

    def reach(self, trial: Trial) -> Trial | None:
        nearer: Trial | None = trial
        for _ in range(_MOST_GUIDED_STEPS):
            if nearer is None or self.required.reached(nearer):
                break
            nearer = self._step(nearer)
        return super().reach(nearer or trial)

    def _step(self, trial: Trial) -> Trial | None:
        """Rank edits in order of optimistic gain, until no other could beat the best so far."""
        leads, distance = self.required.leads(trial), self._distance(trial)
        if not distance:
            return None
        weights = _deficits(leads) / distance
        try:
            forecasts = self._forecasts(trial, weights)
        except ConvergenceError:
            return None
        stock = supply(trial.votes, self.moves, prefer_flips=True)
        untried, best, best_gain = (stock > 0) & (forecasts > 0), None, 0.0
        repeats = self._repeats(trial, weights)
        for tries in range(_MOST_TRIES):
            hopes = np.where(untried, self._hopes(forecasts, weights), 0)
            kind, row = divmod(int(hopes.argmax()), hopes.shape[1])
            if hopes[kind, row] <= (best_gain if tries >= _FEWEST_TRIES else 0):
                break
            untried[kind, row] = False
            amount = min(stock[kind, row], repeats)
            votes = edited(trial.votes, np.array([row]), amount * EFFECTS[kind, :, None])
            if (after := self.space.attempt(votes, trial)) is None:
                continue
            if self.required.reached(after):
                return after
            effect = (self.required.leads(after) - leads) / amount
            if (kind, row) not in self._effects:
                self._ratios[kind // 2].append(float(weights @ effect / forecasts[kind, row]))
            self._effects[kind, row] = effect
            if (gain := float(weights @ effect)) > best_gain and self._distance(after) < distance:
                best, best_gain = after, gain
        return best

    def _repeats(self, trial: Trial, weights: Floats) -> int:
        """How many times over to make each edit, going by the best gain seen so far."""
        if (gain := max((weights @ effect for effect in self._effects.values()), default=0)) <= 0:
            return 1
        most = 1 + 3 * self.space.cost(trial.votes, self.moves)  # One odd gain must not mislead.
        return int(np.clip(_STEP_SHARE * self._distance(trial) / gain, 1, most))

    def _distance(self, trial: Trial) -> float:
        return float(np.linalg.norm(_deficits(self.required.leads(trial))))

    def _forecasts(self, trial: Trial, weights: Floats) -> Floats:
        """What each edit would add to the weighted leads under Bradley-Terry, by kind and row."""
        space, ranker, counts = self.space, BradleyTerry(prior=True), trial.graph.without_records()
        fit = Trial(counts, ranker.rank(counts), ranker.balance(counts))
        model = BalanceModel(fit, space.pairs, space.weights(trial.votes))
        lost = smallest(-weights, min(int(np.count_nonzero(weights)), _MOST_LEADS))
        potentials = model.potentials(self.required.above[lost], self.required.below[lost])
        flows = np.array([model.flow_of(effect[:, None]) for effect in EFFECTS])
        forecasts: Floats = flows * space.pairs.gaps(weights[lost] @ potentials)
        return forecasts

    def _hopes(self, forecasts: Floats, weights: Floats) -> Floats:
        """The most that each edit is likely to gain: an upper confidence bound, if it is new."""
        every_ratio = [ratio for ratios in self._ratios for ratio in ratios]
        scales = [_upper_bound(ratios or every_ratio) for ratios in self._ratios]
        hopes: Floats = forecasts * np.repeat(scales, 2)[:, None]
        for edit, effect in self._effects.items():
            hopes[edit] = weights @ effect
        return hopes


def _deficits(leads: Floats) -> Floats:
    """How far each lead is from being won. A tie falls short too."""
    return np.where(leads <= 0, 1e-9 - leads, 0)


def _upper_bound(ratios: list[float]) -> float:
    """The mean plus a standard deviation, which starts from `_FIRST_DOUBT`. Always positive."""
    if not ratios:
        return 1.0
    mean = float(np.mean(ratios))
    squares = np.sum((np.array(ratios) - mean) ** 2) + (_FIRST_DOUBT * mean) ** 2
    return max(mean + float(np.sqrt(squares / len(ratios))), 1e-12)


def pruned(
    space: Workspace,
    required: RequiredLeads,
    moves: Sequence[str],
    trial: Trial,
    *,
    may_tear: bool = False,
) -> Trial:
    """Undo as many edits as possible while the goal holds, by bisection on each kind and pair."""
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
