"""Conformance checks for goals. "Check an agent" in docs/testing.md says what each requires."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from arena.model.arrays import Floats, Ints
from arena.model.goals import Goal
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.ranking import Ranking, reassigned_scores
from arena.testing import samples
from arena.testing.conformance import Examination, during, maker, require

_STARTS, _DRAWS = 6, 30
#: A goal may ask for wide gaps or narrow ones, so an order is tried at each of these spreads.
_SPREADS = (1.0, 1e3, 1e-3)


def check_goal(
    goal: Goal | type[Goal], *, graph: ComparisonGraph | None = None, skip: Iterable[str] = ()
) -> None:
    """Have a goal judge sample rankings; raise `ConformanceError` on any fault.

    The checks are ``runs``, ``target-order``, ``conditions``, ``ties``, ``item-order``,
    ``repeatable``, ``no-leak`` and ``picklable``.

    Parameters
    ----------
    graph
        Gives the items. By default they are ``A`` to ``F`` and those that the goal keeps
        in an attribute ``item`` or ``items``.
    skip
        The names of checks to leave out.
    """
    fresh = maker(goal, Goal)
    if graph is None:
        named = [getattr(fresh(), "item", ""), *getattr(fresh(), "items", ()), *samples.ITEMS]
        items = Items.of(dict.fromkeys(filter(None, named)))
    else:
        (items,) = (votes.items for votes in samples.graphs_to_use(graph).values())
    rng, size = np.random.default_rng(0), len(items)
    orders = [np.arange(size), np.arange(size)[::-1]]
    orders += [rng.permutation(size) for _ in range(_STARTS - 2)]
    starts = {f"from {_shown(start)}": start for start in (_ranked(items, o) for o in orders)}

    def on_each(check: Callable[[Goal, Ranking], None]) -> None:
        for case, start in starts.items():
            with during(case):
                check(fresh().settled(start), start)

    own: dict[str, Callable[[], None]] = {
        "target-order": partial(on_each, _target_order),
        "conditions": partial(on_each, _conditions),
        "ties": partial(on_each, _ties),
        "item-order": partial(on_each, _item_order),
    }
    cases = {case: partial(_verdicts, start) for case, start in starts.items()}
    Examination(fresh, cases).run(own, skip)


def _shown(ranking: Ranking) -> str:
    best = ranking.best_first[:8]
    signs = np.where(np.diff(ranking.places[best], prepend=0) > 0, " > ", " = ")
    text = "".join(sign + name for sign, name in zip(signs, ranking.order, strict=False))[3:]
    return f"{text} ..." if len(best) < len(ranking.items) else text


def _ranked(items: Items, order: Ints, spread: float = 1.0) -> Ranking:
    return Ranking(items, reassigned_scores(np.linspace(spread, -spread, len(items)), order))


def _met_in(goal: Goal, items: Items, order: Ints) -> bool:
    return any(goal.met(_ranked(items, order, spread)) for spread in _SPREADS)


def _drawn(start: Ranking) -> Iterator[Ranking]:
    """The start, a tie of all the items, and rankings drawn with and without ties."""
    rng, size = np.random.default_rng(start.best_first), len(start.items)
    yield start
    yield Ranking(start.items, np.zeros(size))
    for _ in range(_DRAWS // 2):
        yield Ranking(start.items, rng.normal(size=size))
        yield Ranking(start.items, rng.integers(-1, 2, size))


def _verdicts(start: Ranking, goal: Goal) -> object:
    goal = goal.settled(start)
    require(isinstance(goal, Goal), f"settled must return a goal, not {goal!r}")
    verdicts = [goal.met(ranking) for ranking in _drawn(start)]
    for verdict in verdicts:
        require(isinstance(verdict, bool | np.bool_), f"met must return a bool, not {verdict!r}")
    return verdicts, tuple(goal.target_order(start))


def _target_order(goal: Goal, start: Ranking) -> None:
    order = tuple(goal.target_order(start))
    require(sorted(order) == sorted(start.items), "target_order must list every item once")
    positions = start.items.locate(order)
    require(
        _met_in(goal, start.items, positions),
        f"its target order, {_shown(_ranked(start.items, positions))}, does not meet it. "
        "Write a target_order that does",
    )


def _conditions(goal: Goal, start: Ranking) -> None:
    """Any order that satisfies the goal's `conditions` must meet the goal."""
    if type(goal).conditions is Goal.conditions:
        return  # The default spells out the target order, which has its own check.
    above, below = map(np.asarray, goal.conditions(start))
    require(
        above.shape == below.shape and {above.dtype.kind, below.dtype.kind} == {"i"},
        "conditions must return two equally long arrays of positions",
    )
    rng = np.random.default_rng(0)
    for _ in range(_DRAWS):
        order = np.argsort(-_obeying(rng.random(len(start.items)), above, below))
        require(
            _met_in(goal, start.items, order),
            f"{_shown(_ranked(start.items, order))} satisfies its conditions and does not meet it",
        )


def _obeying(scores: Floats, above: Ints, below: Ints) -> Floats:
    """Lift each item of ``above`` just over its item of ``below``."""
    for _ in range(len(scores) + 1):
        if (scores[above] > scores[below]).all():
            break
        np.maximum.at(scores, above, scores[below] + 1e-9)
    require((scores[above] > scores[below]).all(), "its conditions contradict each other")
    return scores


def _ties(goal: Goal, start: Ranking) -> None:
    """If a ranking with a tie meets the goal, it must do so however the tie is broken."""
    rng = np.random.default_rng(0)
    for tied in _drawn(start):
        if len(set(tied.places)) < len(tied.items) and goal.met(tied):
            # Stretched as well as parted, so that no lead which the goal asks for shrinks.
            nudge = 1e-6 * rng.permutation(len(tied.items)) / len(tied.items)
            for scores in (tied.scores * (1 + 1e-5) + nudge, tied.scores * (1 + 1e-5) - nudge):
                require(
                    goal.met(parted := Ranking(tied.items, scores)),
                    f"it is met by {_shown(tied)} and not by {_shown(parted)}, so it counts a "
                    "tie as a win. Use ranking.winner or ranking.worst_place, not ranking.order",
                )


def _item_order(goal: Goal, start: Ranking) -> None:
    for ranking in _drawn(start):
        relisted = Ranking(ranking.items[::-1], ranking.scores[::-1])
        require(
            bool(goal.met(ranking)) == bool(goal.met(relisted)),
            f"its verdict on {_shown(ranking)} changes when the items are listed in another order",
        )
