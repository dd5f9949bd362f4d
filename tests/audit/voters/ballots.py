"""Run the proof in ballots alone, and hold it against brute force and against known attacks."""

from itertools import islice
from unittest import mock

import numpy as np

import arena
from arena.audit.cases import Case
from arena.audit.margins import Margin
from arena.audit.tightening.ballots import BallotBox, BallotProblem, BallotProgramme, BallotProof
from arena.audit.tightening.problem import Problem
from arena.audit.units import VoterAuditor
from arena.search.voters.electorate import Electorate
from tests.audit.twins import MOVE_SETS
from tests.audit.voters import twins


def election(seed, sizes, ballots, copies):
    """Ballots with ties and omissions. Some elections need the prior, or list an unnamed item."""
    rng = np.random.default_rng(seed)
    moves = ("delete",) if rng.random() < 0.25 else MOVE_SETS[rng.integers(len(MOVE_SETS))]
    items = "ABCDEFG"[: rng.choice(sizes) + (moves == ("delete",))]
    named = items[:-1] if len(items) > 2 and rng.random() < 0.15 else items
    cast = twins.random_ballots(rng, named, rng.integers(*ballots), rng.choice([0.3, 1, 2]))
    count = rng.integers(1, copies + 1, len(cast))
    records = arena.Records.from_ballots(cast, count=count, items=items)
    voters = [twins.votes_on(each) for each, n in zip(cast, count, strict=True) for _ in range(n)]
    ranker = twins.FITTED[rng.choice([0, 0, 0, 1, 1, 2, 3])]
    return twins.Case(
        arena.ComparisonGraph.from_records(records), voters, True, ranker, moves, None
    )


def auditor_of(case):
    electorate = Electorate.of_voters(case.graph)
    return VoterAuditor(electorate, case.ranker, case.ranker.rank(case.graph), case.moves)


def ruled_out(case, goal, budget, steps):
    """Whether the proof rules out so many ballots, with no quick bound and no attack found."""
    auditor, margin = auditor_of(case), Margin(goal, proven=budget, found=budget + 1)
    silent = mock.patch.object(auditor, "consider")
    with silent, mock.patch.object(auditor.prover, "minimum", return_value=0):
        list(islice(BallotProof(auditor, auditor.electorate, margin).steps(), steps))
    return margin.proven > budget


def against_brute_force(seed, steps=12, fewer=0):
    """Whether a tiny election's optimum, less ``fewer``, is ruled out. None if there is no goal."""
    case = election(seed, sizes=[2, 3, 3], ballots=(3, 9), copies=2)
    optimum = twins.brute_force(case, most_graphs=80)
    if not (goals := [goal for goal, cost in optimum.items() if 1 < cost < np.inf]):
        return None
    goal = goals[seed % len(goals)]
    return ruled_out(case, goal, optimum[goal] - fewer, steps)


def against_an_attack(seed, steps=12, fewer=0):
    """The same for the cost of an attack, in an election far too large to enumerate."""
    case = election(seed, sizes=[3, 4, 5], ballots=(8, 40), copies=30)
    auditor = auditor_of(case)
    order = auditor.ranking.order
    goals = (
        arena.Winner(order[1]),
        arena.Winner(order[-1]),
        arena.TopK(order[-1], 2),
        arena.Unseat(order[0]),
    )
    goal = goals[seed % len(goals)]
    attacks = () if goal.met(auditor.ranking) else auditor._planner.attacks(goal, rounds=0)
    if (cost := min((attack.total() for attack in attacks if attack), default=0)) < 2:
        return None
    return ruled_out(case, goal, cost - fewer, steps)


def drained(steps):
    while True:
        try:
            next(steps)
        except StopIteration as end:
            return end.value


def boxes_round_an_attack(seed, passes=3):
    """Make a random attack, and narrow and split boxes about its true outcome.

    Gives the most by which that outcome lay outside a box or above a bound.
    """
    case, rng = election(seed, [2, 3, 4], (3, 20), 5), np.random.default_rng([seed, 1])
    items, most = case.graph.items, len(case.voters) // 2
    cast = 0 if case.moves == ("delete",) else rng.integers(1, most + 2)
    removed = 0 if case.moves == ("add",) else rng.integers(1, most + 1)
    # Like ballots stand together, so an attack that takes a run of them is an extreme one.
    voters = (
        case.voters[removed:] + [twins.votes_on(twins.random_ballots(rng, items, 1, 1)[0])] * cast
    )
    edited = twins.graph_of_accounts(voters, items)
    ranking, prior = case.ranker.rank(edited), case.ranker.balance(edited).prior
    problem = Problem(case.graph, case.ranker, case.moves, prior=prior)
    scores = ranking.scores
    if problem.size > problem.real:
        virtual = case.ranker.balance(edited).opponent(scores) if prior else 0
        scores = np.append(scores, virtual)
    place = rng.integers(len(items) - 1)
    target, rivals = ranking.best_first[place], tuple(ranking.best_first[place + 1 :].tolist())
    u, widest = scores[target] - scores, problem.size
    if problem.law == "logistic":
        u, widest = np.tanh(u / 2), 1
    goal, high = Case(target, place + 1, rivals), np.where(np.arange(len(u)) == target, 0.0, widest)
    ballots = BallotProblem(problem, Electorate.of_voters(case.graph))
    box = BallotBox(ballots, goal, cast, removed, np.where(goal.caught(len(u)), 0, -high), high)
    outside = -np.inf
    for _ in range(passes):
        programme = BallotProgramme(box)
        outside = max(outside, u[goal.caught(len(u))].min() - programme.maximum(len(u)))
        box = drained(programme.narrowed())
        outside = max(outside, *(box.low - u), *(u - box.high))
        for item in range(len(u)):
            above, below = box.halves(item)
            box = above if u[item] >= above.low[item] else below
    return outside
