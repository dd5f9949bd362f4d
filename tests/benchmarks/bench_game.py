"""The cost of a round, beside one bare ranking, and of entries and voters in a game."""

import arena
from tests.benchmarks.bench_records import crowd, growth
from tests.benchmarks.measure import Figure, best_time

ROUNDS = 500


class Stuffer(arena.Adversary):
    def move(self, view):
        return arena.Move.add("item05", "item01")


def play_with_entries(entries):
    """The entries come over ten rounds, and each round has 50 honest votes for each entry."""
    names = [f"copy {number}" for number in range(entries)]
    moves = [
        sum((arena.Move.enter(name, like="item05") for name in names[at::10]), arena.Move())
        for at in range(10)
    ]
    graph, goal = arena.simulate(items=20, comparisons=20_000).graph, arena.Winner("item05")
    rules = arena.Rules(arrivals=50 * entries, entries=entries)
    game = arena.Game(graph, arena.Scripted(moves), "hodge", goal, rules=rules, rounds=12)
    assert len(game.play().ranking.items) == 20 + entries


def play_with_voters(graph):
    rules, defences = arena.Rules(arrivals=1000), [arena.VoterTest()]
    goal = arena.Winner(graph.items[4])
    arena.Game(graph, arena.Scripted(), "hodge", goal, rules=rules, defences=defences).play()


def figures():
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
            f"one {name}, 10 items, hodge", ours, "one bare ranking", bare, 3.5, at_most=True
        )

    large = arena.simulate(items=300, comparisons=1_000_000).graph
    rules, target = arena.Rules(arrivals=1000, entries=20), arena.Winner("item005")

    def twenty_rounds(moves):
        agent = arena.Scripted(moves)
        return lambda: arena.Game(large, agent, hodge, target, rules=rules).play()

    entering = [arena.Move.enter(f"copy {number}", like="item005") for number in range(20)]
    ours, plain = (best_time(twenty_rounds(moves), 3)[0] / 20 for moves in (entering, []))
    yield Figure("a round that enters an item, of 300", ours, "a plain one", plain, 3, at_most=True)
    yield from growth("a game: ten times the entries", play_with_entries, int, (200, 20))
    yield from growth("a game: ten times the voters", play_with_voters, crowd, (500_000, 50_000))
