"""The search in votes against a plug-in ranker, of which each call may be slow.

It is greedy, like `Probing`, but it ranks only the edits that could be the best (Minoux's lazy
greedy rule). An edit that was ranked before is expected to do what it did then. Any other is
expected to do what it would under Bradley-Terry, scaled by how that forecast has fared so far.
"""

from collections.abc import Sequence

import numpy as np

from arena.model.arrays import Floats
from arena.model.errors import ConvergenceError
from arena.model.moves import OPS
from arena.rankers import BradleyTerry
from arena.search.linear_models import BalanceModel
from arena.search.probing import Probing
from arena.search.trials import RequiredLeads, Trial, smallest
from arena.search.workspace import EFFECTS, Workspace, edited, supply

#: A step ranks between these numbers of edits.
_FEWEST_TRIES, _MOST_TRIES = 4, 8
#: A step aims to close this share of the distance to the goal.
_STEP_SHARE = 0.25
_MOST_STEPS, _MOST_LEADS = 200, 30
#: Before any evidence, a forecast is doubted by this share of itself.
_FIRST_DOUBT = 0.3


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
        for _ in range(_MOST_STEPS):
            if nearer is None or self.required.reached(nearer):
                break
            nearer = self._step(nearer)
        return super().reach(nearer or trial)

    def _step(self, trial: Trial) -> Trial | None:
        """Rank the most hopeful edits until none of the others could beat the best so far."""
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
