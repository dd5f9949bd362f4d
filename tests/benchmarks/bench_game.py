"""The cost of a round: beside one bare ranking, and as the history grows."""

import time

import arena
from tests.benchmarks.measure import Figure, best_time

ROUNDS = 500


class Stuffer(arena.Adversary):
    def move(self, view):
        return arena.Move.add("item05", "item01")


def small_game_figures():
    graph, goal, hodge = arena.simulate(items=10).graph, arena.Winner("item05"), arena.HodgeRank()

    def rank():
        # New counts each time, as in a round, so that nothing is remembered.
        for number in range(ROUNDS):
            hodge.rank(graph.with_counts(graph.wins + number, graph.losses, graph.ties))

    def play():
        assert arena.Game(graph, Stuffer(), hodge, goal, rounds=ROUNDS).play().rounds == ROUNDS

    def step():
        game, agent = arena.Game(graph, None, hodge, goal, rounds=ROUNDS), Stuffer()
        while not game.over:
            game.step(agent.move(game.observe()))

    bare = best_time(rank, 9)[0] / ROUNDS
    for name, work in (("round", play), ("step", step)):
        ours = best_time(work, 9)[0] / ROUNDS
        yield Figure(
            f"one {name}, 10 items, hodge", ours, "one bare ranking", bare, 2.5, at_most=True
        )


def round_on_history(records, defence):
    """The median time of a round of 200 votes, once the game is under way."""
    graph = arena.simulate(items=20, comparisons=records, voters=records // 50).graph
    rules, goal = arena.Rules(arrivals=199), arena.Winner("item05")
    game = arena.Game(graph, Stuffer(), "hodge", goal, rules=rules, defences=[defence], rounds=61)
    times = []
    for _ in range(60):
        start = time.perf_counter()
        game.step()
        times.append(time.perf_counter() - start)
    return sorted(times)[30]


def figures():
    yield from small_game_figures()
    for defence in (arena.VoterTest, arena.VoterCap):
        short, long = (round_on_history(records, defence()) for records in (100_000, 1_000_000))
        work = f"one round of 200 votes on 1,000,000 records, {defence.name}"
        yield Figure(work, long, "on 100,000", short, 2, at_most=True)
