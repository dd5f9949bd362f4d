"""Attacks on copeland and schulze, which see only the head-to-head margins.

Entry (i, j) of a matrix is about the *margin* of i over j: its wins less its losses on that pair.
A *strategy* proposes matrices of *rises*, the amounts to add to the margins, that should put a
target above some rivals. The cheapest proposals are turned into edits and checked with the ranker.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from arena.model.arrays import Bools, Floats
from arena.model.goals import Goal, TopK, Unseat, Winner
from arena.model.moves import edit_counts
from arena.rankers import Copeland, Schulze
from arena.search.probing import pruned
from arena.search.rivals import Passing
from arena.search.trials import BestAttack, RequiredLeads, smallest
from arena.search.workspace import ALL_PAIRS_ITEMS, Workspace, permitted_kinds

Strategy = Callable[["HeadToHead", int, Bools], Iterator[Floats]]

#: The cost of a rise that the moves cannot make.
_IMPOSSIBLE = 1e18
#: The most rounds of a strategy, since raising some margins can put other rivals ahead.
_REPAIRS = 6
#: An attack is pruned if ranking once for each of its edits takes at most this many matrix cells.
_PRUNED_CELLS = 3_000_000
#: Against schulze, try at most this many path strengths, and fewer if they exceed this many cells.
_MOST_STRENGTHS, _STRENGTH_CELLS = 14, 600_000
#: scipy finds flows in 32-bit integers.
_MOST_CAPACITY = 10**9


def uses_majorities(space: Workspace) -> bool:
    return type(space.ranker) in (Copeland, Schulze) and len(space.items) <= ALL_PAIRS_ITEMS


def majority_attack(space: Workspace, goal: Goal, moves: Sequence[str]) -> Floats | None:
    """The counts after the cheapest attack found. Strategies are tried in turn until one works."""
    table = HeadToHead(space, space.votes, moves)
    best = BestAttack[Floats](cost_of=partial(space.cost, moves=moves))
    strategies: list[Strategy] = [_paths_within_groups, _strongest_paths, _undo_wins]
    if type(space.ranker) is Copeland:
        strategies = [_most_wins]
    elif type(goal) is Passing:
        strategies += [_minimum_cuts, _one_rival_at_a_time]
    for strategy in strategies:
        for rises in sorted(_proposals(strategy, table, goal), key=table.total_cost)[:3]:
            if table.total_cost(rises) <= 1.5 * best.cost:
                best.consider(_completed(strategy, table, goal, rises))
        if best.attack is not None and type(goal) is not Passing:  # `Passing` tries them all.
            break
    return best.attack


class HeadToHead:
    """The margins and scores at some counts, and what it costs to raise the margins."""

    def __init__(self, space: Workspace, votes: Floats, moves: Sequence[str]) -> None:
        self.space, self.votes, self.moves = space, votes, moves
        wins = space.pairs.dense(*space.weights(votes))
        self.margins, self._losses = wins - wins.T, space.pairs.dense(*votes).T
        self.scores = space.calls.rank(space.graph(votes), space.start.ranking).scores

    def _edits(self, rises: Floats, at: Any) -> tuple[Floats, Floats, Floats]:
        """The additions, deletions and flips that make the rises at some entries, or come near."""
        rises, losses = np.ceil(np.maximum(rises, 0) - 1e-9), self._losses[at]
        adds = deletes = flips = np.zeros_like(rises)
        if "flip" in self.moves:
            # A flip adds 2. An odd rise ends with some other edit, if there is one.
            halves = np.floor(rises / 2) if len(self.moves) > 1 else np.ceil(rises / 2)
            flips = np.minimum(halves, losses)
        left = np.maximum(rises - 2 * flips, 0)
        if "add" in self.moves:
            adds = left
        elif "delete" in self.moves:
            deletes = np.minimum(left, losses - flips)
        return adds, deletes, flips

    def costs(self, rises: Floats, at: Any) -> Floats:
        adds, deletes, flips = self._edits(rises, at)
        short = adds + deletes + 2 * flips < rises - 1e-9
        return np.where(short, _IMPOSSIBLE, adds + deletes + flips)

    def total_cost(self, rises: Floats) -> float:
        at = np.nonzero(rises > 0)
        return float(self.costs(rises[at], at).sum())

    def votes_after(self, rises: Floats) -> Floats:
        at, first, second = np.nonzero(rises > 0), self.space.pairs.first, self.space.pairs.second
        adds, deletes, flips = self._edits(rises[at], at)
        change = np.zeros_like(rises)
        change[at] += adds + flips
        change[at[::-1]] -= deletes + flips
        return self.votes + np.array((change[first, second], change[second, first]))


def _proposals(strategy: Strategy, table: HeadToHead, goal: Goal) -> Iterator[Floats]:
    """Rises that should meet the goal."""
    ranking, everyone = table.space.start.ranking, np.arange(len(table.scores))
    if type(goal) is Unseat:
        # Try the four runners-up, and the two items that lose by the least in all.
        leader = ranking.items.position(goal.item)
        others = ranking.best_first[ranking.best_first != leader]
        least_beaten = others[smallest(np.maximum(table.margins[:, others], 0).sum(axis=0), 2)]
        for rival in dict.fromkeys([*others[:4], *least_beaten]):
            yield from strategy(table, rival, everyone == leader)
    elif type(goal) in (Winner, TopK, Passing):
        rivals = np.isin(everyone, goal.conditions(ranking)[1])
        yield from strategy(table, ranking.items.position(goal.item), rivals)
    else:
        # Both rankers follow an order in which each item beats all those after it.
        places = np.argsort(ranking.items.locate(goal.target_order(ranking)))
        yield np.where(places[:, None] < places, np.maximum(np.floor(1 - table.margins), 0), 0)


def _completed(strategy: Strategy, table: HeadToHead, goal: Goal, rises: Floats) -> Floats | None:
    """Make the rises, and apply the strategy again until the goal holds."""
    space, moves = table.space, table.moves
    for _ in range(_REPAIRS):
        if space.confirms(goal, votes := table.votes_after(rises)):
            return _pruned(space, goal, moves, votes)
        if np.array_equal(votes, table.votes) or table.total_cost(rises) >= 4 * _IMPOSSIBLE:
            return None
        table = HeadToHead(space, votes, moves)
        rises = min(_proposals(strategy, table, goal), key=table.total_cost, default=0 * rises)
    return None


def _pruned(space: Workspace, goal: Goal, moves: Sequence[str], votes: Floats) -> Floats | None:
    """The attack without its needless edits; None if its net change needs a forbidden move."""
    made = edit_counts(votes - space.votes, moves)
    if made[~permitted_kinds(moves)].any():
        return None
    too_slow = np.count_nonzero(made) * len(space.items) ** 2 > _PRUNED_CELLS
    exact = type(space.ranker) is Copeland and type(goal) in (Winner, Unseat) and len(moves) > 1
    if exact or too_slow or not (trial := space.attempt(votes, space.start, may_tear=True)):
        return votes
    required = RequiredLeads.of(goal, space.start.ranking)
    return pruned(space, required, moves, trial, may_tear=True).votes


def _most_wins(table: HeadToHead, target: int, rivals: Bools) -> Iterator[Floats]:
    """Against copeland: the target wins its cheapest pairs, and rivals draw their cheapest wins.

    Every final score for the target is costed, and the three cheapest are proposed.
    """
    scores, size = table.scores.astype(np.int64), len(table.scores)
    ahead = np.flatnonzero(rivals & (scores >= scores[target]))
    to_win, to_draw = np.floor(1 - table.margins[target]), table.margins[ahead]
    win_costs = np.where(table.margins[target] > 0, _IMPOSSIBLE, table.costs(to_win, target))
    win_costs[target] = _IMPOSSIBLE
    draw_costs = np.where(to_draw > 0, table.costs(to_draw.T, np.s_[:, ahead]).T, _IMPOSSIBLE)
    if tuple(table.moves) == ("flip",):
        # Flips cannot draw an odd margin. If they give a rival the win, it must lose another.
        further = np.zeros(size)
        further[ahead] = np.where(scores[ahead] > 0, draw_costs.min(axis=1), 0)
        draw_costs = draw_costs + np.where(to_draw % 2 > 0, further, 0)
    # Of equally cheap wins to undo, take those over the weakest items, who may gain by it.
    order = np.argsort(draw_costs + scores / (2 * size), axis=1, kind="stable")
    # Column k has the cost of each rival's k-th cheapest draw, counted from 1.
    kth_cost = np.pad(np.take_along_axis(draw_costs, order, axis=1), ((0, 0), (1, 0)))
    spent, each = kth_cost.cumsum(axis=1), np.arange(len(ahead))
    beats_target, options = to_draw[:, target] > 0, []
    for final in range(scores[target], min(scores[ahead].max(initial=0) + 2, size)):
        draws = np.maximum(scores[ahead] - final + 1, 0)
        # Beating a rival that beat the target also saves one of that rival's draws.
        saved = np.minimum(kth_cost[each, draws], draw_costs[:, target])
        net_costs = win_costs.copy()
        net_costs[ahead] -= np.where(beats_target, saved, 0)
        beaten = smallest(net_costs, final - scores[target])
        options.append((spent[each, draws].sum() + net_costs[beaten].sum(), draws, beaten))
    for _, draws, beaten in sorted(options, key=lambda option: option[0])[:3]:
        rises = np.zeros((size, size))
        for row, rival in enumerate(ahead):
            losers = order[row][: draws[row]]
            if beats_target[row] and rival in beaten:
                losers = order[row][order[row] != target][: max(draws[row] - 1, 0)]
            rises[losers, rival] = to_draw[row, losers]
        rises[target, beaten] = to_win[beaten]
        yield rises


def _strongest_paths(table: HeadToHead, target: int, rivals: Bools) -> Iterator[Floats]:
    """For schulze: give the target a path of some strength to each rival, and leave none back."""
    margins, against, size = table.margins, table.margins[:, target], len(rivals)
    levels = np.unique(np.floor(np.concatenate(([0], against, margins[:, rivals].max(axis=0)))))
    levels = levels[(levels >= 0) & (levels <= max(against.max(), 0))] + 1
    for strength in _affordable(levels, size):
        # Cut the paths back where they enter the target, or where they leave a single rival.
        rises, threats = np.zeros((size, size)), _reachable(margins >= strength, rivals, target)
        rises[target, threats] = np.maximum(against[threats] - strength + 1, 0)
        yield _with_paths(table, rises, target, rivals, strength)
        if np.count_nonzero(rivals) == 1:
            rises = np.zeros((size, size))
            rises[:, rivals] = np.maximum(margins[rivals].T - strength + 1, 0)
            yield _with_paths(table, rises, target, rivals, strength)


def _affordable(strengths: Floats, size: int) -> Floats:
    """As many of the strengths as there is time to try, evenly spaced."""
    count = min(max(_STRENGTH_CELLS // size**2, 2), _MOST_STRENGTHS, len(strengths))
    return strengths[np.linspace(0, len(strengths) - 1, count).round().astype(np.int64)]


def _minimum_cuts(table: HeadToHead, target: int, rivals: Bools) -> Iterator[Floats]:
    """Like `_strongest_paths`, but the paths back are cut wherever that is cheapest."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    margins, source = np.floor(table.margins), int(rivals.argmax())
    levels = np.union1d(margins, margins + 1)
    levels = levels[(levels >= 1) & (levels <= max(margins[:, target].max(), 0) + 1)]
    for strength in _affordable(levels, len(rivals)):
        # Entry (i, j) of the rises weakens the link from j to i. Its cost is that link's capacity.
        rises = np.maximum(margins.T - strength + 1, 0)
        capacity = np.minimum(table.costs(rises, np.s_[:]).T, _MOST_CAPACITY).astype(np.int32)
        capacity[source, rivals] = _MOST_CAPACITY
        flow = maximum_flow(csr_array(capacity), source, target).flow.toarray()
        behind = _reachable(capacity > flow, rivals, target)
        cut = np.where(~behind[:, None] & behind, rises, 0)
        yield _with_paths(table, cut, target, rivals, strength)


def _one_rival_at_a_time(table: HeadToHead, target: int, rivals: Bools) -> Iterator[Floats]:
    """For each rival that is still ahead, propose the cheapest way to beat that rival alone."""
    for rival in np.flatnonzero(rivals & (table.scores >= table.scores[target]))[:_REPAIRS]:
        alone = np.arange(len(rivals)) == rival
        if (rises := min(_minimum_cuts(table, target, alone), key=table.total_cost)).any():
            yield rises


def _with_paths(
    table: HeadToHead, rises: Floats, target: int, rivals: Bools, strength: float
) -> Floats:
    """Also raise the cheapest margins to this strength, until paths reach every rival."""
    links, everyone = table.margins + rises - rises.T >= strength, np.arange(len(rivals))
    reached = _reachable(links, everyone == target)
    while (missing := rivals & ~reached).any():
        best_rival = everyone == np.argmax(np.where(missing, table.scores, -1))
        starts, ends = np.flatnonzero(reached), np.flatnonzero(_reachable(links.T, best_rival))
        needed = strength - table.margins[at := np.ix_(starts, ends)]
        extra = table.costs(needed, at) - table.costs(rises[at], at)
        row, column = np.unravel_index(extra.argmin(), extra.shape)
        start, end = starts[row], ends[column]
        rises[start, end], rises[end, start], links[start, end] = needed[row, column], 0, True
        reached |= _reachable(links, everyone == end)
    return rises


def _reachable(links: Bools, sources: Bools, avoiding: int | None = None) -> Bools:
    reached, frontier = sources.copy(), sources
    while frontier.any():
        frontier = links[frontier].any(axis=0) & ~reached
        if avoiding is not None:
            frontier[avoiding] = False
        reached |= frontier
    return reached


def _paths_within_groups(table: HeadToHead, target: int, rivals: Bools) -> Iterator[Floats]:
    """On a disconnected graph, pass only the rivals in the target's or the leader's component."""
    groups = table.space.whole.structure.groups
    near = groups == groups[target]
    if "add" in table.moves:
        near |= groups == groups[table.scores.argmax()]
    if groups.any() and (rivals & near).any():
        yield from _strongest_paths(table, target, rivals & near)


def _undo_wins(table: HeadToHead, target: int, rivals: Bools) -> Iterator[Floats]:
    """Cancel every win of the rivals that are ahead, so that they beat nobody."""
    ahead = rivals & (table.scores >= table.scores[target])
    yield np.where(ahead, np.maximum(table.margins.T, 0), 0)
