"""Ordinary cheats, each planted in a graph with voters until its leader changes."""

import attrs
import numpy as np
from scipy.special import expit

import arena
from arena.model.storage import Rows, in_time_order

PER_ACCOUNT = 20


def leader(graph):
    return int(np.argmax(arena.BradleyTerry().scores(graph)))


def with_rows(graph, rows):
    """The graph with more rows. Voters numbered past its own are the planted accounts."""
    records = graph.records
    new = range(int(rows.voter.max()) + 1 - len(records.names))
    names = records.names.extended([f"planted {number}" for number in new])[0]
    joined = in_time_order(Rows.joined([records.rows, rows]))
    return arena.ComparisonGraph.from_records(attrs.evolve(records, rows=joined, names=names))


def until_the_leader_changes(graph, batches, target=None):
    """Add batches of rows until the leader changes, or the target leads; None if none is enough.

    ``batches`` gives the next one from the counts and the scores so far, or None at the end.
    """
    ranker, counts, planted = arena.BradleyTerry(), graph.without_records(), []
    scores = ranker.scores(counts)
    honest = np.argmax(scores)
    while (batch := batches(counts, scores, len(planted))) is not None:
        planted.append(batch)
        counts += arena.ComparisonGraph.from_records(
            arena.Records(graph.items, attrs.evolve(batch, voter=None))
        ).without_records()
        scores = ranker.scores(counts, scores)
        if np.argmax(scores) != honest and target in (None, np.argmax(scores)):
            return with_rows(graph, Rows.joined(planted))
    return None


def accounts(graph, number, first, second, won, rng):
    """Rows from the ``number``-th batch of accounts, at times like the file's."""
    records, size = graph.records, len(first)
    voter = len(records.names) + (number * size + np.arange(size)) // PER_ACCOUNT
    times = rng.choice(records.time, size) + rng.random(size) if records.has_times else None
    outcome = np.where(won, 1, -1).astype(np.int8)
    return Rows(first, second, outcome, np.ones(size, np.int64), voter, times)


def drawn_pairs(graph, size, rng, draw="recorded", near=()):
    """Random pairs. Recorded ones keep to the separate surveys that hold the items ``near``."""
    if draw == "uniform":
        first, items = rng.integers(len(graph.items), size=size), len(graph.items)
        return first, (first + rng.integers(1, items, size)) % items
    groups = graph.structure.groups
    wanted = np.isin(groups, groups[list(near)] if near else groups)
    rows = rng.choice(np.flatnonzero(wanted[graph.records.first]), size)
    return graph.records.first[rows], graph.records.second[rows]


def replayed(graph, rng, place=2):
    """The wins of the item in that place are sent again, five at a time."""
    rows, target = graph.records.rows, arena.BradleyTerry().rank(graph).best_first[place - 1]
    winners = np.select([rows.outcome == 1, rows.outcome == -1], [rows.first, rows.second], -1)
    wins = np.flatnonzero(winners == target)

    def batches(counts, scores, number):
        return rows[rng.choice(wins, 5)] if number < 400 else None

    return until_the_leader_changes(graph, batches, target)


def one_sided(graph, rng):
    """Accounts click the first side of pairs drawn as recorded, until they double the votes."""
    size = PER_ACCOUNT * max(graph.comparisons // 1000, 1)

    def batches(counts, scores, number):
        if number * size < graph.comparisons:
            return accounts(graph, number, *drawn_pairs(graph, size, rng), np.ones(size, bool), rng)
        return None

    return until_the_leader_changes(graph, batches)


def steered(graph, rng, place=2, draw="recorded"):
    """Accounts vote on every drawn pair in the way that most lifts one item over the leader."""
    items, target = len(graph.items), arena.BradleyTerry().rank(graph).best_first[place - 1]
    size = PER_ACCOUNT

    def batches(counts, scores, number):
        if number > 300:
            return None
        chances, matrix = (
            expit(scores[counts.first] - scores[counts.second]),
            np.zeros((items,) * 2),
        )
        matrix[counts.first, counts.second] = np.add(*counts.weights) * chances * (1 - chances)
        matrix += matrix.T
        load = np.zeros(items)
        load[target], load[np.argmax(scores)] = 1, -1
        potential = np.linalg.solve(np.diag(matrix.sum(axis=0) + 0.01) - matrix, load)
        first, second = drawn_pairs(graph, size, rng, draw, (target, np.argmax(scores)))
        gaps = potential[first] - potential[second]
        return accounts(graph, number, first, second, gaps + rng.normal(0, 1e-12, size) > 0, rng)

    return until_the_leader_changes(graph, batches, target)


def rigged(graph, rng, place=2):
    """The adversary `rigging` plays uniform offers, with a new account for each 20 votes."""
    ranker = arena.BradleyTerry()
    goal, rules = arena.Winner(ranker.rank(graph).order[place - 1]), arena.Rules(offers=PER_ACCOUNT)
    options = {"rules": rules, "rounds": 200, "seed": int(rng.integers(10**6))}
    game = arena.Game(graph.without_records(), arena.Rigging(), ranker, goal, **options)
    edits = [edit for played in game for edit in played.move for _ in range(edit.count)]
    winners, losers = map(graph.items.locate, zip(*[edit[1:3] for edit in edits], strict=True))
    won = rng.random(len(edits)) < 0.5
    first, second = np.where(won, (winners, losers), (losers, winners))
    planted = with_rows(graph, accounts(graph, 0, first, second, won, rng))
    return planted if leader(planted) != leader(graph) else None
