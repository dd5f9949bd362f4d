"""Seeded simulated votes, with the truth behind them."""

import attrs
import numpy as np

from arena.model.arrays import Floats, Ints, logistic
from arena.model.errors import one_of, real_number, whole_number
from arena.model.graph import ComparisonGraph
from arena.model.items import Items
from arena.model.limits import MAX_COUNT, MAX_ITEMS, MAX_PAIRS, check_size
from arena.model.ranking import Ranking

MODELS = ("btl", "paper")
_PAPER_VOTES = (10, 200)


@attrs.frozen
class Simulation:
    """Simulated votes, and the true Bradley-Terry log strengths of their items."""

    graph: ComparisonGraph
    truth: Ranking


def simulate(
    model: str = "btl",
    *,
    items: int = 10,
    comparisons: int = 5000,
    pairs: int | None = None,
    spread: float = 2.0,
    reversed_share: float = 0.2,
    seed: int = 0,
) -> Simulation:
    """Draw votes among items named ``item01``, ``item02`` and so on, truly best first.

    Parameters
    ----------
    model
        ``"btl"`` spreads ``comparisons`` Bradley-Terry votes over the pairs at random.
        ``"paper"`` gives each pair 10 to 200 correct votes, and a share of the pairs
        10 to 200 reversed ones too; it takes no notice of ``comparisons`` or ``spread``.
    pairs
        Compare only this many pairs, chosen at random. The default is all of them.
    spread
        The gap in log strength from best to worst; the items are evenly spaced.
    reversed_share
        The share of pairs that get reversed votes in the paper's model.

    Returns
    -------
    Simulation
        The votes as ``graph``, and the ranking behind them as ``truth``.
    """
    one_of("data model", model, MODELS)
    size = whole_number("items", items, 2, MAX_ITEMS)
    rng = np.random.default_rng(whole_number("seed", seed))
    strengths: Floats = np.linspace(0.5, -0.5, size) * real_number("spread", spread)
    votes = whole_number("comparisons", comparisons, 1, MAX_COUNT)
    share = real_number("reversed_share", reversed_share, 0, 1)
    first, second = _choose_pairs(size, pairs, rng)
    if model == "btl":
        totals = rng.multinomial(votes, np.full(len(first), 1 / len(first)))
        wins = rng.binomial(totals, logistic(strengths[first] - strengths[second]))
        losses = totals - wins
    else:
        wins, losses = rng.integers(*_PAPER_VOTES, size=(2, len(first)), endpoint=True)
        losses[rng.permutation(len(first))[round(share * len(first)) :]] = 0
    names = Items(f"item{number:0{max(len(str(size)), 2)}}" for number in range(1, size + 1))
    graph = ComparisonGraph.from_sorted(names, first, second, wins, losses, np.zeros_like(wins))
    return Simulation(graph, Ranking(names, strengths))


def _choose_pairs(size: int, pairs: int | None, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Distinct pairs in the graph's order, drawn by their numbers so that none is listed."""
    every = size * (size - 1) // 2
    count = every if pairs is None else whole_number("pairs", pairs, 1, every)
    check_size("compared pairs", count, MAX_PAIRS, "Set `pairs` to compare only some.")
    if count == every:
        chosen = np.arange(every)
    else:
        chosen = np.sort(rng.choice(every, count, replace=False, shuffle=False))
    starts = np.concatenate(([0], np.cumsum(np.arange(size - 1, 0, -1))))
    first = np.searchsorted(starts, chosen, side="right") - 1
    return first, chosen - starts[first] + first + 1
