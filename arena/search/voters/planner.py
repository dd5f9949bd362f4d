"""The fewest voters that the searches can find, for any ranker."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.balance import Balance
from arena.model.errors import ConvergenceError, InputError
from arena.model.goals import TopK, Unseat, Winner
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranker import Ranker, checked_ranking
from arena.model.ranking import Ranking
from arena.rankers import BradleyTerry, Copeland, Elo, Schulze, WinRate
from arena.search.planner import Planner, focus_of
from arena.search.voters.changes import NEW, Attack, Change, Verdicts, changed_counts
from arena.search.voters.descent import VoterDescent
from arena.search.voters.electorate import Electorate
from arena.search.voters.enumeration import VoterEnumeration
from arena.search.voters.guides import (
    BalanceGuide,
    EloGuide,
    Guide,
    HeadToHeadGuide,
    Trial,
    WinRateGuide,
    elo_fading,
)
from arena.search.voters.results import attacked_graph
from arena.search.workspace import Workspace

#: Rankings of this many pairs, or of so many records, go into choosing one change.
_STEP_WORK, _WIDEST = 40_000, 6
#: With twice this many entries to price, or more, a find gets fewer tries to better it.
_PRICED = 100_000
#: Entries of the electorate that are priced to choose who should unseat the leader.
_USURPER_WORK, _FEWEST_USURPERS, _MOST_USURPERS, _PURSUED = 1_500_000, 4, 16, 3
#: Where the linear model asks for this many voters, no single one is tried.
_FAR = 3


class VoterPlanner:
    """Plans attacks on one electorate; every attack is confirmed by ranking afresh."""

    def __init__(
        self, electorate: Electorate, ranker: Ranker, ranking: Ranking, moves: tuple[str, ...]
    ) -> None:
        self._electorate, self._ranker, self._moves = electorate, ranker, moves
        graph = electorate.graph
        self._by_records = ranker.needs_records(graph)
        self._start = Trial(Counter(), graph, ranking, self._balance(graph))
        work = len(graph.first) + len(graph.items) + graph.comparisons // 10 * self._by_records
        self._width = min(max(_STEP_WORK // work, 1), _WIDEST)
        self._dearness = max(2 * work // _STEP_WORK, min(len(electorate.tally) // _PRICED, 3), 1)
        self._improved = max(_USURPER_WORK // (10 * len(electorate.tally) + 1), 1)
        self._enumeration = VoterEnumeration(electorate, ranker, moves)

    def attacked(self, attack: Attack) -> ComparisonGraph:
        """The votes after an attack, with records only if the ranker reads them."""
        graph = attacked_graph(self._electorate, attack)
        return graph if self._by_records else graph.without_records()

    def ranking_after(self, attack: Attack) -> Ranking | None:
        """As anyone would rank the attacked votes; None if the ranker has no answer."""
        try:
            return checked_ranking(self._ranker, self.attacked(attack))
        except (InputError, ConvergenceError):
            return None

    def works(self, goal: Winner | TopK | Unseat, attack: Attack) -> bool:
        return (ranking := self.ranking_after(attack)) is not None and goal.met(ranking)

    def single_change(self, goal: Winner | TopK | Unseat) -> Attack | None:
        """One voter who is enough, among those that the linear model does not rule out by far."""
        for descent in self._descents(goal):
            trial = descent.reach(self._start, 1) if descent.estimate(self._start) < _FAR else None
            if trial is not None and self.works(goal, trial.attack):
                return trial.attack
        return None

    def attacks(self, goal: Winner | TopK | Unseat, rounds: int) -> Iterator[Attack | None]:
        """The best attack so far, after each step of the search."""
        best: Attack | None = None
        reached: list[tuple[VoterDescent, Trial]] = []

        def kept(attack: Attack | None) -> Attack | None:
            cheaper = attack is not None and (best is None or attack.total() < best.total())
            return attack if attack is not None and cheaper and self.works(goal, attack) else best

        for descent in self._descents(goal):
            most = 10 * self._electorate.voters + 1000 if best is None else 1.3 * best.total() + 1
            if (trial := descent.reach(self._start, int(most))) is not None:
                reached.append((descent, trial))
                yield (best := kept(trial.attack))
        if "add" in self._moves and self._electorate.per_voter is not None:
            yield (best := kept(self._new_accounts(goal)))
        for descent, trial in sorted(reached, key=lambda found: found[1].cost)[: self._improved]:
            for better in descent.improvements(trial, rounds // self._dearness):
                yield (best := kept(better.attack))

    def enumerated(self, goal: Winner | TopK | Unseat, most: float) -> tuple[float, Attack | None]:
        """A proven minimum, and the first attack met among those of at most ``most`` voters."""
        if self._by_records:  # The same counts in another order may rank otherwise.
            return 1, None
        return self._enumeration.search(goal, most, lambda attack: self.works(goal, attack))

    def _balance(self, graph: ComparisonGraph) -> Balance | None:
        """Controls change little in how bradley-terry answers a vote, so the plain one guides."""
        plain = type(self._ranker) is BradleyTerry
        return self._ranker.balance(graph.without_records() if plain else graph)

    def _attempt(self, near: Trial, changes: Mapping[Change, int]) -> Trial | None:
        attack = near.attack.copy()
        for change, count in changes.items():
            if attack[change] + count:
                attack[change] += count
            else:
                del attack[change]
        if self._by_records:
            graph = attacked_graph(self._electorate, attack)
        else:
            graph = changed_counts(self._electorate, near.graph, changes)
        try:
            ranking = Ranking(graph.items, self._ranker.scores(graph, near.ranking.scores))
            return Trial(attack, graph, ranking, self._balance(graph))
        except (InputError, ConvergenceError):
            return None

    def _descents(self, goal: Winner | TopK | Unseat) -> list[VoterDescent]:
        def descent(guide: Guide) -> VoterDescent:
            # A tie that became a win would lose its place in the order.
            parts = self._electorate, self._attempt, goal, guide, self._moves
            return VoterDescent(*parts, width=self._width, ties_change=not self._by_records)

        ranking = self._start.ranking
        if not isinstance(goal, Unseat):
            return list(map(descent, self._guides(*goal.conditions(ranking))))
        leader = np.array([ranking.items.position(goal.item)])
        ways = [self._guides(np.array([rival]), leader) for rival in self._usurpers(leader[0])]
        efforts = np.array([descent(guides[0]).estimate(self._start) for guides in ways])
        # The linear model says little about a few heavy voters, so their rivals all get a try.
        close = np.flatnonzero(efforts <= 1.3 * efforts.min() + 2)
        chosen = close[np.argsort(efforts[close], kind="stable")][: max(self._width, _PURSUED)]
        return [descent(guide) for at in chosen for guide in ways[at]]

    def _usurpers(self, leader: int) -> list[int]:
        """The runners-up, and those whose few votes make their gap to the leader easy to close."""
        start, electorate = self._start, self._electorate
        others = start.ranking.best_first[start.ranking.best_first != leader]
        count = _USURPER_WORK // (len(electorate.tally) + len(others) ** 2)
        count = min(max(count, _FEWEST_USURPERS), _MOST_USURPERS)
        looseness = 1 / (electorate.graph.votes_by_item() + 1)
        gaps = (start.points[leader] - start.points[others]) / (
            looseness[others] + looseness[leader]
        )
        easiest = np.argsort(gaps, kind="stable")[: count - 2]
        return [int(item) for item in others[np.union1d(np.arange(len(others))[:2], easiest)]]

    def _guides(self, above: Ints, below: Ints) -> list[Guide]:
        if type(self._ranker) is Elo:
            return [EloGuide(above, below, self._ranker.k, self._elo_fading)]
        if isinstance(self._ranker, WinRate):
            return [WinRateGuide(above, below)]
        if not isinstance(self._ranker, Copeland | Schulze):
            return [(Guide if self._start.balance is None else BalanceGuide)(above, below)]
        # Lead its rivals head to head; or lead everyone; or turn the closest pairs of the two.
        target, rival, graph = above[0], below[0], self._electorate.graph
        others = np.delete(np.arange(len(graph.items)), target)
        rest = np.delete(np.arange(len(graph.items)), [target, rival])
        turned = HeadToHeadGuide(
            np.concatenate((np.full(len(others), target), rest)),
            np.concatenate((others, np.full(len(rest), rival))),
        )
        leads, scores = turned.leads(self._start), self._start.ranking.scores
        lost = np.flatnonzero(leads < 0)
        closest = lost[np.argsort(-leads[lost], kind="stable")][
            : int(scores[rival] - scores[target]) + 1
        ]
        guides = [
            HeadToHeadGuide(above, below),
            HeadToHeadGuide(np.full(len(others), target), others),
            HeadToHeadGuide(turned.above[closest], turned.below[closest]),
            Guide(above, below),
        ]
        return [guide for guide in guides if len(guide.above)]

    @cached_property
    def _elo_fading(self) -> Floats:
        assert isinstance(self._ranker, Elo)
        return elo_fading(self._electorate, self._ranker.k)

    def _new_accounts(self, goal: Winner | TopK | Unseat) -> Attack | None:
        """The cheapest added votes, dealt out to as few accounts as can cast them."""
        graph, per_voter = self._electorate.graph, self._electorate.per_voter
        assert per_voter is not None
        graph = graph if self._by_records else graph.without_records()
        space = Workspace(graph, self._ranker, focus=focus_of(goal, self._start.ranking))
        move: Move | None = Planner(space).plan(goal, ("add",)).move
        if move is None:
            return None
        move, attack, room = move.over(graph.items), Attack(), per_voter
        rows: list[tuple[int, ...]] = []
        for winner, loser, left in np.array([move.winners, move.losers, move.counts]).T.tolist():
            while left:
                if not rows and left >= per_voter:
                    whole, left = divmod(left, per_voter)
                    attack[Change(NEW, Verdicts(((winner, loser, per_voter, 0, 0),)))] += whole
                    continue
                rows.append((winner, loser, cast := min(left, room), 0, 0))
                left, room = left - cast, room - cast
                if not room:
                    attack[Change(NEW, Verdicts(tuple(rows)))] += 1
                    rows, room = [], per_voter
        return attack + Counter([Change(NEW, Verdicts(tuple(rows)))] if rows else [])
