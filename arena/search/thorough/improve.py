"""Improve on the planner's attack: briefly in every audit, and for longer when there is time."""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from arena.model.arrays import Floats
from arena.model.errors import ConvergenceError, InputError
from arena.model.goals import Goal
from arena.model.moves import Move, edit_counts
from arena.search.leads import EFFECTS, RequiredLeads, edited
from arena.search.planner import Moves, Planner, searcher
from arena.search.probing import pruned
from arena.search.rivals import leads_for
from arena.search.special.majorities import by_majorities, majority_attack
from arena.search.special.records import OnRecords
from arena.search.thorough.annealing import Annealer, can_anneal
from arena.search.thorough.connectivity import mends, tears
from arena.search.thorough.single_edits import each_edit, permitted_edits, single_edit
from arena.search.workspace import Workspace

#: A graph is awkward if it has so few items, and some count so low that an edit upsets it.
_AWKWARD_ITEMS, _THIN = 12, 5
#: In every audit: the steps of annealing, and the pairs' worth of tears and mends followed up.
_BRIEF_STEPS, _BRIEF_PAIRS, _MOST_OPENINGS = 40, 180, 6
#: On a larger graph, it tries only the tears and mends of so few edits.
_FEW = 3
#: With more time, the search gives up after this many rounds without a saving.
_PATIENCE, _STEPS_TO_A_PAUSE = 60, 30


def improved(
    space: Workspace, goal: Goal, moves: Moves, move: Move | None, proven: int
) -> Move | None:
    """An attack no dearer than ``move``, where ``proven`` edits are known to be needed."""
    if space.reads_records:  # Each try would edit the records, which is too slow for every audit.
        return move
    best = Improver(space, goal, moves, move, proven)
    if best.open and proven <= 1:
        best.offer(single_edit(space, goal, moves))
    if best.open:
        best.shorten()
    for _ in best.after_openings(min(_BRIEF_PAIRS // len(space.pairs), _MOST_OPENINGS)):
        pass
    thin = bool(((space.votes > 0) & (space.votes <= _THIN)).any())
    if thin and len(space.items) <= _AWKWARD_ITEMS:
        for _ in best.annealed(_BRIEF_STEPS):
            pass
    return best.move


class Improver:
    """The cheapest confirmed attack so far, and the ways to look for a cheaper one."""

    def __init__(
        self, space: Workspace, goal: Goal, moves: Moves, move: Move | None, proven: int
    ) -> None:
        self._space, self._goal, self._moves, self.proven = (
            space.on_records(moves),
            goal,
            moves,
            max(proven, 1),
        )
        self.move = move
        self._rng = np.random.default_rng(0)

    @property
    def most(self) -> float:
        """The most that an attack can cost and still be an improvement."""
        return np.inf if self.move is None else self.move.cost - 1

    @property
    def open(self) -> bool:
        return self.most >= self.proven

    @property
    def _votes(self) -> Floats | None:
        return None if self.move is None else self._space.votes_after(self.move)

    def offer(self, votes: Floats | None) -> None:
        if votes is None or votes.min() < 0 or self._space.cost(votes, self._moves) > self.most:
            return
        move = self._space.move(votes, self._moves)
        if {edit.op for edit in move} <= set(self._moves) and self._space.confirms(
            self._goal, votes
        ):
            self.move = move

    def offer_move(self, move: Move) -> None:
        self.offer(self._space.votes_after(move))

    def search_after(self, move: Move) -> None:
        """Make these edits, and search on from there."""
        if (votes := self._space.votes_after(move)).min() >= 0:
            self._search_from(votes)

    def further(self) -> Iterator[None]:
        """Go on searching, with a pause after each short step, until that stalls."""
        space = self._space
        if len(self._moves) > 1 and not isinstance(space.ranker, OnRecords):
            for op in self._moves:
                self.offer_move(Planner(space, brief=True).plan(self._goal, (op,)).move or Move())
                yield
        yield from self.after_openings(5 * _MOST_OPENINGS)
        failures = 0
        while self.open and failures < _PATIENCE:
            before = self.most
            self.rebuild()
            yield
            if failures % 6 == 0:
                yield from islice(self.annealed(10 * _BRIEF_STEPS), 0, None, _STEPS_TO_A_PAUSE)
            failures = 0 if self.most < before else failures + 1
        # Pricing has seen these already, so they come last.
        for number, votes in enumerate(each_edit(space, *permitted_edits(space, self._moves))):
            if self.proven > 1 or not self.open:
                break
            self.offer(votes)
            if number % max(_BRIEF_PAIRS**2 // len(space.pairs), 1) == 0:
                yield

    def shorten(self) -> None:
        """Scale the attack down while it works: the planner clears a tie by more than it must."""
        if (votes := self._votes) is None or self.most < 100:
            return
        made = edit_counts(votes - self._space.votes, self._moves)
        works, fails = made.max(), 0.0
        size = works - 1
        while works - fails > 1:
            before = self.most
            self.offer(self._space.votes + EFFECTS.T @ np.ceil(made * size / made.max()))
            if self.most < before:
                works = size
            else:
                fails = size
            size = (works + fails) // 2

    def after_openings(self, count: int) -> Iterator[None]:
        """Tear or mend the graph, and search on from the first ``count`` of each."""
        space, moves, tried = self._space, self._moves, max(4 * count, 2)
        most = self.most if count else min(self.most, _FEW)
        if not self.open or space.modelled.balance is None:
            return
        # With the prior in already, a tear changes little.
        for openings in (tears, mends) if count or space.whole.structure.strong else (mends,):
            for number, votes in enumerate(openings(space, moves, most, tried)):
                self.offer(votes)
                if self.open and number < count and space.cost(votes, moves) < self.most:
                    self._search_from(votes, polish_near=True)
                yield

    def annealed(self, steps: int) -> Iterator[None]:
        if not (self.open and can_anneal(self._space, self._goal)):
            return
        annealer = Annealer(
            self._space, self._goal, self._moves, self._votes, self.proven, self._rng
        )
        for _ in chain(annealer.steps(steps), [None]):
            self.offer(annealer.best)
            yield

    def rebuild(self) -> None:
        """Take back a random part of the attack, and search on from what is left."""
        space, rng = self._space, self._rng
        kinds, rows = permitted_edits(space, self._moves)
        if not len(rows):
            return
        votes = space.votes
        if (known := self._votes) is not None:
            made = edit_counts(known - votes, self._moves)
            kept = np.where(rng.random(made.shape) < 0.5, 1, rng.random(made.shape) ** 0.5)
            votes = votes + EFFECTS.T @ np.floor(made * kept * (rng.random(made.shape) < 0.9))
        at = rng.integers(len(rows), size=1)
        if (shaken := edited(votes, rows[at], EFFECTS[kinds[at]].T)).min() >= 0:
            votes = shaken if rng.random() < 0.3 else votes
        self._search_from(votes)

    def _search_from(self, votes: Floats, *, polish_near: bool = False) -> None:
        """Plan as if these counts were the data, so that the linear model fits their ranking."""
        space, goal, moves = self._space, self._goal, self._moves
        try:
            onward = space.starting_from(votes).modelled
        except (InputError, ConvergenceError):  # The ranker has no answer there.
            return
        if goal.met(onward.start.ranking):
            self._prune(votes)
            return
        if by_majorities(onward):
            self.offer(majority_attack(onward, goal, moves))
            return
        for required in leads_for(onward, goal, moves)[:2]:
            search = searcher(onward, required, moves)
            if polish_near:
                rough = search.reach(onward.start)
                if rough is None or space.cost(rough.votes, moves) > 1.1 * self.most + 1:
                    continue
            if (trial := search.cheapest()) is not None:
                self._prune(trial.votes)

    def _prune(self, votes: Floats) -> None:
        """Offer these counts, and what is left of them without the edits that prove needless."""
        space = self._space
        self.offer(votes)
        if space.cost(votes, self._moves) > 2 * self.most + 2:
            return
        if (trial := space.attempt(votes, space.start, may_tear=True)) is not None:
            required = RequiredLeads.of(self._goal, space.start.ranking)
            self.offer(pruned(space, required, self._moves, trial, may_tear=True).votes)
