"""Brute force over voters and ballots, in plain Python, and the small cases that it can solve."""

import math
from collections import Counter
from itertools import combinations, combinations_with_replacement, permutations, product
from typing import NamedTuple
from unittest import mock

import numpy as np

import arena
from arena.audit import auditor
from arena.audit.proof import Prover
from arena.search.voters.electorate import Electorate
from tests.audit.twins import MOVE_SETS, every_goal

FITTED = [
    arena.BradleyTerry(),
    arena.HodgeRank(),
    arena.BradleyTerry(prior=True),
    arena.HodgeRank(ridge=0.3),
]
PROVEN = [*FITTED, *FITTED[:2], arena.WinRate(), arena.Copeland(), arena.Schulze()]


class Case(NamedTuple):
    """``voters`` lists each voter's votes, as (winner, loser, whether they tied)."""

    graph: arena.ComparisonGraph
    voters: list
    on_ballots: bool
    ranker: arena.Ranker
    moves: tuple
    per_voter: int | None

    def prover(self):
        electorate = Electorate.of_voters(self.graph, self.per_voter)
        return Prover(self.graph, self.ranker, self.ranker.rank(self.graph), electorate)


def votes_on(ballot):
    """A ballot is a list of places, and each place a list of tied items."""
    ties = [(*sorted(pair), True) for place in ballot for pair in combinations(place, 2)]
    wins = [(a, b, False) for high, low in combinations(ballot, 2) for a in high for b in low]
    return wins + ties


def every_ballot(items):
    """With ties and omissions; the blank one too."""
    ballots = [[]]
    for size in range(1, len(items) + 1):
        for first in combinations(items, size):
            rest = [item for item in items if item not in first]
            ballots += [[list(first), *later] for later in every_ballot(rest)]
    return ballots


def graph_of_accounts(voters, items):
    rows = [(*vote, f"v{number}") for number, votes in enumerate(voters) for vote in votes]
    winners, losers, tied, names = zip(*rows, strict=True)
    outcomes = ["tie" if tie else "a" for tie in tied]
    records = arena.Records.from_columns(winners, losers, outcomes, voter=names, items=items)
    return arena.ComparisonGraph.from_records(records)


def random_votes(rng, strengths, pairs, tie_share):
    votes = []
    for a, b in pairs:
        if rng.random() < tie_share:
            votes.append((*sorted((a, b)), True))
        else:
            won = rng.random() < 1 / (1 + math.exp(strengths[b] - strengths[a]))
            votes.append((a, b, False) if won else (b, a, False))
    return votes


def random_accounts(rng, items, sizes, spread, tie_share, pairs_each=None):
    strengths = dict(zip(items, rng.normal(0, spread, len(items)), strict=True))
    pairs, voters = list(combinations(items, 2)), []
    for size in sizes:
        taste = rng.choice([0, 0, 1.5])
        own = {item: score + rng.normal(0, taste) for item, score in strengths.items()}
        seen = rng.integers(len(pairs), size=pairs_each or size)
        voters.append(
            random_votes(rng, own, [pairs[at] for at in rng.choice(seen, size)], tie_share)
        )
    return voters


def random_ballots(rng, items, count, spread):
    strengths, ballots = rng.normal(0, spread, len(items)), []
    for _ in range(count):
        order = np.argsort(-strengths - rng.gumbel(size=len(items)))[
            : rng.integers(2, 2 + len(items))
        ]
        places = np.cumsum(rng.random(len(order)) > 0.15)
        ballots.append([[items[i] for i in order[places == place]] for place in np.unique(places)])
    return ballots


def small_case(seed):
    """Ballots with ties and omissions, or accounts of which some are heavy; often not connected."""
    rng = np.random.default_rng(seed)
    ranker, moves = PROVEN[rng.integers(len(PROVEN))], MOVE_SETS[rng.integers(len(MOVE_SETS))]
    moves = ("delete",) if rng.random() < 0.2 else moves
    items = "ABCDE"[: rng.choice([3, 4, 5] if moves == ("delete",) else [2, 3, 3, 3, 4])]
    spread, count = rng.choice([0.3, 1, 2]), rng.integers(3, 12)
    if rng.random() < 0.5:
        ballots = random_ballots(rng, items, count, spread)
        graph = arena.ComparisonGraph.from_records(arena.Records.from_ballots(ballots, items=items))
        return Case(graph, list(map(votes_on, ballots)), True, ranker, moves, None)
    sizes = rng.choice([1, 2, 2, 3, 9], count)
    voters = random_accounts(rng, items, sizes, spread, rng.choice([0, 0.25]), pairs_each=2)
    return Case(
        graph_of_accounts(voters, items), voters, False, ranker, moves, int(rng.integers(1, 3))
    )


def rewrites(votes):
    """Every way to give verdicts on the same pairs."""
    pairs = Counter(tuple(sorted(vote[:2])) for vote in votes)
    each = [
        combinations_with_replacement([(a, b, False), (b, a, False), (a, b, True)], count)
        for (a, b), count in pairs.items()
    ]
    return [[vote for part in parts for vote in part] for parts in product(*each)]


def every_change(case):
    """Each possible change of one voter: who, or None for a new one, and what they then cast."""
    items, changes = list(case.graph.items), []
    ballots = list(map(votes_on, every_ballot(items))) if case.moves != ("delete",) else []
    for voter, votes in enumerate(case.voters):
        casts = (ballots if case.on_ballots else rewrites(votes)) if "flip" in case.moves else []
        changes += [(voter, cast) for cast in casts + [[]] * ("delete" in case.moves)]
    if "add" in case.moves and case.on_ballots:
        changes += [(None, cast) for cast in ballots]
    elif "add" in case.moves:
        votes = [(a, b, False) for a, b in permutations(items, 2)]
        votes += [(a, b, True) for a, b in combinations(items, 2)]
        for size in range(1, case.per_voter + 1):
            changes += [(None, cast) for cast in combinations_with_replacement(votes, size)]
    return changes


def brute_force(case, most_graphs=400):
    """Each goal's optimum, by changing one voter at a time and ranking every graph reached.

    Goals that are out of reach of ``most_graphs`` are left out; impossible ones cost infinity.
    """
    items = case.graph.items

    def counts(votes):
        table = np.zeros((2, len(items), len(items)), int)
        for winner, loser, tied in votes:
            table[int(tied), items.position(winner), items.position(loser)] += 1
        return table

    steps = [
        (voter, counts(cast) - counts([] if voter is None else case.voters[voter]))
        for voter, cast in every_change(case)
    ]
    goals, optimum, ranked, cost = every_goal(items), {}, set(), 0
    frontier = {(frozenset(), b""): counts(vote for votes in case.voters for vote in votes)}
    while frontier and len(optimum) < len(goals):
        fresh = {
            table.tobytes(): table for table in frontier.values() if table.tobytes() not in ranked
        }
        if len(ranked) + len(fresh) > most_graphs:
            return optimum
        ranked |= set(fresh)
        for wins, ties in fresh.values():
            ranking = case.ranker.rank(
                arena.ComparisonGraph.from_matrix(wins, items, ties=ties + ties.T)
            )
            optimum |= {goal: cost for goal in goals if goal not in optimum and goal.met(ranking)}
        if len(frontier) * len(steps) > 100 * most_graphs:
            return optimum
        longer = (
            (used | {voter} - {None}, table + step)
            for (used, _), table in frontier.items()
            for voter, step in steps
            if voter not in used
        )
        frontier, cost = {(used, table.tobytes()): table for used, table in longer}, cost + 1
    return optimum if frontier else dict.fromkeys(goals, math.inf) | optimum


def voters_changed(case, attacked):
    """The cost of an attack, from the two sets of records alone; None if it breaks the rules."""

    def by_voter(graph):
        votes = {}
        for vote in graph.records:
            sides = (vote.item_a, vote.item_b)
            sides = {"a": sides, "b": sides[::-1], "tie": tuple(sorted(sides))}[vote.outcome]
            votes.setdefault(vote.voter, []).append((*sides, vote.outcome == "tie"))
        return {voter: tuple(sorted(cast)) for voter, cast in votes.items()}

    before, after = by_voter(case.graph), by_voter(attacked)
    if case.on_ballots:
        gone = (Counter(before.values()) - Counter(after.values())).total()
        new = (Counter(after.values()) - Counter(before.values())).total()
        allowed = {"delete", "flip"} & set(case.moves) or not gone
        allowed = allowed and ("add" in case.moves or new <= gone * ("flip" in case.moves))
        return (max(gone, new) if "flip" in case.moves else gone + new) if allowed else None

    def pairs(votes):
        return sorted(sorted(vote[:2]) for vote in votes)

    changed = [voter for voter in before | after if before.get(voter) != after.get(voter)]
    for voter in changed:
        if voter not in before:
            allowed = "add" in case.moves and len(after[voter]) <= case.per_voter
        elif voter not in after:
            allowed = "delete" in case.moves
        else:
            allowed = "flip" in case.moves and pairs(before[voter]) == pairs(after[voter])
        if not allowed:
            return None
    return len(changed)


def compared(seed, most_graphs=400):
    """Count, for one small case, the claims that were checked and those that failed."""
    case, tally = small_case(seed), Counter(cases=1)
    optimum, prover = brute_force(case, most_graphs), case.prover()
    for goal, cost in optimum.items():
        if 1 <= cost < math.inf:
            proven = prover.minimum(goal, case.moves, 1000)
            tally.update(
                bounds=1, false=proven > cost, above_one=cost > 1, tight=proven == cost > 1
            )

    top = 1 + seed % (len(case.graph.items) - 1)
    options = {"moves": case.moves, "per_voter": case.per_voter, "top": top, "challengers": 2}
    with mock.patch.object(
        auditor.AuditOptions, "other_unit", return_value=None
    ):  # It only takes time.
        audit = arena.audit(case.graph, case.ranker, unit="voter", **options)
    brackets = {arena.Unseat(audit.leader): audit.unseat}
    for bracket in audit.challengers:
        brackets[arena.Winner(bracket.item) if top == 1 else arena.TopK(bracket.item, top)] = (
            bracket
        )
    for goal, bracket in brackets.items():
        if bracket.found:
            attacked = audit.attacked(bracket)
            recounted = arena.ComparisonGraph.from_records(attacked.records)
            changed = voters_changed(case, attacked)
            true = goal.met(case.ranker.rank(recounted)) and changed is not None
            true = (
                true and changed <= bracket.found and recounted == case.graph.apply(bracket.edits)
            )
            tally.update(attacks=1, false=not true)
        if goal in optimum:
            least = math.inf if bracket.impossible else bracket.proven_minimum
            found = math.inf if bracket.found is None else bracket.found
            tally.update(brackets=1, false=not least <= optimum[goal] <= found)
            tally.update(optimal=found == optimum[goal], exact=least == found)
    return +tally


def heavy_case(seed):
    """A dozen voters with many votes each, whose deletion the bounds follow closely."""
    rng = np.random.default_rng(seed)
    items, count = "ABCDEF"[: rng.integers(3, 7)], rng.integers(8, 12)
    sizes = rng.choice([5, 20, 40, 80], count) * rng.choice([1, 1, 5])
    voters = random_accounts(rng, items, sizes, rng.choice([0.1, 0.4, 1.2]), rng.choice([0, 0.25]))
    ranker = FITTED[rng.choice([0, 0, 0, 1, 2, 3])]
    return Case(graph_of_accounts(voters, items), voters, False, ranker, ("delete",), 1)
