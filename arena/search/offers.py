"""The search for an attacker who cannot choose its pairs.

The platform draws a `Stream` of pairs, and *offers* them one by one. The attacker may vote either
way on each, or abstain. It knows the whole stream, and wants to need as little of it as it can.

For a given number of offers, a linear model of the ranker says which way to vote on each (its
*verdict*). The search ranks the result, corrects the number, and plans again from that ranking.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from arena.model import ipco
from arena.model.arrays import Floats, Ints, pair_keys, running_totals
from arena.model.goals import TopK, Winner
from arena.model.graph import ComparisonGraph
from arena.model.moves import ADD, Move, move_from_arrays
from arena.model.ranking import Ranking, reassigned_scores
from arena.rankers import BradleyTerry
from arena.rankers.base import pairs_of
from arena.rankers.batch import goal_margins
from arena.search.linear_models import BalanceModel
from arena.search.trials import RankerCalls, Trial, likely_rivals, smallest
from arena.search.voters.attacks import one_account_each
from arena.solvers.linear import LinearProgramme

_FIRST_DRAW = 1024
#: The most rivals modelled in a plan, pairs rounded one by one, and plans made in a search.
_RIVALS, _ROUNDED, _MOST_PLANS = 12, 30, 60
#: `lowest_peak` generates at most this many columns, and stops at this scaled duality gap.
_MOST_REPLIES, _NEGLIGIBLE = 60, 3e-4


class Stream:
    """Pairs drawn independently: ``"uniform"``, or as often as the graph has ``"recorded"`` them.

    ``keys`` holds those drawn so far. They do not depend on how much is asked for at a time.
    """

    def __init__(self, graph: ComparisonGraph, draw: str, rng: np.random.Generator) -> None:
        self._graph, self._draw, self._rng = graph, draw, rng
        self.keys: Ints = np.zeros(0, np.int64)

    def first(self, offers: int) -> Ints:
        """The keys of the first ``offers`` pairs."""
        graph, size = self._graph, len(self._graph.items)
        while len(self.keys) < offers:
            count = max(len(self.keys) // 4, _FIRST_DRAW)
            if self._draw == "uniform":
                drawn = pair_keys(*ipco.draw_pairs(size, count, self._rng), size)
            else:
                votes = graph.wins + graph.losses + graph.ties
                drawn = self._rng.choice(graph.keys, count, p=votes / votes.sum())
            self.keys = np.concatenate((self.keys, drawn))
        return self.keys[:offers]

    def offered(self, offers: int) -> ComparisonGraph:
        """The first ``offers`` pairs, counted as the ties of a graph."""
        keys, counts = np.unique(self.first(offers), return_counts=True)
        items, none = self._graph.items, np.zeros_like(counts)
        return ComparisonGraph.from_sorted(items, *np.divmod(keys, len(items)), none, none, counts)


class OfferedVotes(NamedTuple):
    """An attack: the votes of ``move`` are cast on the first ``offers`` pairs of a stream."""

    stream: Stream
    offers: int
    move: Move


class _Fit(NamedTuple):
    """An attack's votes, and the linear model of the ranker after them. The next plan uses it."""

    move: Move
    model: BalanceModel


class OfferSearch:
    """Finds attacks on any stream, of at most ``most`` offers."""

    def __init__(
        self, graph: ComparisonGraph, calls: RankerCalls, ranking: Ranking, most: int
    ) -> None:
        self._in_order = calls.ranker.needs_records(graph)
        self._graph = graph if self._in_order else graph.without_records()
        self._calls, self._ranking, self._most = calls, ranking, most
        self._start = self._fitted(Move(), self._graph, ranking)
        #: Where the last search for each goal ended, which is near the answer on any stream.
        self._last: dict[Winner | TopK, tuple[int, _Fit]] = {}

    def attacks(
        self, goal: Winner | TopK, stream: Stream, precision: float
    ) -> Iterator[OfferedVotes]:
        """Yield ever shorter attacks, until the search brackets the offers to ``precision``."""
        offers, fit = self._last.get(goal, (min(len(self._graph.items), self._most), self._start))
        fails, works, step, was_met = 0, self._most + 1, 0, None
        for _ in range(_MOST_PLANS):
            if self._calls.exhausted():
                return
            move = self._planned(goal, stream, offers, fit)
            attacked = self._graph.apply(move)
            if (ranking := self._calls.try_rank(attacked)) is None:
                return
            near = fit.move.cost <= 1.5 * move.cost + 1 and move.cost <= 1.5 * fit.move.cost + 1
            fit, met = self._fitted(move, attacked, ranking), goal.met(ranking)
            if met:
                works, self._last[goal] = offers, (offers, fit)
                yield OfferedVotes(stream, offers, move)
            elif near:  # A plan that was made from far away may fail where a better one works.
                fails = offers
            if works - fails <= max(precision * works, 1):
                return
            # Extrapolate, with a least step that doubles while the outcome stays the same.
            step = 2 * step if met == was_met else max(int(precision * offers / 2), 1)
            guess, was_met = self._extrapolated(goal, offers, ranking), met
            guess = min(guess, offers - step) if met else min(max(guess, offers + step), self._most)
            offers = guess if fails < guess < works else (fails + works) // 2

    def likely_winners(self, stream: Stream, offers: int) -> list[str]:
        """Up to three items that the model says could pass the leader, or nearly, in ``offers``."""
        fit, leader = self._start, int(self._ranking.best_first[0])
        rivals, offered = likely_rivals(fit.model.trial, leader, _RIVALS), stream.offered(offers)
        potentials = fit.model.potentials(rivals, np.full(len(rivals), leader))
        gains = np.maximum(*self._verdict_gains(fit, potentials, offered)) @ offered.ties
        points = fit.model.trial.points
        shares = (points[leader] - points[rivals]) / np.maximum(gains, 1e-100)
        return [self._graph.items[rivals[at]] for at in smallest(shares, 3) if shares[at] < 1.1]

    def _extrapolated(self, goal: Winner | TopK, offers: int, ranking: Ranking) -> int:
        """The offers that would just meet the goal, if its margin grew in step with them."""
        scores = np.array([self._ranking.scores, ranking.scores])
        before, after = goal_margins(goal, self._ranking, scores)
        return round(float(offers * -before / max(after - before, -before / 8, 1e-100)))

    def _planned(self, goal: Winner | TopK, stream: Stream, offers: int, fit: _Fit) -> Move:
        """The verdicts under which the model gives the target the widest lead over its rivals."""
        points, target = fit.model.trial.points, self._graph.items.position(goal.item)
        rivals = smallest(-points)
        rivals, offered = rivals[rivals != target][: goal.k - 1 + _RIVALS], stream.offered(offers)
        potentials = fit.model.potentials(np.full(len(rivals), target), rivals)
        wins, losses = self._verdict_gains(fit, potentials, offered)
        # The leads without the last attack's votes, and with half of each pair's offers won.
        last = fit.move.over(offered.items)
        gained = fit.model.vote_gains(potentials, last.winners, last.losers) @ last.counts
        leads = points[target] - points[rivals] - gained + (wins + losses) / 2 @ offered.ties
        spreads = (wins - losses) / 2 * offered.ties
        # In a top k, the k - 1 rivals that are hardest to pass may stay above.
        passed = smallest(leads + np.abs(spreads).sum(axis=1))[goal.k - 1 :]
        won = _whole_wins(leads[passed], spreads[passed], offered.ties)
        # Abstain where a verdict would move no lead, and the opposite one would.
        lost = np.where(losses.any(axis=0) | ~wins.any(axis=0), offered.ties - won, 0)
        won = np.where(wins.any(axis=0) | ~losses.any(axis=0), won, 0)
        return self._cast(stream.first(offers), offered, won, lost)

    @staticmethod
    def _verdict_gains(
        fit: _Fit, potentials: Floats, offered: ComparisonGraph
    ) -> tuple[Floats, Floats]:
        """What a win, and a loss, of each pair's first item adds to each lead.

        Under hodge, a win can pull its winner down. The attacker then abstains, which gains 0.
        """
        first, second = offered.first, offered.second
        gaps = potentials[:, first] - potentials[:, second]
        wins = fit.model.vote_gains(potentials, first, second)
        losses = fit.model.vote_gains(potentials, second, first)
        return np.where(wins * gaps > 0, wins, 0), np.where(losses * gaps < 0, losses, 0)

    def _cast(self, keys: Ints, offered: ComparisonGraph, won: Ints, lost: Ints) -> Move:
        """The verdicts as a move; for a ranker that reads records, in order and by new voters."""
        first, second = offered.first, offered.second
        if self._in_order:
            pair, turn = np.searchsorted(offered.keys, keys), np.empty_like(keys)
            by_pair = np.argsort(pair, kind="stable")
            turn[by_pair] = running_totals(pair[by_pair], np.ones_like(keys))
            first, second = first[pair], second[pair]
            won = np.where(turn <= won[pair], 1, 0)
            lost = np.where(turn > (offered.ties - lost)[pair], 1, 0)
        sides = np.column_stack((first, second))
        counts = np.column_stack((won, lost)).ravel()
        move = move_from_arrays(offered.items, ADD, sides.ravel(), sides[:, ::-1].ravel(), counts)
        return one_account_each(move, self._graph) if self._in_order else move

    def _fitted(self, move: Move, graph: ComparisonGraph, ranking: Ranking) -> _Fit:
        """Linearise the ranker or, if it has no equations, bradley-terry reordered to match it."""
        balance = self._calls.ranker.balance(graph)
        if balance is None or not balance.holds(graph, ranking.scores):
            graph, stand_in = graph.without_records(), BradleyTerry()
            scores = reassigned_scores(stand_in.scores(graph), ranking.best_first)
            ranking, balance = Ranking(graph.items, scores), stand_in.balance(graph)
        trial = Trial(graph, ranking, balance)
        return _Fit(move, BalanceModel(trial, pairs_of(graph), np.array(graph.weights)))


def _whole_wins(leads: Floats, spreads: Floats, offers: Ints) -> Ints:
    """Each pair's wins: solve for fractions, then round them to favour the worst lead."""
    choice = lowest_peak(-leads, -spreads)[0]
    leads, wanted = leads + spreads @ choice, offers * (1 + choice) / 2
    won: Ints = np.rint(wanted).astype(np.int64)
    split = np.flatnonzero(np.abs(won - wanted) > 1e-6)
    for pair in split[smallest(-np.abs(spreads[:, split] / offers[split]).max(axis=0), _ROUNDED)]:
        options = np.floor(wanted[pair]) + np.array([0, 1])
        after = leads + np.outer(options - wanted[pair], 2 * spreads[:, pair] / offers[pair])
        best = after.min(axis=1).argmax()
        won[pair], leads = options[best], after[best]
    return won


def lowest_peak(heights: Floats, spreads: Floats) -> tuple[Floats, Floats]:
    """Approximately minimise ``max(heights + spreads @ x)`` over x with entries from -1 to 1.

    Returns x and the rows' duals, which add up to 1. Since x may be long, it uses Dantzig-Wolfe
    column generation. Each column, or *reply*, is the best corner of the box for the current duals.
    """
    reaches, count = np.abs(spreads).sum(axis=1), len(heights)
    prices = np.eye(1, count, int(np.argmax(heights - reaches)))[0]
    choice = reply = -np.sign(prices @ spreads)
    if prices[np.argmax(heights + spreads @ reply)]:  # One row alone binds, as is often the case.
        return choice, prices
    # The last row makes the replies' shares add up to 1.
    unit, rows, replies = reaches.max(initial=1e-100), np.arange(count + 1), []
    programme = LinearProgramme(np.append(heights / unit, 1), np.append([np.inf] * count, 1))
    programme.add_columns(rows[:-1], np.ones((1, count)), 1, -np.inf, np.inf)
    for _ in range(_MOST_REPLIES):
        replies.append(reply)
        programme.add_columns(rows, np.append(-spreads @ reply / unit, 1)[None], 0, 0, np.inf)
        if (solution := programme.solve()) is None:
            break
        (peak, *shares), prices = solution[0], np.maximum(solution[1][:-1], 0)
        choice, reply = np.dot(shares, replies), -np.sign(prices @ spreads)
        if peak - prices @ (heights + spreads @ reply) / unit < _NEGLIGIBLE:
            break
    return choice, prices / prices.sum()
