"""Rankings: scores, the order that they imply, and how alike two orders are."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import attrs
import numpy as np
import numpy.typing as npt

from arena.model.arrays import Floats, Ints, read_only
from arena.model.display import Tabular, counted, listed
from arena.model.errors import InputError
from arena.model.items import Items

#: Scores closer than this share of their size are tied; the solvers are more accurate than that.
TIE_TOLERANCE = 1e-9
_ZERO = 1e-12  # An absolute tolerance, added where some score is negative.


def _as_items(names: Iterable[object]) -> Items:
    return Items.of(names)


def _as_scores(scores: npt.ArrayLike) -> Floats:
    return read_only(np.array(scores, np.float64))


@attrs.frozen(eq=False, repr=False, slots=False)
class Ranking(Tabular):
    """Items and their scores; higher is better. Scores within a relative 1e-9 are tied.

    Parameters
    ----------
    items, scores
        The names, and a finite score for each. A ranker gives them in the graph's order.
    warnings
        What a reader should know before trusting the order.
    """

    items: Items = attrs.field(converter=_as_items)
    scores: Floats = attrs.field(converter=_as_scores)
    warnings: tuple[str, ...] = ()

    def __attrs_post_init__(self) -> None:
        if self.scores.shape != (len(self.items),):
            raise InputError(
                f"expected one score for each of {len(self.items)} items, "
                f"not an array of shape {self.scores.shape}"
            )
        if not np.isfinite(self.scores).all():
            bad = int(np.argmin(np.isfinite(self.scores)))
            value = "NaN" if np.isnan(self.scores[bad]) else self.scores[bad]
            raise InputError(f"the score of {self.items[bad]!r} is {value}")

    @cached_property
    def places(self) -> Ints:
        """Each item's place, from 1; tied items share the best of their places."""
        descending = (-self.scores).argsort(kind="stable")
        scores = self.scores[descending]
        if len(scores) and scores[-1] < 0:
            tolerance = TIE_TOLERANCE * max(scores[0], -scores[-1]) + _ZERO
        else:
            # Positive scores can be tiny and still distinct, so scale by each score's own size.
            tolerance = TIE_TOLERANCE * scores[:-1]
        in_order = np.arange(1, len(scores) + 1)
        in_order[1:][scores[:-1] - scores[1:] <= tolerance] = 0  # Tied with the item above.
        places = np.empty_like(in_order)
        places[descending] = np.maximum.accumulate(in_order)
        return read_only(places)

    @cached_property
    def best_first(self) -> Ints:
        """Positions in ``items``, best first; tied items go by name."""
        return read_only(np.lexsort((self.items.alphabetical, self.places)))

    @cached_property
    def order(self) -> tuple[str, ...]:
        """The names, best first; tied items go by name."""
        return self.items.pick(self.best_first)

    @property
    def winner(self) -> str | None:
        """The item with the highest score, or None if that score is shared."""
        leaders = np.flatnonzero(self.places == 1)
        return self.items[leaders[0]] if len(leaders) == 1 else None

    def score(self, item: str) -> float:
        """The item's score."""
        return float(self.scores[self.items.position(item)])

    def place(self, item: str) -> int:
        """The item's place, from 1; tied items share the best of their places."""
        return int(self.places[self.items.position(item)])

    def worst_place(self, item: str) -> int:
        """The item's place if it loses every tie."""
        return int(np.count_nonzero(self.places <= self.place(item)))

    def to_list(self) -> list[dict[str, Any]]:
        """``{"item", "score"}`` for each item, best first."""
        scores = self.scores[self.best_first].tolist()
        return [
            {"item": item, "score": score} for item, score in zip(self.order, scores, strict=True)
        ]

    def kendall_tau(self, order: Iterable[str]) -> float:
        """Agreement with an order of all the items, from -1 to 1. A tied pair counts 0."""
        positions, size = self.items.locate(order), len(self.items)
        if not np.array_equal(np.sort(positions), np.arange(size)):
            raise InputError(f"the order must name each of the {size} items once")
        places, pairs = self.places[positions], size * (size - 1) // 2
        if size <= 1000:
            return float(np.sign(np.triu(places - places[:, None])).sum() / max(pairs, 1))
        from scipy.stats import kendalltau

        sizes = np.bincount(places)
        untied = pairs - (sizes * (sizes - 1) // 2).sum()
        # scipy's tau-b leaves ties out of the denominator; the paper's measure keeps them.
        tau_b = kendalltau(np.arange(size), places)[0] if untied else 0.0
        return float(tau_b * np.sqrt(untied / pairs))

    def __eq__(self, other: object) -> bool:
        return self.to_list() == other.to_list() if isinstance(other, Ranking) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.order)

    def __reduce__(self) -> tuple[Any, ...]:
        # Rebuild through the constructor, so that scores are read-only and caches are dropped.
        return Ranking, (self.items, self.scores, self.warnings)

    def _headline(self) -> str:
        return f"{counted(len(self.items), 'item')}, best first: {listed(self.order, 3)}"

    def _columns(self) -> dict[str, Any]:
        rows = self.best_first
        return {"place": self.places[rows], "item": self.order, "score": self.scores[rows]}


def reassigned_scores(scores: Floats, order: Ints) -> Floats:
    """Give the same scores to the items in ``order``, best first: the paper's target scores."""
    reassigned = np.empty_like(scores)
    reassigned[order] = np.sort(scores)[::-1]
    return reassigned
