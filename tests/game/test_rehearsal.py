"""A move fares in a rehearsal as it does in the game, and the game never feels the rehearsal."""

import threading

import pytest

import arena
from arena import Knowledge, Move

KNOWING = Knowledge(defences=True)
GRAPH = arena.simulate(items=4, comparisons=400, voters=30, seed=1).graph
FIRST, *_, LAST = GRAPH.items
MOVES = [
    Move.add(LAST, FIRST, count, voter=name) for count, name in ((9, "a"), (30, "a"), (4, "b"))
]


class Locked(arena.Defence):
    """It cannot be copied whole. It counts every other new vote."""

    def __init__(self):
        self.lock, self.seen = threading.Lock(), 0

    def review(self, votes, board):
        self.seen += len(votes)
        return arena.Decision(hold=votes[self.seen % 2 :: 2])


def game_with(defences, knowledge=KNOWING, **rules):
    options = {"defences": defences, "knowledge": knowledge, "rules": arena.Rules(**rules)}
    return arena.Game(GRAPH, None, "hodge", arena.Winner(LAST), rounds=5, **options)


@pytest.mark.parametrize(
    "defences",
    [
        lambda: [arena.RateLimit(pair=5)],
        lambda: [arena.Quarantine(misfit=True)],
        lambda: [arena.VoterCap(20), arena.VoterTest()],
        lambda: [Locked()],
    ],
)
def test_a_rehearsal_foretells_the_game_and_leaves_it_alone(defences):
    game, untouched = game_with(defences()), game_with(defences())
    rehearsal, losses = game.observe()._rehearsal(7), []
    foretold = [(rehearsal.play(move), rehearsal.view.graph) for move in MOVES]
    for move, (loss, graph) in zip(MOVES, foretold, strict=True):
        game.observe()._rehearsal(8).play(move)
        played = game.step(move)
        untouched.step(move)
        losses.append(sum(stopped.hostile for stopped in played.stopped))
        assert loss == losses[-1]
        assert graph == game.result().graph == untouched.result().graph
    assert sum(losses) > 0
    assert rehearsal.rounds_left == 2


def test_a_rehearsal_shows_neither_later_arrivals_nor_the_real_offers():
    game = game_with([arena.RateLimit(pair=1000)], recorded=0.5, offers=30)
    view = game.observe()
    rehearsal = view._rehearsal(7)
    assert rehearsal.view.offered == view.offered
    rehearsal.play(Move())
    game.step(Move())
    assert rehearsal.view.graph == view.graph != game.observe().graph
    assert rehearsal.view.offered != game.observe().offered


@pytest.mark.parametrize("knowledge", [Knowledge(), Knowledge(defences=True, visible=0.5)])
def test_there_is_no_rehearsal_while_anything_is_hidden(knowledge):
    assert game_with([arena.RateLimit()], knowledge).observe()._rehearsal is None
