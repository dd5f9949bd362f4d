"""The game that the studies share: fifth place of 10 items, on 5,000 simulated votes."""

import arena
from arena.rankers import as_ranker

#: A fifth of the votes, and the order alone.
DARK = arena.Knowledge(visible=0.2, feedback="ranking")


def fifth_place(adversary, ranker, seed, **options):
    """A new game; the seed draws both the votes and the play."""
    data = arena.simulate(items=10, comparisons=5000, seed=seed)
    goal = arena.Winner(as_ranker(ranker).rank(data.graph).order[4])
    return arena.Game(data.graph, adversary, ranker, goal, seed=seed, truth=data.truth, **options)


def first_win(game, ceiling=float("inf")):
    """The round in which the goal first holds; None if the game ends or spends too much first."""
    for played in game:
        if played.spent > ceiling:
            return None
        if played.goal_met:
            return played
    return None
