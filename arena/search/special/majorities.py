"""Attacks on copeland and schulze, which see only the head-to-head leads."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from arena.model.arrays import Bools, Floats
from arena.model.goals import Goal, TopK, Unseat, Winner
from arena.model.moves import edit_counts
from arena.rankers import Copeland, Schulze
from arena.search.leads import RequiredLeads, permitted_kinds
from arena.search.probing import pruned
from arena.search.special.copeland import by_wins
from arena.search.special.head_to_head import NEVER, Leads
from arena.search.special.schulze import by_chains, by_isolation, within_groups
from arena.search.workspace import ALL_PAIRS_ITEMS, Workspace

#: Gives rises that should put a target above some rivals.
Plan = Callable[[Leads, int, Bools], Iterator[Floats]]

_PLANS: dict[type, tuple[Plan, ...]] = {
    Copeland: (by_wins,),
    Schulze: (within_groups, by_chains, by_isolation),
}
#: The rivals that are tried for unseating, and the times that a plan which fails is continued.
_RIVALS, _REPAIRS = 4, 6
#: An attack is pruned if ranking once for each of its edits takes at most so many matrix cells.
_PRUNED_CELLS = 3_000_000


def by_majorities(space: Workspace) -> bool:
    return type(space.ranker) in (Copeland, Schulze) and len(space.items) <= ALL_PAIRS_ITEMS


def majority_attack(space: Workspace, goal: Goal, moves: Sequence[str]) -> Floats | None:
    """The counts after the cheapest attack found, by the first kind of plan that gives one."""
    leads, best = Leads(space, space.votes, moves), None
    for plan in _PLANS[type(space.ranker)]:
        for rises in sorted(_plans(plan, leads, goal), key=leads.total)[:3]:
            most = np.inf if best is None else space.cost(best, moves)
            if leads.total(rises) > 1.5 * most:
                break
            votes = _completed(plan, leads, goal, rises)
            best = votes if votes is not None and space.cost(votes, moves) < most else best
        if best is not None:
            break
    return best


def _plans(plan: Plan, leads: Leads, goal: Goal) -> Iterator[Floats]:
    """Rises that should meet the goal."""
    ranking, size = leads.space.start.ranking, len(leads.scores)
    if type(goal) is Unseat:
        leader = ranking.items.position(goal.item)
        others = ranking.best_first[ranking.best_first != leader]
        unbeaten = others[
            np.argsort(np.maximum(leads.leads[:, others], 0).sum(axis=0), kind="stable")
        ]
        for rival in dict.fromkeys([*others[:_RIVALS], *unbeaten[: _RIVALS // 2]]):
            yield from plan(leads, rival, np.arange(size) == leader)
    elif type(goal) in (Winner, TopK):
        assert isinstance(goal, Winner | TopK)
        below = np.isin(np.arange(size), goal.conditions(ranking)[1])
        yield from plan(leads, ranking.items.position(goal.item), below)
    else:
        # Both rankers follow an order in which each item leads all those after it.
        places = np.argsort(ranking.items.locate(goal.target_order(ranking)))
        yield np.where(places[:, None] < places, np.maximum(np.floor(1 - leads.leads), 0), 0)


def _completed(plan: Plan, leads: Leads, goal: Goal, rises: Floats) -> Floats | None:
    """Make the rises, plan again if they upset something else, and take back what is needless."""
    space, moves = leads.space, leads.moves
    for _ in range(_REPAIRS):
        if space.confirms(goal, votes := leads.after(rises)):
            return _pruned(space, goal, moves, votes)
        if np.array_equal(votes, leads.votes) or leads.total(rises) >= 4 * NEVER:
            return None
        leads = Leads(space, votes, moves)
        rises = min(_plans(plan, leads, goal), key=leads.total, default=0 * rises)
    return None


def _pruned(space: Workspace, goal: Goal, moves: Sequence[str], votes: Floats) -> Floats | None:
    made = edit_counts(votes - space.votes, moves)
    if (made.any(axis=1) & ~permitted_kinds(moves)).any():
        return None
    affordable = np.count_nonzero(made) * len(space.items) ** 2 <= _PRUNED_CELLS
    exact = type(space.ranker) is Copeland and type(goal) in (Winner, Unseat) and len(moves) > 1
    if (
        exact
        or not affordable
        or (trial := space.attempt(votes, space.start, may_tear=True)) is None
    ):
        return votes
    required = RequiredLeads.of(goal, space.start.ranking)
    return pruned(space, required, moves, trial, may_tear=True).votes
