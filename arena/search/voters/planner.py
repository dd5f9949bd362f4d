"""Finds an attack that changes as few voters as it can, for any ranker.

The planner chooses *leads* (score gaps that would meet the goal) and a linear model of the ranker,
and runs a `VoterDescent` for each. It also plans added votes, and shares them among new accounts.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import lru_cache, partial

import numpy as np

from arena.model.arrays import Floats, Ints, sum_by
from arena.model.errors import ConvergenceError, InputError
from arena.model.goals import Goal, TopK, Unseat
from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranker import Balance, Ranker
from arena.model.ranking import Ranking
from arena.model.storage import NO_VOTER
from arena.rankers import BradleyTerry, Copeland, Elo, Schulze, WinRate
from arena.rankers.base import pairs_of
from arena.rankers.elo import ELO_POINTS
from arena.search import linear_models, trials
from arena.search.linear_models import BalanceModel, LinearModel, ModelFactory
from arena.search.planner import Moves, Planner, focus_of
from arena.search.rivals import Passing, choices_of_rivals
from arena.search.trials import BestAttack, RankerCalls, RequiredLeads, Trial
from arena.search.voters import attacks
from arena.search.voters.attacks import Attack, Change, attacked_graph, changed_counts
from arena.search.voters.descent import ChangePricer, VoterDescent
from arena.search.voters.electorate import Electorate
from arena.search.voters.enumeration import VoterEnumeration
from arena.search.voters.majorities import head_to_head_leads, majorities_to_turn
from arena.search.workspace import Workspace

#: A step ranks 1 to 6 candidate changes: this work limit divided by the size of the data.
_STEP_WORK = 40_000
#: Fewer rivals are tried on large data, to keep the tallies (see `electorate`) evaluated near this.
_RIVAL_WORK = 1_500_000


class VoterPlanner:
    """Plans attacks on one electorate. Every attack is confirmed by ranking it from scratch."""

    def __init__(
        self,
        electorate: Electorate,
        ranker: Ranker,
        ranking: Ranking,
        moves: Moves,
        calls: RankerCalls | None = None,
    ) -> None:
        """On large data, rank fewer changes in each step, and allow fewer rounds of improvement."""
        self._electorate, self._ranker, self._moves = electorate, ranker, moves
        self._calls, graph = calls or RankerCalls(ranker), electorate.graph
        self._reads_records = ranker.needs_records(graph)
        self._start = Trial(graph, ranking, self._balance(graph))
        self._model_at = lru_cache(maxsize=4)(_linearised)
        self._enumeration = VoterEnumeration(electorate, self._calls, ranking, moves)
        self._lasting, self._most_voters = np.ones(len(electorate)), 10 * electorate.voters + 1000
        if type(ranker) is Elo:
            self._lasting = _lasting_under_elo(electorate, ranker.k)
        work = len(graph.first) + len(graph.items)
        work += graph.comparisons // 10 if self._reads_records else 0
        self._width = min(max(_STEP_WORK // work, 1), 6)
        self._slowness = max(2 * work // _STEP_WORK, min(len(electorate.tally) // 100_000, 3), 1)

    def attacks(self, goal: Goal, rounds: int) -> Iterator[Attack | None]:
        """Yield the best attack after each step. ``rounds`` limits the tries to improve one."""
        best = BestAttack[Attack](works=partial(self.works, goal), cost_of=Counter.total)
        yield from self._search(goal, self._descents(goal), best, rounds)
        if type(goal) is TopK and isinstance(self._ranker, Copeland | Schulze):
            ways = majorities_to_turn(goal, self._start, self._calls)
            descents = [self._descent(leads, linear_models.HeadToHeadModel) for leads in ways]
            yield from self._search(goal, descents, best, rounds)
        slow, start = self._reads_records or self._slowness > 1, self._start.ranking
        for choice in choices_of_rivals(goal, start, best, self._rough_attack, slow=slow):
            yield from self._search(choice, self._descents(choice), best, rounds)

    def _search(
        self, goal: Goal, descents: list[VoterDescent], best: BestAttack[Attack], rounds: int
    ) -> Iterator[Attack | None]:
        """Reach the goal by each descent, and improve those that come near the ``best``."""
        electorate, reached = self._electorate, []
        for descent in descents:
            most = self._most_voters if best.attack is None else 1.3 * best.cost + 1
            if (trial := descent.reach(self._start, int(most))) is not None:
                reached.append((descent, trial))
                best.consider(trial.voters)
                yield best.attack
        if "add" in self._moves and electorate.per_voter is not None:
            best.consider(self._new_accounts(goal, electorate.per_voter))
            yield best.attack
        reached.sort(key=lambda found: found[1].voters.total())
        for descent, trial in reached[: max(_RIVAL_WORK // (10 * len(electorate.tally) + 1), 1)]:
            for better in descent.improvements(trial, rounds // self._slowness):
                best.consider(better.voters)
                yield best.attack

    def _rough_attack(self, goal: Goal) -> Attack | None:
        tried = (descent.reach(self._start, self._most_voters) for descent in self._descents(goal))
        return min((trial.voters for trial in tried if trial), key=Counter.total, default=None)

    def single_change(self, goal: Goal) -> Attack | None:
        """An attack by one voter, sought only if the linear model predicts fewer than three."""
        for descent in self._descents(goal):
            trial = descent.reach(self._start, 1) if descent.estimate(self._start) < 3 else None
            if trial is not None and self.works(goal, trial.voters):
                return trial.voters
        return None

    def enumerated(self, goal: Goal, most: float) -> tuple[float, Attack | None]:
        """A proven minimum, and the first attack found among those of at most ``most`` voters."""
        if self._reads_records:  # The same counts in another order may rank otherwise.
            return 1, None
        return self._enumeration.search(goal, most, partial(self.works, goal))

    def ranking_after(self, attack: Attack) -> Ranking | None:
        graph = attacked_graph(self._electorate, attack)
        return self._calls.try_rank(graph if self._reads_records else graph.without_records())

    def works(self, goal: Goal, attack: Attack) -> bool:
        return (ranking := self.ranking_after(attack)) is not None and goal.met(ranking)

    def _balance(self, graph: ComparisonGraph) -> Balance | None:
        """The ranker's equations; for bradley-terry without controls, which matter little here."""
        plain = type(self._ranker) is BradleyTerry
        return self._ranker.balance(graph.without_records() if plain else graph)

    def _attempt(self, near: Trial, changes: Mapping[Change, int]) -> Trial | None:
        """Rank a trial with more changes, or fewer where their numbers are negative."""
        if self._calls.exhausted():
            return None
        attack = near.voters + Counter(changes)
        if self._reads_records:
            graph = attacked_graph(self._electorate, attack)
        else:
            graph = changed_counts(self._electorate, near.graph, changes)
        try:
            ranking = self._calls.rank(graph, near.ranking)
            return Trial(graph, ranking, self._balance(graph), voters=attack)
        except (InputError, ConvergenceError):
            return None

    def _pricer(self, kind: ModelFactory, trial: Trial, above: Ints, below: Ints) -> ChangePricer:
        model = self._model_at(trial, kind)
        prices = model, model.potentials(above, below), self._lasting
        # If the order of votes matters, keep ties: rewriting one would move it in that order.
        return ChangePricer(self._electorate, self._moves, *prices, keep_ties=self._reads_records)

    def _descents(self, goal: Goal) -> list[VoterDescent]:
        """The searches worth running. To unseat, those for the rivals that look cheapest."""
        start = self._start
        if not isinstance(goal, Unseat):
            return self._descents_for(RequiredLeads.of(goal, start.ranking))
        leader, size = start.ranking.items.position(goal.item), len(start.points)
        count = min(max(_RIVAL_WORK // (len(self._electorate.tally) + (size - 1) ** 2), 4), 16)
        by_rival = [
            self._descents_for(RequiredLeads(np.array([rival]), np.array([leader]), goal.met))
            for rival in trials.likely_rivals(start, leader, count)
        ]
        estimates = np.array([descents[0].estimate(start) for descents in by_rival])
        chosen = trials.nearly_cheapest(estimates, max(self._width, 3))
        return [descent for at in chosen for descent in by_rival[at]]

    def _descents_for(self, required: RequiredLeads) -> list[VoterDescent]:
        """A search for these leads under each linear model that suits the ranker."""
        ranker, ways = self._ranker, list[tuple[RequiredLeads, ModelFactory]]()
        if isinstance(ranker, Copeland | Schulze):
            choices = head_to_head_leads(required, self._start)
            ways = [(leads, linear_models.HeadToHeadModel) for leads in choices]
        if type(ranker) is Elo:
            ways.append((required, partial(linear_models.EloModel, k=ranker.k)))
        elif isinstance(ranker, WinRate):
            ways.append((required, linear_models.WinRateModel))
        else:
            ways.append((required, LinearModel if self._start.balance is None else BalanceModel))
        return [self._descent(leads, kind) for leads, kind in ways]

    def _descent(self, leads: RequiredLeads, kind: ModelFactory) -> VoterDescent:
        pricer = partial(self._pricer, kind)
        return VoterDescent(leads, self._attempt, pricer, self._width, kind != LinearModel)

    def _new_accounts(self, goal: Goal, per_voter: int) -> Attack | None:
        """The cheapest added votes, dealt out to as few accounts as can cast them."""
        electorate, ranking = self._electorate, self._start.ranking
        graph = electorate.graph if self._reads_records else electorate.graph.without_records()

        def accounts(move: Move) -> Move:
            return attacks.pairwise_edits(electorate, attacks.dealt_to_accounts(move, per_voter))

        focus = focus_of(goal, ranking)
        space = Workspace(graph, self._ranker, focus=focus, ranking=ranking, accounts=accounts)
        space.calls = self._calls
        if isinstance(goal, Passing):  # The plain goal's plan has enumerated the small attacks.
            move = Planner(space).search_briefly(goal, ("add",))
        else:
            move = Planner(space).plan(goal, ("add",)).move
        return None if move is None else attacks.dealt_to_accounts(move, per_voter)


def _linearised(trial: Trial, kind: ModelFactory) -> LinearModel:
    if kind is BalanceModel and trial.balance is None:
        kind = LinearModel
    return kind(trial, pairs_of(trial.graph), np.array(trial.graph.weights))


def _lasting_under_elo(electorate: Electorate, k: float) -> Floats:
    """For each group, roughly what share of its votes' effect is left after all later votes."""
    records, graph = electorate.records, electorate.graph
    rows, ballots = records.rows, records.ballots
    # List every row and every ballot with its group, its number of votes, and its turn in time.
    group, votes, turn = rows.voter_numbers.copy(), rows.count, np.arange(len(rows)) + 0.5
    nameless = group == NO_VOTER
    group[nameless] = np.arange(len(electorate) - nameless.sum(), len(electorate))
    if ballots is not None:
        numbers = len(records.names) + np.cumsum(ballots.voter == NO_VOTER) - 1
        group = np.append(group, np.where(ballots.voter == NO_VOTER, numbers, ballots.voter))
        votes = np.append(votes, ballots.sizes * ballots.count)
        turn = np.append(turn, ballots.rows_before)
    in_order = np.argsort(turn, kind="stable")
    later = (graph.comparisons - np.cumsum(votes[in_order])) * 2 / len(graph.items)
    # Between equal ratings, each later vote on an item undoes k / ELO_POINTS / 4 of the effect.
    left = np.exp(-later * k / ELO_POINTS / 4)
    entries = np.maximum(np.bincount(group, minlength=len(electorate)), 1)
    lasting: Floats = sum_by(group[in_order], left, len(electorate)) / entries
    return lasting
