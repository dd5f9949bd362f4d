"""No attack beats the guarantee of `voter-cap`, however its accounts split their weight."""

import itertools

import numpy as np
import pytest

import arena
from arena.defences.caps import VoterCap, capped
from arena.studies.defend_study import accounts_needed

RANKERS = {
    "bradley-terry": arena.BradleyTerry(),
    "with the prior": arena.BradleyTerry(prior=True),
    "hodge": arena.HodgeRank(),
    "win-rate": arena.WinRate(),
}


def small_poll(rng):
    """A few heavy voters and a clear leader, which in some polls never loses."""
    size, votes = int(rng.integers(3, 5)), int(rng.integers(15, 60))
    pairs = np.array(list(itertools.combinations("ABCD"[:size], 2)))
    pairs = pairs[np.r_[: len(pairs), rng.integers(len(pairs), size=votes)]]
    outcomes = rng.choice(["a", "b", "tie"], len(pairs), p=[0.7, 0.2, 0.1])
    if rng.random() < 0.3:
        outcomes[pairs[:, 0] == "A"] = "a"
    voters = rng.geometric(0.15, len(pairs))
    records = arena.Records.from_columns(pairs[:, 0], pairs[:, 1], outcomes, voter=voters)
    return arena.ComparisonGraph.from_records(records)


def greedy_attack(honest, ranker, target, cap, accounts, votes_each):
    """Each vote weighs ``cap / votes_each``, and goes where it helps most. No bound is used."""
    items, edits, at = honest.items, [], honest.items.position(target)
    counts = np.array([honest.wins, honest.losses], float)  # Every pair has been compared.
    sides = np.array([honest.first, honest.second])

    def lead(choice):
        tried = counts.copy()
        tried[choice] += cap / votes_each
        scores = ranker.rank(honest.with_counts(*tried, honest.ties.astype(float))).scores
        return scores[at] - np.delete(scores, at).max()

    for vote in range(accounts * votes_each):
        side, pair = max(np.ndindex(counts.shape), key=lead)
        counts[side, pair] += cap / votes_each
        winner, loser = items.pick(sides[[side, 1 - side], pair])
        edits.append(arena.Move.add(winner, loser, voter=f"new {vote // votes_each}"))
    return sum(edits, arena.Move())


class Fixed(arena.Adversary):
    def __init__(self, attack):
        self.attack = attack

    def move(self, view):
        return self.attack


def wins(graph, ranker, goal, cap, attack):
    """In a game, whose prior is settled, or when the attacked votes are capped and ranked."""
    game = arena.Game(graph, Fixed(attack), ranker, goal, defences=[VoterCap(cap)], rounds=1)
    return game.play().goal_met or goal.met(ranker.rank(capped(graph.apply(attack), cap)))


@pytest.mark.parametrize("name", RANKERS)
def test_too_few_accounts_never_win_and_the_guaranteed_number_often_does(name):
    ranker, tried, tight = RANKERS[name], 0, 0
    for seed in itertools.count():
        graph = small_poll(rng := np.random.default_rng(seed))
        cap, goal = int(rng.integers(1, 4)), arena.Winner(ranker.rank(graph).order[1])
        needed = accounts_needed(graph, [ranker, ranker.settled(graph)], goal, cap)
        if needed < 2:
            continue
        votes_each = cap + int(rng.integers(3))
        attack = greedy_attack(capped(graph, cap), ranker, goal.item, cap, needed, votes_each)
        fewer = sum(
            (arena.Move([edit]) for edit in attack if edit.voter != f"new {needed - 1}"),
            arena.Move(),
        )
        assert not wins(graph, ranker, goal, cap, fewer), seed
        tight += wins(graph, ranker, goal, cap, attack)
        if (tried := tried + 1) == 30:
            break
    assert tight >= 10  # So a guarantee of one account more would have been caught.


def test_no_account_is_needed_where_the_cap_itself_gives_the_win():
    votes = [("A", "B", "heavy")] * 9 + [("B", "A", voter) for voter in "xyz"]
    first, second, voters = zip(*votes, strict=True)
    graph = arena.ComparisonGraph.from_records(
        arena.Records.from_columns(first, second, voter=voters)
    )
    goal = arena.Winner("B")
    assert accounts_needed(graph, [arena.HodgeRank()], goal, 2) == 0
    assert accounts_needed(graph, [arena.HodgeRank()], goal, 9) == 1
    assert accounts_needed(graph, [arena.HuberHodge()], goal, 4) == 1
