"""Copies for an agent, so that nothing that it does to a view or a board reaches the referee.

Read-only arrays are not enough: ``np.add.at`` writes through them.
"""

import copy
import pickle
from typing import TypeVar

import numpy as np

from arena.game.players.plug_in_copies import private_copy
from arena.model.adversary import Adversary
from arena.model.arrays import Counts
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.moves import Move
from arena.model.naming import is_built_in
from arena.model.ranking import Ranking
from arena.model.records.records import Records
from arena.model.view import Feedback

Value = TypeVar("Value")


class Copier:
    """Copies for one agent. A built-in one changes nothing, and shares what is frozen.

    Attributes
    ----------
    read_records
        Whether the agent has read the records of any graph that it was given.
    """

    def __init__(self, agent: object, items: Items) -> None:
        inner = getattr(agent, "__dict__", {}).values()
        self.shares = is_built_in(agent) and not any(isinstance(v, Adversary) for v in inner)
        self._true_items = items
        self.items = items if self.shares else Items(items)
        self.read_records = False

    def graph(self, graph: ComparisonGraph) -> ComparisonGraph:
        if self.shares:
            return graph
        columns = graph.first, graph.second, graph.wins, graph.losses, graph.ties
        table = np.array(columns)
        if table.dtype.kind == "i":  # One copy is quicker than five.
            table.setflags(write=False)
            copied = ComparisonGraph._of_table(self.items, table[0], table[1], table[2:], {})
        else:
            copied = ComparisonGraph(self.items, *map(_frozen_copy, columns))
        if not graph.has_records:
            return copied

        def records() -> Records:
            self.read_records = True
            own: Records = pickle.loads(pickle.dumps(graph.records))
            return own

        return copied.attached(records, graph.control_names)

    def ranking(self, ranking: Ranking) -> Ranking:
        if self.shares:
            return ranking
        items = self.items if ranking.items is self._true_items else Items(ranking.items)
        copied = object.__new__(Ranking)  # It has been checked, and checks cost more than copies.
        vars(copied).update(
            items=items, scores=_frozen_copy(ranking.scores), warnings=ranking.warnings
        )
        return copied

    def feedback(self, told: Feedback) -> Feedback:
        return Feedback(self.ranking(told.ranking), told.scores is not None, told.total)

    def move(self, move: Move) -> Move:
        return move if self.shares else move.renamed(self.items)

    def taken_back(self, move: Move) -> Move:
        """The agent's move, over the referee's items if it used its own copy of them."""
        own = move.items is self.items and not self.shares
        return move.renamed(self._true_items) if own else move

    def terms(self, terms: Value) -> Value:
        """Rules or knowledge."""
        return terms if self.shares else copy.copy(terms)

    def agent(self, agent: Value) -> Value:
        """A ranker or a goal, which may keep state unless it is built in."""
        return agent if self.shares and is_built_in(agent) else private_copy(agent)


def _frozen_copy(values: Counts) -> Counts:
    copied = values.copy()
    copied.setflags(write=False)
    return copied
