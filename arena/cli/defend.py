"""``arena defend``: what would stop an attack."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from arena.cli.output import (
    JsonFlag,
    ReportOption,
    check_writable,
    clean_errors,
    note,
    progress,
    say,
    say_json,
    say_table,
    warn,
)
from arena.cli.ranker_options import RankerOptions, ranker_table
from arena.cli.reading import File, RankerName, blaming, read_votes, with_reading_flags
from arena.cli.tournament import Jobs, interrupted

if TYPE_CHECKING:
    from arena.studies.advice import Advice


@with_reading_flags
def defend(
    file: File,
    ranker: RankerName = "bradley-terry",
    settings: RankerOptions = None,
    target: Annotated[
        str | None,
        typer.Option(metavar="ITEM", help="The item to make the winner; by default the runner-up."),
    ] = None,
    account_cost: Annotated[
        float, typer.Option(metavar="VOTES", help="What one account costs the attacker, in votes.")
    ] = 10,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the games, scenario and page here, or resume."),
    ] = None,
    jobs: Jobs = None,
    report: ReportOption = None,
    as_json: JsonFlag = False,
    **how: Any,
) -> None:
    """Try each defence against its best attack, and say which is worth its cost."""
    import attrs

    from arena.report import write_page
    from arena.studies.defend_study import SCENARIO, defend as try_defences
    from arena.tournament.results import REPORT

    with clean_errors():
        if out is not None and report is not None:
            out.mkdir(parents=True, exist_ok=True)  # The page may be meant for it.
        check_writable(inputs=[file], report=report)
        table = ranker_table(ranker, settings)
        reading = read_votes(file, **how)
        try:
            with progress("games") as advance, blaming(ranker):
                advice = try_defences(
                    reading.graph,
                    table,
                    target=target,
                    account_cost=account_cost,
                    out=out,
                    jobs=jobs,
                    progress=advance,
                )
        except KeyboardInterrupt as interruption:
            raise interrupted(interruption, out) from None
        advice = attrs.evolve(advice, warnings=(*reading.warnings, *advice.warnings))
        if as_json:
            say_json(advice.to_dict() | {"reading": reading.rows.as_json()})
        else:
            _say_advice(advice)
        warn(advice.warnings)
        if out is None:
            note("with --out DIR, the scenario that was played is left there for you to change")
        else:
            note(f"wrote {out / SCENARIO} and {out / REPORT}")
        if out is not None and reading.warnings:  # The study's page lacks these warnings.
            write_page(advice, out / REPORT)
        if report is not None:
            write_page(advice, report)
            note(f"wrote {report}")


def _say_advice(advice: "Advice") -> None:
    for sentence in (advice.advice, *advice.reasons):
        say(sentence)
    say()
    columns = advice._as_text()
    say_table(list(columns), zip(*columns.values(), strict=True), text=[0])
    say()
    say(advice._legend)
    say(advice.terms)
