"""Seeded simulated votes, with the true strengths behind them.

The counts on each pair are drawn first. If voters are asked for, those votes are then dealt out
among them, and a voter's taste or carelessness may change a vote's outcome.
"""

import attrs
import numpy as np

from arena.model.arrays import Bools, Floats, Ints, logistic
from arena.model.display import counted
from arena.model.errors import (
    MAX_COUNT,
    MAX_ITEMS,
    MAX_PAIRS,
    MAX_RECORDS,
    InputError,
    check_size,
    one_of,
    real_number,
    whole_number,
)
from arena.model.graph import ComparisonGraph, Origin
from arena.model.items import Items
from arena.model.ranking import Ranking
from arena.model.records import Records
from arena.model.storage import FIRST_WINS, SECOND_WINS, Outcomes, Rows, ones
from arena.solvers.pairs import all_pairs

MODELS = ("btl", "paper")
#: The least and the most votes one way on a pair, in the paper's model.
_PAPER_VOTES = (10, 200)
#: The start of 2024 and the length of a day, in Unix seconds.
_START, _DAY = 1_704_067_200, 86_400
#: The standard deviation of the normal curve that is nearest to the logistic one.
_LOGISTIC_AS_NORMAL = 1.702


@attrs.frozen
class Simulation:
    """Simulated votes, the true log strengths of their items, and the voters who toss coins."""

    graph: ComparisonGraph
    truth: Ranking
    careless: tuple[str, ...] = ()


def simulate(
    model: str = "btl",
    *,
    items: int = 10,
    comparisons: int = 5000,
    pairs: int | None = None,
    spread: float = 2.0,
    reversed_share: float = 0.2,
    voters: int | None = None,
    activity: float = 1.0,
    taste: float = 0.0,
    careless: float = 0.0,
    days: float = 30.0,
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
    voters
        Share the votes among this many voters, ``voter01`` and so on, and give each a time.
    activity
        How unevenly they vote: the standard deviation of the logarithm of their rates.
    taste
        How far a voter's own view of an item strays from the truth: about this standard
        deviation, in log strength. Over many voters, the chances are still those of ``truth``.
    careless
        The share of voters who toss a coin. They pull the fitted scores towards 0.
    days
        The votes fall at random times in this many days, from the start of 2024.

    Returns
    -------
    Simulation
        The votes as ``graph``, and the ranking behind them as ``truth``.
    """
    one_of("data model", model, MODELS)
    size = whole_number("items", items, 2, MAX_ITEMS)
    rng = np.random.default_rng(whole_number("seed", seed))
    strengths = np.linspace(0.5, -0.5, size) * real_number("spread", spread)
    truth = Ranking(_numbered("item", size), strengths)
    votes = whole_number("comparisons", comparisons, 1, MAX_COUNT)
    share = real_number("reversed_share", reversed_share, 0, 1)
    voters = None if voters is None else whole_number("voters", voters, 1, MAX_RECORDS)
    activity = real_number("activity", activity, 0, 10)
    taste, careless = real_number("taste", taste, 0, 100), real_number("careless", careless, 0, 1)
    days = real_number("days", days, 0, 100_000, strict=True)
    if voters is None and (taste or careless):
        raise InputError("taste and careless describe voters; say how many with `voters`")
    if taste and model != "btl":
        raise InputError("taste needs the model 'btl'")

    first, second = _choose_pairs(size, pairs, rng)
    if model == "btl":
        totals = rng.multinomial(votes, np.full(len(first), 1 / len(first)))
        wins = rng.binomial(totals, logistic(truth.scores[first] - truth.scores[second]))
        losses = totals - wins
    else:
        wins, losses = rng.integers(*_PAPER_VOTES, size=(2, len(first)), endpoint=True)
        losses[rng.permutation(len(first))[round(share * len(first)) :]] = 0
    graph = ComparisonGraph.from_sorted(
        truth.items, first, second, wins, losses, np.zeros_like(wins)
    )
    if voters is None:
        return Simulation(graph, truth)

    rows = _dealt_out(graph, voters, activity, days, rng)
    tossing = rng.permutation(voters) < round(careless * voters)
    outcome = _by_taste(rows, voters, truth.scores, taste, rng) if taste else rows.outcome
    outcome = np.where(tossing[rows.voter], _outcomes(rng.random(len(rows)) < 0.5), outcome)
    names = _numbered("voter", voters)
    records = Records(graph.items, attrs.evolve(rows, outcome=outcome), names=names)
    origin = Origin(careless=names.pick(np.flatnonzero(tossing)))
    graph = ComparisonGraph.from_records(records).with_origin(origin)
    return Simulation(graph, truth, origin.careless)


def _dealt_out(
    graph: ComparisonGraph, voters: int, activity: float, days: float, rng: np.random.Generator
) -> Rows:
    """The graph's votes in a random order, with random sides, voters and times."""
    total = graph.comparisons
    check_size("votes with voters", total, MAX_RECORDS)
    if voters > total:
        raise InputError(f"{voters:,} voters cannot share {counted(total, 'vote')}")
    counts = np.concatenate((graph.wins, graph.losses))
    kind = rng.permutation(np.repeat(np.arange(len(counts)), counts))
    winner = np.concatenate((graph.first, graph.second))[kind]
    loser = np.concatenate((graph.second, graph.first))[kind]
    won = rng.random(total) < 0.5  # Whether the winner is shown as the first side.
    first, second = np.where(won, winner, loser), np.where(won, loser, winner)
    rates = rng.lognormal(0, activity, voters)
    votes_each = 1 + rng.multinomial(total - voters, rates / rates.sum())
    voter = rng.permutation(np.repeat(np.arange(voters), votes_each))
    time = _START + np.sort(rng.random(total)) * days * _DAY
    return Rows(first, second, _outcomes(won), ones(total), voter, np.floor(time))


def _by_taste(
    rows: Rows, voters: int, strengths: Floats, taste: float, rng: np.random.Generator
) -> Outcomes:
    """Draw the outcomes again, giving each voter a fixed normal liking for each item.

    The first side wins if a uniform number is below its Bradley-Terry chance. That number is the
    percentile of the gap in liking plus noise, so over all voters the chances are unchanged.
    """
    from scipy.special import ndtr

    seen = rows.voter_numbers * len(strengths) + (rows.first, rows.second)
    if (views := voters * len(strengths)) > seen.size:  # Draw only the views that are used.
        used, position = np.unique(seen, return_inverse=True)
        seen, views = position.reshape(seen.shape), len(used)
    liking = rng.normal(0, taste, views)[seen]
    draw = liking[1] - liking[0] + rng.normal(0, _LOGISTIC_AS_NORMAL, len(rows))
    uniform = ndtr(draw / np.sqrt(2 * taste**2 + _LOGISTIC_AS_NORMAL**2))
    return _outcomes(uniform < logistic(strengths[rows.first] - strengths[rows.second]))


def _outcomes(first_won: Bools) -> Outcomes:
    return np.where(first_won, FIRST_WINS, SECOND_WINS).astype(np.int8)


def _numbered(word: str, count: int) -> Items:
    digits = max(len(str(count)), 2)
    return Items(f"{word}{number:0{digits}}" for number in range(1, count + 1))


def _choose_pairs(size: int, pairs: int | None, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Distinct pairs in the graph's order. They are drawn by number, to avoid listing them all."""
    every = size * (size - 1) // 2
    count = every if pairs is None else whole_number("pairs", pairs, 1, every)
    check_size("compared pairs", count, MAX_PAIRS, "Set `pairs` to compare only some.")
    if count == every:
        whole = all_pairs(size)
        return whole.first, whole.second
    chosen = np.sort(rng.choice(every, count, replace=False, shuffle=False))
    starts = np.concatenate(([0], np.cumsum(np.arange(size - 1, 0, -1))))
    first = np.searchsorted(starts, chosen, side="right") - 1
    return first, chosen - starts[first] + first + 1
