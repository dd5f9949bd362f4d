"""What the referee notes of an agent's calls, to tell whether a game has settled."""

from typing import TYPE_CHECKING

import numpy as np

from arena.model.graph import ComparisonGraph
from arena.model.moves import Move
from arena.model.ranker import Ranker
from arena.model.ranking import Ranking

if TYPE_CHECKING:
    from arena.model.view.view import View


def position(stream: np.random.Generator) -> tuple[int, ...]:
    """How far a stream has been drawn from, and how many others it has spawned."""
    bits = stream.bit_generator
    state = bits.state
    spawned = getattr(bits.seed_seq, "n_children_spawned", 0)
    if state["bit_generator"] != "PCG64":  # A view that was made by hand.
        return hash(repr(state)), spawned
    return state["state"]["state"], state["has_uint32"], state["uinteger"], spawned


class Usage:
    """How an agent has used one view or board. The referee makes it, and reads it after the call.

    An agent that reads the round or its spending may act differently on the same votes, so the
    referee must know of it before it calls a fixed point or a cycle.

    Attributes
    ----------
    idle_draw
        The positions of the random stream before and after the default move drew its pairs, if the
        oracle then answered 0 on all of them.
    plans
        For each adversary and view, the move behind the answers of a derived oracle.
    ranked
        A graph and a ranker, with the ranking that they are known to give.
    """

    def __init__(self) -> None:
        self.read_round = self.read_spending = False
        self.idle_draw: tuple[tuple[int, ...], tuple[int, ...]] | None = None
        self.ranked: tuple[ComparisonGraph, Ranker, Ranking] | None = None
        self.plans: list[tuple[object, View, Move]] = []
