"""A file's honest traffic: the order in which its votes arrive, and what a round of them is.

Defences that judge arriving votes do so a round at a time. For a file, a *round* is a fixed number
of its votes, and stands for the time that this number took to arrive.
"""

import math
from typing import Any

import attrs
import numpy as np

from arena.audit.findings import days_of_traffic
from arena.model.display import counted
from arena.model.graph import ComparisonGraph
from arena.model.records import Records

#: The latest votes are replayed to see what a defence loses: this share, up to this number.
_HELD_OUT, _MOST_ARRIVALS = 0.3, 30_000
#: The rounds over which they arrive, and the fewest votes for which none need be simulated.
TRAFFIC_ROUNDS, _FEWEST_RECORDED = 10, 100


@attrs.frozen(kw_only=True)
class RoundLength:
    """The votes in a round, and the days that they take if the file has times."""

    votes: int
    days: float | None

    @classmethod
    def of(cls, graph: ComparisonGraph) -> "RoundLength":
        """A tenth of the votes that `defend` replays, at the file's mean pace."""
        votes = math.ceil(min(_HELD_OUT * graph.comparisons, _MOST_ARRIVALS) / TRAFFIC_ROUNDS) or 1
        return cls(votes=votes, days=days_of_traffic(graph) * votes / graph.comparisons or None)

    def duration(self, rounds: float) -> str:
        """``3.2 days``, ``5 hours``, or ``4 rounds`` if the file has no times."""
        if self.days is None:
            return counted(rounds, "round")
        amount, unit = rounds * self.days, "day"
        for smaller, parts in (("hour", 24), ("minute", 60)):
            if 0 < amount < 1:
                amount, unit = amount * parts, smaller
        figure = _two_figures(amount)
        return f"{figure} {unit}{'' if figure == '1' else 's'}"

    def rates(self, limits: dict[str, float | None]) -> str:
        """Limits for a round, per day or hour of traffic: ``pair 1.6, item 3.8 a day``."""
        if self.days is None:
            rounds, unit = 1.0, "a round"
        elif self.days < 1 / 6:
            rounds, unit = 1 / (24 * self.days), "an hour"
        else:
            rounds, unit = 1 / self.days, "a day"
        parts = (f"{of} {_two_figures(n * rounds)}" for of, n in limits.items() if n is not None)
        return f"{', '.join(parts)} {unit}"

    def __str__(self) -> str:
        time = "" if self.days is None else f" ({self.duration(1)} of the file's traffic)"
        return counted(self.votes, "vote") + time


def _two_figures(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def why_unordered(records: Records | None) -> str | None:
    """Why these votes cannot be replayed one by one, if they cannot."""
    only_counts = "the file has counts, and no single votes in order"
    if records is None:
        return only_counts
    if records.time_error:
        return f"the times could not be read ({records.time_error})"
    rows = records.rows
    anonymous = rows.voter is None and rows.time is None
    looks_like_counts = anonymous and len(rows) > 0 and rows.count.mean() > 2
    if looks_like_counts or (rows.pooled is not None and rows.pooled.any()):
        return only_counts
    return None


def in_order(graph: ComparisonGraph) -> tuple[ComparisonGraph, str]:
    """The votes in their order of arrival, and that order in words."""
    records = graph.with_records().records
    order = "in order of time" if records.has_times else "in the file's order"
    if records.ballots is None:
        return graph, order
    if records.has_times:
        return graph.attached(records.written_out), order
    # Such files list like ballots together. The shuffle is the same every time.
    voters = records.written_out.rows.voter_numbers
    turns = np.random.default_rng(0).permutation(len(records.voters) + 1)
    shuffled = records.select(np.argsort(turns[voters], kind="stable"))
    return graph.attached(shuffled), "by ballots in a random order"


@attrs.frozen(kw_only=True)
class Traffic:
    """The votes to play on, and the rules under which honest ones arrive.

    ``order`` says in words how recorded votes are ordered. It is None if they are simulated.
    """

    graph: ComparisonGraph
    round: RoundLength
    order: str | None = None
    has_voters: bool = False
    warnings: tuple[str, ...]

    def rules(self, graph: ComparisonGraph) -> dict[str, Any]:
        """The rules for a game on these votes, or on a part of them."""
        if self.order is None:
            return {"arrivals": self.round.votes}
        held_out = min(TRAFFIC_ROUNDS * self.round.votes, graph.comparisons // 2)
        return {"arrivals": self.round.votes, "recorded": held_out / graph.comparisons}

    @property
    def description(self) -> str:
        votes = counted(TRAFFIC_ROUNDS * self.round.votes, "vote")
        if self.order is None:
            return f"The honest traffic is simulated: {votes} that follow a fit to the file."
        return f"The honest traffic is the file's last {votes}, replayed {self.order}."


def traffic_of(graph: ComparisonGraph) -> Traffic:
    """Replay the latest votes if possible. The warnings say what the file lacks."""
    records, warnings = graph.records, []
    why = why_unordered(records)
    if why is None and graph.comparisons < _FEWEST_RECORDED:
        why = f"the file has fewer than {_FEWEST_RECORDED} votes"
    if records is None or why:
        warning = (
            f"{why}, so the honest traffic is simulated and the defences that watch voters are "
            "not tried. Real votes are less regular, so expect to lose more of them"
        )
        return Traffic(graph=graph, round=RoundLength.of(graph), warnings=(warning,))
    if records.ballots is not None:
        warnings.append(
            "an attack here adds single votes on pairs, and an election takes only whole "
            "ballots; `arena audit --unit ballot` counts those"
        )
    if not records.voter_count:
        warnings.append(
            "the file names no voters, so voter-cap and voter-test are not tried; "
            "if a column has them, give --column voter=NAME"
        )
    graph, order = in_order(graph)
    return Traffic(
        graph=graph,
        round=RoundLength.of(graph),
        order=order,
        has_voters=bool(records.voter_count),
        warnings=tuple(warnings),
    )
