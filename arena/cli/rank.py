"""``arena rank``: read a file of votes and print its ranking."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from arena.cli import reading
from arena.cli.output import (
    JsonFlag,
    clean_errors,
    say_json,
    say_table,
    warn,
)
from arena.cli.ranker_options import RankerOptions, chosen_ranker

if TYPE_CHECKING:
    from arena.model.arrays import Floats
    from arena.model.graph import ComparisonGraph
    from arena.model.ranker import Ranker
    from arena.model.ranking import Ranking

_NORMAL_95 = 1.959964
EloFlag = Annotated[
    bool, typer.Option("--elo", help="Show scores on an Elo scale: mean 1000, 400 for odds of 10.")
]


@reading.with_reading_flags
def rank(
    file: reading.File,
    ranker: reading.RankerName = "bradley-terry",
    settings: RankerOptions = None,
    elo: EloFlag = False,
    as_json: JsonFlag = False,
    **how: Any,
) -> None:
    """Rank the items in a file of votes."""
    from arena.model.ranker import checked_ranking

    with clean_errors():
        chosen = chosen_ranker(ranker, settings)
        read = reading.read_votes(file, **how)
        graph = read.graph
        with reading.blaming(ranker):
            ranking = checked_ranking(chosen, graph)
        margins, caveats = _margins(chosen, graph)
        rows = _rows(chosen, graph, ranking, margins, elo)
        warnings = [*read.warnings, *(ranking.warnings or graph.structure.warnings()), *caveats]
        if ranking.winner is None:
            warnings.append("the highest score is shared, so nobody is the winner")
        if as_json:
            totals = {"comparisons": graph.comparisons, "ties": int(graph.ties.sum())}
            say_json({"ranker": ranker, **totals, "ranking": rows, "warnings": warnings})
        else:
            _say_rows(rows, elo)
        warn(warnings)


def _margins(ranker: "Ranker", graph: "ComparisonGraph") -> "tuple[Floats | None, list[str]]":
    """Half of each 95% interval, where the ranker has them, and why they are missing if so."""
    from arena.rankers.bradley_terry import MAX_INTERVAL_ITEMS, BradleyTerry

    if type(ranker) is not BradleyTerry:
        return None, []
    if len(graph.items) > MAX_INTERVAL_ITEMS:
        return None, [f"intervals are left out above {MAX_INTERVAL_ITEMS:,} items"]
    return _NORMAL_95 * ranker.standard_errors(graph), []


def _rows(
    ranker: "Ranker",
    graph: "ComparisonGraph",
    ranking: "Ranking",
    margins: "Floats | None",
    elo: bool,
) -> list[dict[str, Any]]:
    from arena.rankers import scales

    scores = scales.elo(ranker, ranking.scores) if elo else ranking.scores
    numbers = {"score": scores, "place": ranking.places, "votes": graph.votes_by_item().astype(int)}
    if margins is not None:
        margins = margins * scales.ELO_POINTS if elo else margins
        numbers |= {"low": scores - margins, "high": scores + margins}
    columns = [values[ranking.best_first].tolist() for values in numbers.values()]
    keys = ("item", *numbers)
    return [dict(zip(keys, row, strict=True)) for row in zip(ranking.order, *columns, strict=True)]


def _say_rows(rows: list[dict[str, Any]], elo: bool) -> None:
    # Shares of 1 among many items are tiny, and need more decimals than log strengths do.
    top = rows[0]["score"]
    zeros = -math.ceil(math.log10(top)) if rows[-1]["score"] > 0 and 1e-9 < top < 1 else 0
    form = "z.1f" if elo else f"z.{4 + zeros}f"
    header = ["place", "item", "elo" if elo else "score", "votes"]
    cells = [
        [str(row["place"]), row["item"], format(row["score"], form), f"{row['votes']:,}"]
        for row in rows
    ]
    if "low" in rows[0]:
        header.append("95% interval")
        ends = [(format(row["low"], form), format(row["high"], form)) for row in rows]
        width = max(len(high) for _, high in ends)
        for line, (low, high) in zip(cells, ends, strict=True):
            line.append(f"{low} to {high:>{width}}")
    say_table(header, cells, text=[1])
