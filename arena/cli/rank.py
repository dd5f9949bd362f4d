"""``arena rank``: read a file of votes and print its ranking."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from arena.cli import reading
from arena.cli.output import JsonFlag, clean_errors, note, say, say_json, say_table, warn
from arena.cli.ranker_options import RankerOptions, chosen_ranker, defence_table

if TYPE_CHECKING:
    from arena.model.graph import ComparisonGraph
    from arena.model.ranker import Ranker
    from arena.model.ranking import Ranking
    from arena.rankers.bradley_terry import Intervals
    from arena.studies.defended import Defended

EloFlag = Annotated[
    bool, typer.Option("--elo", help="Show scores on an Elo scale: mean 1000, 400 for odds of 10.")
]

DefenceOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--defence",
        metavar="NAME",
        help="Count the votes as a defence would, such as voter-cap,votes=30. May be repeated.",
    ),
]


@reading.with_reading_flags
def rank(
    file: reading.File,
    ranker: reading.RankerName = "bradley-terry",
    settings: RankerOptions = None,
    defences: DefenceOptions = None,
    elo: EloFlag = False,
    as_json: JsonFlag = False,
    **how: Any,
) -> None:
    """Rank the items in a file of votes."""
    from arena.model.ranker import checked_ranking
    from arena.rankers.bradley_terry import intervals_if_any
    from arena.rankers.caveats import ballot_caveats

    with clean_errors():
        chosen = chosen_ranker(ranker, settings)
        tables = [defence_table(text) for text in defences or ()]
        read = reading.read_votes(
            file, "order" if chosen.uses_records or tables else "voters", **how
        )
        graph, under_defence = read.graph, None
        with reading.blaming(ranker):
            if tables:
                from arena.studies.defended import defended

                under_defence = defended(graph, tables, chosen)
                graph = under_defence.graph
            intervals = intervals_if_any(chosen, graph)
            ranking = checked_ranking(chosen, graph) if intervals is None else intervals.ranking
        rows = _rows(chosen, graph, ranking, intervals, elo)
        controls = _controls(chosen, graph, intervals)
        warnings = [*read.warnings, *_warnings(chosen, graph, ranking, intervals)]
        notes, dropped = ballot_caveats(read.graph), {}
        if under_defence is not None:
            warnings += under_defence.warnings
            dropped = {"defences": tables, "dropped": under_defence.dropped}
            dropped |= {"dropped_share": under_defence.share, "replay": under_defence.replay}
        if as_json:
            say_json(
                {
                    "ranker": ranker,
                    "comparisons": graph.comparisons,
                    "ties": int(graph.ties.sum()),
                    "ranking": rows,
                    "warnings": warnings,
                    "notes": notes,
                    "voters": None if graph.records is None else graph.records.voter_count or None,
                    "controls": controls,
                    "reading": read.rows.as_json(),
                    **dropped,
                }
            )
        else:
            _say_rows(rows, elo or ranker == "elo", intervals)
            _say_controls(controls)
            if under_defence is not None:
                _say_dropped(under_defence)
        for line in notes:
            note(f"note: {line}")
        warn(warnings)


def _say_dropped(counted: "Defended") -> None:
    weight = f"{counted.dropped:,.1f}".removesuffix(".0")
    say()
    say(f"Weight dropped by the defence: {weight} votes, or {counted.share:.1%} of the file.")
    if counted.replay:
        say(f"Replayed {counted.replay}.")


def _warnings(
    ranker: "Ranker", graph: "ComparisonGraph", ranking: "Ranking", intervals: "Intervals | None"
) -> list[str]:
    """What a reader should know before trusting this ranking."""
    from arena.rankers.bradley_terry import MAX_INTERVAL_ITEMS, BradleyTerry
    from arena.rankers.caveats import unused_controls

    warnings = [*(ranking.warnings or graph.structure.warnings()), *unused_controls(ranker, graph)]
    if intervals is not None:
        warnings += intervals.warnings
    elif type(ranker) is BradleyTerry:
        warnings.append(f"intervals are left out above {MAX_INTERVAL_ITEMS:,} items")
    if ranking.winner is None:
        warnings.append("the highest score is shared, so nobody is the winner")
    return warnings


def _rows(
    ranker: "Ranker",
    graph: "ComparisonGraph",
    ranking: "Ranking",
    intervals: "Intervals | None",
    elo: bool,
) -> list[dict[str, Any]]:
    """The JSON fields of each item, best first."""
    from arena.rankers import scales
    from arena.rankers.elo import ELO_POINTS

    scores = scales.elo(ranker, ranking.scores) if elo else ranking.scores
    numbers = {"score": scores, "place": ranking.places, "votes": graph.votes_by_item().astype(int)}
    if intervals is not None:
        margins = (intervals.high - ranking.scores) * (ELO_POINTS if elo else 1)
        numbers |= {"low": scores - margins, "high": scores + margins}
        numbers |= {"best_place": intervals.best_place, "worst_place": intervals.worst_place}
    columns = [values[ranking.best_first].tolist() for values in numbers.values()]
    keys = ("item", *numbers)
    return [dict(zip(keys, row, strict=True)) for row in zip(ranking.order, *columns, strict=True)]


def _controls(
    ranker: "Ranker", graph: "ComparisonGraph", intervals: "Intervals | None"
) -> list[dict[str, Any]]:
    """The fitted weight of each control. Only Bradley-Terry fits any."""
    from arena.rankers import BradleyTerry

    if intervals is not None:
        return list(intervals.controls)
    if type(ranker) is not BradleyTerry:
        return []
    return [{"name": n, "weight": weight} for n, weight in ranker.control_weights(graph).items()]


def _say_rows(rows: list[dict[str, Any]], elo: bool, intervals: "Intervals | None") -> None:
    """Print the ranking as a table, with intervals if there are any."""
    form = "z.1f" if elo else _score_format([row["score"] for row in rows])
    columns = {
        "place": [str(row["place"]) for row in rows],
        "item": [row["item"] for row in rows],
        "elo" if elo else "score": [format(row["score"], form) for row in rows],
        "votes": [f"{row['votes']:,}" for row in rows],
    }
    if intervals is not None:
        ranges = [(row["best_place"], row["worst_place"]) for row in rows]
        heading = "95% interval by voter" if intervals.voters else "95% interval"
        columns[heading] = _intervals(rows, form)
        columns["places"] = [f"{a}" if a == b else f"{a} to {b}" for a, b in ranges]
    say_table(list(columns), zip(*columns.values(), strict=True), text=[1])


def _score_format(descending: list[float]) -> str:
    """A format with enough decimals to tell these scores apart."""
    top, bottom = descending[0], descending[-1]
    if top and all(score.is_integer() for score in descending):
        return "z.0f"
    # Shares of 1 among many items are tiny, and need more decimals than log strengths do.
    zeros = -math.ceil(math.log10(top)) if bottom > 0 and 1e-9 < top < 1 else 0
    return f"z.{4 + zeros}f"


def _intervals(rows: list[dict[str, Any]], form: str) -> list[str]:
    ends = [(format(row["low"], form), format(row["high"], form)) for row in rows]
    width = max(len(high) for _, high in ends)
    return [f"{low} to {high:>{width}}" for low, high in ends]


def _say_controls(controls: list[dict[str, Any]]) -> None:
    if not controls:
        return
    columns = {
        "control": [control["name"] for control in controls],
        "weight in log odds": [f"{control['weight']:z.4f}" for control in controls],
    }
    if "low" in controls[0]:
        columns["95% interval"] = _intervals(controls, "z.4f")
    say()
    say_table(list(columns), zip(*columns.values(), strict=True), text=[0])
