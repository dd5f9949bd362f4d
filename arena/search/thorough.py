"""Slower searches, which an audit runs while its best attack costs more than its lower bound.

They look for attacks that a linear model misses. A ranker may add a prior when the win graph is not
strongly connected. So edits that break that connection (a *tear*) or restore it (a *mend*) move
every score at once. Simulated annealing finds edits that pay off only together. Rebuilding a random
part of the attack escapes a local optimum. `workspace` defines ``votes``, rows and kinds.
"""

from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from arena.model.arrays import Bools, Floats, Ints
from arena.model.errors import ConvergenceError, InputError
from arena.model.goals import GOALS, Goal
from arena.model.moves import Move, edit_counts
from arena.rankers.batch import goal_margins
from arena.search.enumeration import single_edit
from arena.search.majorities import majority_attack, uses_majorities
from arena.search.planner import Moves, Planner, has_low_count, leads_for, searcher
from arena.search.probing import pruned
from arena.search.trials import BestAttack, RequiredLeads
from arena.search.workspace import EFFECTS, Workspace, edited, supply
from arena.solvers.sensitivity import coordinates

#: Up to this many items, every audit anneals briefly, and every cut is tried as a tear.
_FEW_ITEMS = 12
#: Tears are sought up to this many items.
_MOST_TORN_ITEMS = 600
#: With more time, the search gives up after this many rounds without a saving.
_PATIENCE = 60
#: Annealing suits graphs of at most this many items, and attacks of at most this many edits.
_MOST_ANNEALED_ITEMS, _MOST_ANNEALED_EDITS = 30, 150
#: A step of annealing ranks this many matrix cells, in at most this many chains.
_STEP_CELLS, _MOST_CHAINS = 16_000, 200


def improved(
    space: Workspace, goal: Goal, moves: Moves, move: Move | None, proven: int
) -> Move | None:
    """A brief search for an attack cheaper than ``move``, where ``proven`` edits are needed."""
    move = Planner(space).with_other_rivals(goal, moves, move, proven)
    if space.reads_records:  # Each try would edit the records, which is too slow for every audit.
        return move
    search = Improver(space, goal, moves, move, proven)
    if search.open and proven <= 1:
        search.consider(single_edit(space, goal, moves))
    if search.open:
        search.scale_down()
    list(search.tear_and_mend(min(180 // len(space.pairs), 6)))
    if len(space.items) <= _FEW_ITEMS and has_low_count(space):
        list(search.anneal(40))
    return search.move


class Improver:
    """The ways to look for an attack cheaper than ``move``, and no cheaper than ``proven``.

    The longer searches are generators that pause after each short step, so a caller can stop them.
    """

    def __init__(
        self, space: Workspace, goal: Goal, moves: Moves, move: Move | None, proven: int
    ) -> None:
        self.space, self.goal, self.moves = space.on_records(moves), goal, moves
        self.best, self.proven = BestAttack(move, self._works), max(proven, 1)
        self.rng = np.random.default_rng(0)

    @property
    def move(self) -> Move | None:
        return self.best.attack

    @property
    def most(self) -> float:
        """The most that an attack can cost and still be an improvement."""
        return self.best.cost - 1

    @property
    def open(self) -> bool:
        """Whether a cheaper attack may exist, and calls of the ranker are left to find it."""
        return self.most >= self.proven and not self.space.calls.exhausted()

    def edits_made(self) -> Floats:
        """The best attack's number of edits of each kind on each pair."""
        votes = self.space.votes_after(self.move or Move())
        return edit_counts(votes - self.space.votes, self.moves)

    def _works(self, move: Move) -> bool:
        permitted = {edit.op for edit in move} <= set(self.moves)
        return permitted and self.space.confirms(self.goal, self.space.votes_after(move))

    def consider(self, votes: Floats | None) -> bool:
        """Keep the attack that leaves these counts if it is an improvement, and say whether so."""
        if votes is None or votes.min() < 0:
            return False
        return self.best.consider(self.space.move(votes, self.moves))

    def consider_move(self, move: Move) -> None:
        self.consider(self.space.votes_after(move))

    def search_after(self, move: Move) -> None:
        """Make these edits, and search on from there."""
        if (votes := self.space.votes_after(move)).min() >= 0:
            self._search_from(votes)

    def further(self) -> Iterator[None]:
        """Use every search in turn, until they stall."""
        space = self.space
        if len(self.moves) > 1 and space.records_after is None:
            for op in self.moves:
                self.consider_move(Planner(space, brief=True).plan(self.goal, (op,)).move or Move())
                yield
        yield from self.tear_and_mend(30)
        failures, (kinds, rows) = 0, np.nonzero(supply(space.votes, self.moves))
        while self.open and len(rows) and failures < _PATIENCE:
            before = self.most
            self._rebuild(kinds, rows)
            yield
            if failures % 6 == 0:
                yield from islice(self.anneal(400), 0, None, 30)  # Its steps are very short.
            failures = 0 if self.most < before else failures + 1
        # Every single edit was estimated already, so ranking them all comes last.
        for at in range(len(rows)):
            if self.proven > 1 or not self.open:
                break
            self.consider(space.after_edit(kinds[at], rows[at]))
            if at % max(32_400 // len(space.pairs), 1) == 0:
                yield

    def scale_down(self) -> None:
        """Shrink a large attack by bisection: the planner clears a tie by more than it must."""
        if self.move is None or self.most < 100:
            return
        made = self.edits_made()
        works, fails, size = made.max(), 0.0, made.max() - 1
        while works - fails > 1:
            if self.consider(self.space.votes + EFFECTS.T @ np.ceil(made * size / made.max())):
                works = size
            else:
                fails = size
            size = (works + fails) // 2

    def tear_and_mend(self, count: int) -> Iterator[None]:
        """Try the cheapest tears and mends, and search on from the first ``count`` of each."""
        space, moves = self.space, self.moves
        most = self.most if count else min(self.most, 3)
        if not self.open or space.modelled.balance is None:
            return
        # If the graph is not strongly connected to begin with, a tear changes little.
        for openings in (_tears, _mends) if count or space.whole.structure.strong else (_mends,):
            for number, votes in enumerate(openings(space, moves, most, max(4 * count, 2))):
                self.consider(votes)
                if self.open and number < count and space.cost(votes, moves) < self.most:
                    self._search_from(votes, only_if_close=True)
                yield

    def anneal(self, steps: int) -> Iterator[None]:
        suits = self.space.can_batch and len(self.space.items) <= _MOST_ANNEALED_ITEMS
        can_edit = supply(self.space.votes, self.moves).any()
        if self.open and suits and can_edit and type(self.goal) in GOALS.values():
            yield from _Annealing(self).cool(steps)

    def _rebuild(self, kinds: Ints, rows: Ints) -> None:
        """Take back a random part of the attack, perhaps make one of these edits, and search on."""
        votes, rng = self.space.votes, self.rng
        if self.move is not None:
            made = self.edits_made()
            kept = np.where(rng.random(made.shape) < 0.5, 1, rng.random(made.shape) ** 0.5)
            kept[rng.random(made.shape) >= 0.9] = 0
            votes = votes + EFFECTS.T @ np.floor(made * kept)
        at = rng.integers(len(rows), size=1)
        shaken = edited(votes, rows[at], EFFECTS[kinds[at]].T)
        self._search_from(shaken if shaken.min() >= 0 and rng.random() < 0.3 else votes)

    def _search_from(self, votes: Floats, *, only_if_close: bool = False) -> None:
        """Search as if these counts were the data, so that the linear model fits their ranking."""
        goal, moves = self.goal, self.moves
        try:
            onward = self.space.starting_from(votes).modelled
        except (InputError, ConvergenceError):  # The ranker has no answer there.
            return
        if goal.met(onward.start.ranking):
            self.consider_pruned(votes)
        elif uses_majorities(onward):
            self.consider(majority_attack(onward, goal, moves))
        else:
            for required in leads_for(onward, goal, moves)[:2]:
                search = searcher(onward, required, moves)
                if only_if_close:
                    rough = search.reach(onward.start)
                    if rough is None or self.space.cost(rough.votes, moves) > 1.1 * self.most + 1:
                        continue
                if (trial := search.cheapest()) is not None:
                    self.consider_pruned(trial.votes)

    def consider_pruned(self, votes: Floats) -> None:
        """Consider these counts, and then the same without the edits that prove needless."""
        space = self.space
        self.consider(votes)
        close = space.cost(votes, self.moves) <= 2 * self.most + 2
        if close and (trial := space.attempt(votes, space.start, may_tear=True)):
            required = RequiredLeads.of(self.goal, space.start.ranking)
            self.consider(pruned(space, required, self.moves, trial, may_tear=True).votes)


def _tears(space: Workspace, moves: Moves, most: float, count: int) -> Iterator[Floats]:
    """The ``count`` cheapest ways, within ``most`` edits, to cut a set of items off."""
    if moves == ("add",) or len(space.items) > _MOST_TORN_ITEMS:
        return
    pairs, sides = space.pairs, _cuts(space)
    wins, ties = pairs.dense(*space.votes), pairs.dense(space.ties, space.ties)
    won, lost, tied = ((sides @ part).sum(axis=1, where=~sides) for part in (wins, wins.T, ties))
    options: list[tuple[float, int, bool, str]] = []
    # The set loses its wins over the rest, or else every vote with them.
    for op, both_ways in (("flip", False), ("delete", False), ("delete", True)):
        costs = won + lost if both_ways else won
        possible = (op in moves) & (tied == 0) & (won > 0) & (costs <= most)
        if both_ways:
            possible &= lost > 0
        options += [(costs[at], int(at), both_ways, op) for at in np.flatnonzero(possible)]
    for _, at, both_ways, op in sorted(options)[:count]:
        first, second = sides[at, pairs.first], sides[at, pairs.second]
        outward = np.array([first & ~second, second & ~first])
        removed = np.where(first != second if both_ways else outward, space.votes, 0)
        yield space.votes - removed + (removed[::-1] if op == "flip" else 0)


def _cuts(space: Workspace) -> Bools:
    """Sets of items, one to a row: all sets, or else each item, each top k, and their opposites."""
    size = len(space.items)
    if size <= _FEW_ITEMS:
        return np.array(list(product((False, True), repeat=size)))[1:-1, ::-1]
    places = np.argsort(space.start.ranking.best_first)
    sides = np.vstack((np.eye(size, dtype=np.bool_), places < np.arange(2, size - 1)[:, None]))
    return np.vstack((sides, ~sides))


def _mends(space: Workspace, moves: Moves, most: float, count: int) -> Iterator[Floats]:
    """Up to ``count`` ways, within ``most`` edits, to make the win graph strongly connected."""
    if space.whole.structure.strong or moves == ("delete",):
        return
    tiers, unbeaten, winless = _components(space, space.votes)
    if max(len(np.unique(tiers[unbeaten])), len(np.unique(tiers[winless]))) > most:
        return
    mended: Floats | None
    for mended in islice(_links(space, moves, space.votes), count):
        while mended is not None and space.cost(mended, moves) <= most:
            if space.graph(mended).structure.strong:
                yield mended
                break
            mended = next(_links(space, moves, mended), None)


def _components(space: Workspace, votes: Floats) -> tuple[Ints, Bools, Bools]:
    """Each item's strong component; whether that never loses to another, and never beats one."""
    tiers = space.graph(votes).structure.tiers
    ends, cast = tiers[np.array((space.pairs.first, space.pairs.second))], space.weights(votes) > 0
    across = cast & (ends[0] != ends[1])
    return tiers, ~np.isin(tiers, ends[::-1][across]), ~np.isin(tiers, ends[across])


def _links(space: Workspace, moves: Moves, votes: Floats) -> Iterator[Floats]:
    """Single edits that let a winless component beat another, an unbeaten one if possible."""
    (tiers, unbeaten, winless), places = _components(space, votes), space.start.ranking.places
    ends, unedited = np.array((space.pairs.first, space.pairs.second)), votes == space.votes
    useful = winless[ends] & (tiers[ends[0]] != tiers[ends[1]]) & unedited.all(axis=0)
    sides, rows = np.nonzero(useful if "add" in moves else useful & (votes[::-1] > 0))
    winners, losers = ends[sides, rows], ends[1 - sides, rows]
    effects = EFFECTS[sides] if "add" in moves else EFFECTS[sides] - EFFECTS[1 - sides]
    for at in np.lexsort((places[winners], places[losers], ~unbeaten[losers])):
        yield edited(votes, rows[[at]], effects[[at]].T)


class _Annealing:
    """Simulated annealing on exact scores, with many chains ranked in one batch.

    A chain is a row of ``made``, which counts how often it makes each permitted edit. Chains swap
    edits to widen the goal's margin, and stay cheaper than the best attack.
    """

    def __init__(self, search: Improver) -> None:
        self._search, self._space, self._rng = search, search.space, search.rng
        stock = supply(search.space.votes, search.moves)
        self._permitted, self._stock = stock > 0, stock[stock > 0]

    def cool(self, steps: int) -> Iterator[None]:
        """Cool once over this many steps, and give the search each cheaper attack."""
        search, rng = self._search, self._rng
        chains = min(_STEP_CELLS // len(self._space.items) ** 2, _MOST_CHAINS)
        made = np.zeros((chains, len(self._stock)))
        # The first temperature is a share of the margin that is missing with no edits.
        heat, margins = 0.03 * abs(self._margins(made[:1])[0]), np.full(chains, -np.inf)
        made[::2] = search.edits_made()[self._permitted]  # The others start from nothing.
        for step in range(steps):
            most = int(min(search.most, _MOST_ANNEALED_EDITS))
            margins[made.sum(axis=1) > most] = -np.inf
            after = self._margins(proposed := self._proposals(made, most))
            slack = heat * (1 - step / steps) ** 2 * rng.exponential(size=chains) / most
            accepted = after >= margins - slack
            made[accepted], margins[accepted] = proposed[accepted], after[accepted]
            if margins.max() > 1e-8:
                search.consider_pruned(self._votes(made)[margins.argmax()])
            if not search.open:
                return
            if step % 4 == 3:  # Each chain meets a random other, and copies it if that is better.
                others = rng.integers(chains, size=chains)
                better = np.where(margins[others] > margins, others, np.arange(chains))
                made, margins = made[better], margins[better]
            yield

    def _proposals(self, made: Floats, most: int) -> Floats:
        """Add copies of one random edit to each chain. Then undo others, down to ``most``."""
        rng, chains, spare = self._rng, np.arange(len(made)), self._stock - made
        again = rng.random((len(made), 1)) < 0.25  # These chains prefer to repeat an edit.
        new = self._random_edit(np.where(spare > 0, np.where(again & (made > 0), 2, 1), 0))
        copies = np.where(rng.random(len(made)) < 0.5, 1, 1 + rng.integers(most, size=len(made)))
        made = made.copy()
        made[chains, new] += np.minimum(copies, spare[chains, new])
        is_new = np.arange(len(self._stock)) == new[:, None]
        while (excess := made.sum(axis=1) - most).max() > 0:
            old = self._random_edit(np.where(made > 0, np.where(is_new, 1, 2), 0))
            made[chains, old] -= np.clip(excess, 0, made[chains, old])
        return made

    def _random_edit(self, priorities: Ints) -> Ints:
        """For each chain, one of the edits of highest priority."""
        return np.asarray((priorities + self._rng.random(priorities.shape)).argmax(axis=1))

    def _votes(self, made: Floats) -> Floats:
        """The counts that each chain leaves, of shape (chains, 2, pairs)."""
        by_kind = np.zeros((len(made), *self._permitted.shape))
        by_kind[:, self._permitted] = made
        return self._space.votes + EFFECTS.T @ by_kind

    def _margins(self, made: Floats) -> Floats:
        space, start, votes = self._space, self._space.start.ranking, self._votes(made)
        points = coordinates(space.balance, space.batch_scores(np.maximum(votes, 0), start))
        margins = goal_margins(self._search.goal, start, points)
        return np.where(np.isnan(margins) | (votes.min(axis=(1, 2)) < 0), -1e9, margins)
