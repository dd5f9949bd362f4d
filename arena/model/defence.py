"""The base class of defences, and what one can decide about single votes."""

import inspect
from collections.abc import Iterable, Sequence
from typing import Any

import attrs

from arena.model.ipco import draw_pairs
from arena.model.moves import Move
from arena.model.naming import agent_repr
from arena.model.ranking import Ranking
from arena.model.view import Board, Votes


@attrs.frozen(kw_only=True, eq=False)
class Decision:
    """What a defence decides in a review. Give votes as `Votes`, or by their ids.

    Parameters
    ----------
    hold
        New votes that must not count yet. Those never released are stopped for good.
    withdraw
        Earlier votes that must count no longer.
    release
        Votes that it held or withdrew, and that may now count.
    weights
        A mapping from voters to weights from 0 to 1, or two arrays. A weight applies to all of a
        voter's votes, past and future, until it is changed; 0 withdraws them all.
    """

    hold: Any = ()
    withdraw: Any = ()
    release: Any = ()
    weights: Any = None


class Defence:
    """Decides which pairs are shown, which votes count, and what is published.

    Write any of `draw`, `screen`, `review`, `prepare` and `publish`.

    Attributes
    ----------
    uses_records
        Set it to False if it never reads ``board.graph.records``, and they need not be kept.
    """

    uses_records: bool = True

    def reset(self) -> None:
        """Forget any earlier game. The referee calls this before the first round."""

    def draw(self, count: int, board: Board) -> Iterable[Sequence[str]]:
        """Choose ``count`` pairs of names, for a round's honest votes or for an attacker's offers.

        Any item of ``board.ranking`` may be drawn; new entries come last in it. Unless a defence
        overrides this, `Rules.draw` decides. If called directly, this version draws uniformly.
        """
        items = board.ranking.items
        left, right = draw_pairs(len(items), count, board.rng)
        return list(zip(items.pick(left), items.pick(right), strict=True))

    def screen(self, changes: Move, board: Board) -> Any:
        """Decide how much of this round's changes counts.

        ``changes`` holds honest and hostile edits mixed, one for each kind and ordered
        pair, and ``board`` is as the last round left it. Return a `Move` with the edits
        that count, or an array of how many votes of each edit count.
        """
        return changes

    def prepare(self, board: Board) -> Decision | None:
        """Decide about the starting votes, ``board.votes``, before the adversary first looks."""
        return None

    def review(self, votes: Votes, board: Board) -> Decision | None:
        """Decide about this round's new votes, and about earlier ones. It is called every round.

        ``votes`` are those that `screen` and the earlier defences let through, honest and hostile
        mixed. They count unless the decision holds them.
        """
        return None

    def publish(self, ranking: Ranking, board: Board) -> Ranking:
        """Decide what is shown in place of ``ranking``. It may leave items out."""
        return ranking

    def __repr__(self) -> str:
        return agent_repr(self)


def defines(defence: Defence, *methods: str) -> bool:
    """Whether the defence has its own version of any of these methods."""
    return any(
        getattr(getattr(defence, name), "__func__", None) is not getattr(Defence, name)
        for name in methods
    )


def reviews(defence: Defence) -> bool:
    """Whether the defence is shown single votes."""
    return defines(defence, "review", "prepare")


def draws(defence: Defence) -> bool:
    """Whether the defence draws the pairs.

    One written before `Defence.draw` existed may use that name for something else, such as a tie.
    """
    if not (defines(defence, "draw") and callable(defence.draw)):
        return False
    older = defines(defence, "screen", "review", "prepare", "publish")
    return not older or len(inspect.signature(defence.draw).parameters) == 2
