"""An attacker's edit takes the vote that it saw, even if a defence has just held that vote."""

import pytest

import arena
from arena import Decision, Move, Rules, Scripted, Winner
from tests.game.agents import GRAPH, game
from tests.game.defences import Delay


def winner(vote):
    return vote.item_a if vote.outcome == "a" else vote.item_b


def arriving_under_a_delay(older_winner):
    """Four votes start the game. Then "B beat A" arrives from the voter ``late``, and is held."""
    older = (older_winner, "A" if older_winner == "B" else "B", "early")
    votes = [older, ("A", "B", "p"), ("A", "C", "p"), ("C", "B", "p"), ("B", "A", "late")]
    winners, losers, voters = zip(*votes, strict=True)
    records = arena.Records.from_columns(winners, losers, voter=voters)
    graph, rules = arena.ComparisonGraph.from_records(records), Rules(recorded=0.2, arrivals=1)
    return arena.Game(graph, None, "hodge", Winner("C"), rules=rules, defences=[Delay()], rounds=2)


@pytest.mark.parametrize("older_winner", ["A", "B"])
@pytest.mark.parametrize(
    ("edit", "left"), [(Move.delete("B", "A"), []), (Move.flip("B", "A"), [("A", "late")])]
)
def test_an_edit_takes_the_vote_that_has_just_arrived(older_winner, edit, left):
    stepped = arriving_under_a_delay(older_winner)
    assert stepped.step(edit).attack.cost == 1
    assert stepped.result().graph == stepped.start
    assert stepped.start.apply(stepped.result().edits) == stepped.start
    stepped.step(Move())
    result = stepped.result()
    votes = [(winner(vote), vote.voter) for vote in result.graph.records]
    assert (votes[0], votes[4:]) == ((older_winner, "early"), left)
    assert (result.defences[0].hostile, result.defences[0].honest) == (0, 0)
    assert result.start.apply(result.edits) == result.graph


def test_an_edit_leaves_a_vote_that_is_released_in_its_round():
    stepped = arriving_under_a_delay("B")
    stepped.step(Move())
    stepped.step(Move.delete("B", "A"))
    votes = stepped.result().graph.records
    assert [vote.voter for vote in votes if winner(vote) == "B"] == ["late"]


def test_a_held_vote_that_is_deleted_is_held_no_longer():
    class Hoard(arena.Defence):
        def review(self, votes, board):
            self.held = len(board.held)
            return Decision(hold=votes)

    hoard, move = Hoard(), Move.add("B", "A", 3) + Move.delete("B", "A")
    result = game(Scripted([move]), defences=[hoard]).play()
    assert (result.graph, hoard.held, result.defences[0].hostile) == (GRAPH, 2, 2)
