"""Search through the balance condition: a linear programme at each step, then prune and swap."""

from collections.abc import Iterator, Sequence
from functools import partial

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.errors import ConvergenceError
from arena.search.aim import Aim
from arena.search.menu import menu_at
from arena.search.probing import pruned
from arena.search.workspace import Trial, Workspace

_TRUST = 0.25
#: Between these costs, polishing is tried if the linear model hopes to save this many edits.
_CHEAP, _DEAR, _FAINT_HOPE = 100, 500, 0.9
_STEPS, _SETBACKS = 150, 6
#: Above this many pairs a ranking is dear, and fewer near misses are tried.
_LARGE, _HUGE = 400, 200_000


class Descent:
    """A search for few edits that reach an aim, at most ``limit`` of each kind on a pair."""

    def __init__(
        self, space: Workspace, aim: Aim, moves: Sequence[str], limit: float = np.inf
    ) -> None:
        self.space, self.aim, self.moves = space, aim, moves
        self._menu = partial(menu_at, space, moves=moves, limit=limit)
        self.reserved = np.zeros(space.votes.shape, np.bool_)
        self.tries = min(max(15 * _LARGE // max(len(space.pairs), 1), 1), 6)
        self.passes = 30 if len(space.pairs) <= _HUGE else 2
        shares = space.balance is not None and space.balance.shares
        self._lumpy = shares and "delete" in moves and "flip" not in moves
        self.clearance = 1e-8 * max(float(np.abs(space.start.points).max()), 1e-3)

    def cheapest(self) -> Trial | None:
        found = [self._improved(trial) for start in self._starts() if (trial := self.reach(start))]
        return min(found, key=self._cost, default=None)

    def _starts(self) -> Iterator[Trial]:
        """The unedited votes; then, if the aim spans groups that never meet, those joined."""
        space, aim = self.space, self.aim
        yield space.start
        worst = np.argsort(aim.leads(space.start), kind="stable")[:1]
        above, below, groups = aim.above[worst], aim.below[worst], space.whole.structure.groups
        if "add" in self.moves and (groups[above] != groups[below]).any():
            first, second = space.pairs.first, space.pairs.second
            link = np.array(
                [(first == above) & (second == below), (first == below) & (second == above)]
            )
            if (joined := space.attempt(space.votes + link, space.start)) is not None:
                yield joined

    def _improved(self, trial: Trial) -> Trial:
        try:
            # Lumps overshoot; so does an attack that met the goal by some other lead.
            if self._lumpy or self.aim.worst(trial) < 0:
                trial = pruned(self.space, self.aim, self.moves, trial)
            trial, hope = self._rebalanced(trial)
            return self._polished(trial) if self._worth_polishing(trial, hope) else trial
        except ConvergenceError:  # The linear model failed, but the attack stands.
            return trial

    def _worth_polishing(self, trial: Trial, hope: float) -> bool:
        """Single swaps save an edit or two, and on a large graph each takes a dear ranking."""
        pairs, cost = len(self.space.pairs), self._cost(trial)
        if pairs <= _LARGE or (pairs <= _HUGE and cost <= _CHEAP):
            return True
        return hope >= _FAINT_HOPE and cost <= _DEAR

    def reach(self, trial: Trial) -> Trial | None:
        """Add edits until the aim holds; None if no permitted edit brings it nearer."""
        aim, trust, setbacks = self.aim, _TRUST, 0
        for _ in range(_STEPS):
            if self.aim.reached(trial):
                return trial
            if aim.worst(trial) > self.clearance:
                # The order is right and the goal still is not met, so it must want wider gaps.
                aim = attrs.evolve(aim, margins=aim.margins + 1.25 * aim.worst(trial))
                trust = _TRUST
            try:
                menu = self._menu(aim, trial, reserved=self.reserved)
            except ConvergenceError:
                return None
            if not (amounts := menu.whole_amounts(self.clearance, trust)).any():
                return None
            if (after := self._attempt(menu.applied(trial, amounts), trial)) is None:
                trust /= 1.2
                continue
            if aim.worst(after) <= aim.worst(trial) and aim.shortfall(after) >= aim.shortfall(
                trial
            ):
                if (amounts[~menu.lumpy] > 1).any() and not self.aim.reached(after):
                    trust = min(trust, float((amounts / np.maximum(menu.depths, 1)).max())) / 4
                    continue
                setbacks += 1
            trial, trust = after, min(2 * trust, _TRUST)
            if setbacks > _SETBACKS:
                break
        return trial if self.aim.reached(trial) else None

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

        Also gives the number of edits that the linear model still hopes to save.
        """
        trust, hope, menu = _TRUST, np.inf, None
        for _ in range(self.passes):
            if menu is None:
                menu = self._menu(self.aim, trial, undo=True, reserved=self.reserved)
                ideal = menu.solve(self.clearance, np.inf)
                hope, price = -float(menu.costs @ ideal.amounts), float(ideal.prices.sum())
            if hope < 1:
                break
            amounts = menu.whole_amounts(self.clearance, trust)
            after = self._attempt(menu.applied(trial, amounts), trial)
            if after is not None and (after := self.reach(after)):
                if self._lumpy:
                    after = pruned(self.space, self.aim, self.moves, after)
                # A wider lead at the same cost is a step towards saving a whole edit.
                saved = self._cost(trial) - self._cost(after)
                widened = (self.aim.worst(after) - self.aim.worst(trial)) * price
                if saved > 0 or (saved == 0 and widened > 0.01):
                    trial, menu = after, None
                    continue
            if not (bold := (amounts > 1) & ~menu.lumpy).any():
                break
            trust = min(trust, float((amounts / np.maximum(menu.depths, 1))[bold].max())) / 3
        return trial, hope

    def _polished(self, trial: Trial) -> Trial:
        """Drop one edit and mend the loss by swaps, for as long as that succeeds."""
        for _ in range(4 * self.passes):
            shorter = self._best_neighbour(trial, dropping=True)
            for _ in range(2 * self.tries):
                if shorter is None or self.aim.reached(shorter):
                    break
                shorter = self._best_neighbour(shorter, dropping=False)
            if shorter is None or not self.aim.reached(shorter):
                break
            trial = shorter
        return trial

    def _best_neighbour(self, trial: Trial, *, dropping: bool) -> Trial | None:
        """The best trial with one edit fewer, or else a better one with one edit swapped."""
        menu = self._menu(self.aim, trial, undo=True, every_kind=True)
        made, fresh = np.flatnonzero(menu.costs < 0), np.flatnonzero(menu.costs > 0)
        if not len(made) or not (dropping or len(fresh)):
            return None
        without = menu.leads[:, None] + menu.gains[:, made]
        if dropping:
            choices = [made[[at]] for at in _largest(without.min(axis=0), min(self.tries, 3))]
        else:
            kept = _largest(without.min(axis=0), 40)
            made, without = made[kept], without[:, kept]
            fresh = fresh[_largest((without[:, :1] + menu.gains[:, fresh]).min(axis=0), 200)]
            worst = (without[:, :, None] + menu.gains[:, None, fresh]).min(axis=0)
            same_pair = menu.rows[made, None] == menu.rows[fresh]
            cancels = (menu.effects[:, made, None] == -menu.effects[:, None, fresh]).all(axis=0)
            worst[same_pair & cancels] = -np.inf
            if self.tries == 1 and 2 * worst.max() < menu.leads.min():
                return None
            best = np.unravel_index(_largest(worst.ravel(), self.tries), worst.shape)
            choices = list(np.stack((made[best[0]], fresh[best[1]]), axis=1))
        found, floor = None, -np.inf if dropping else self.aim.worst(trial) + 1e-12
        for columns in choices:
            amounts = np.bincount(columns, minlength=len(menu.costs)).astype(np.float64)
            after = self.space.attempt(menu.applied(trial, amounts), trial)
            if after is None or self._cost(after) > self._cost(trial) - dropping:
                continue
            if self.aim.reached(after):
                return after
            if self.aim.worst(after) > floor:
                found, floor = after, self.aim.worst(after)
        return found

    def _cost(self, trial: Trial) -> int:
        return self.space.cost(trial.votes, self.moves)


def _largest(values: Floats, count: int) -> Ints:
    return np.argsort(-values, kind="stable")[:count]
