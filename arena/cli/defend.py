"""``arena defend``: what would stop an attack."""

import shlex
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
from arena.cli.ranker_options import RankerOptions, defence_table, ranker_table
from arena.cli.reading import File, RankerName, blaming, read_votes, with_reading_flags
from arena.cli.tournament import Jobs, interrupted
from arena.model.display import printable, shortened

if TYPE_CHECKING:
    from arena.studies.advice import Advice

_WIDEST_TITLE = 40


@with_reading_flags
def defend(
    context: typer.Context,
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
    draw: Annotated[
        str | None,
        typer.Option(
            metavar="recorded|uniform", help="How the platform draws pairs, if it already does."
        ),
    ] = None,
    defences: Annotated[
        list[str] | None,
        typer.Option(
            "--defence", metavar="NAME", help="Try this one too, such as my_file.py:Class."
        ),
    ] = None,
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
        own = [defence_table(text) for text in defences or ()]
        reading = read_votes(file, **how)
        try:
            with progress("games") as advance, blaming(ranker):
                advice = try_defences(
                    reading.graph,
                    table,
                    target=target,
                    account_cost=account_cost,
                    draw=draw,
                    defences=own,
                    out=out,
                    jobs=jobs,
                    progress=advance,
                )
        except KeyboardInterrupt as interruption:
            raise interrupted(interruption, out) from None
        command = _rank_command(context, file, ["ranker", "settings", *how])
        warnings = (*reading.warnings, *advice.warnings)
        advice = attrs.evolve(advice, warnings=warnings, rank_command=command)
        if as_json:
            say_json(advice.to_dict() | {"reading": reading.rows.as_json()})
        else:
            _say_advice(advice)
        warn(advice.warnings)
        if out is not None:
            write_page(advice, out / REPORT)  # The study's page lacks these warnings and command.
            note(f"wrote {out / SCENARIO} and {out / REPORT}")
        if report is not None:
            write_page(advice, report)
            note(f"wrote {report}")


def _rank_command(context: typer.Context, file: str, names: list[str]) -> str:
    """The command that ranks the same file, with those of these options that the user gave."""
    words = ["arena", "rank", file]
    for option in context.command.params:
        value = context.params[option.name] if option.name in names else None
        if value and value != option.default:
            for part in value if isinstance(value, list | tuple) else [value]:
                words += [option.opts[0]] if part is True else [option.opts[0], str(part)]
    return shlex.join(words)


def _say_advice(advice: "Advice") -> None:
    """The verdicts, the table with what it shows, and last how to apply the advice."""
    for verdict in advice._verdicts:
        say(" ".join(verdict))
        say()
    columns = advice._as_text()
    columns["defence"] = [shortened(title, _WIDEST_TITLE) for title in columns["defence"]]
    say_table(list(columns), zip(*columns.values(), strict=True), text=[0])
    say(" ".join(advice._footnotes))
    if advice.reasons:
        say()
        say(" ".join(advice.reasons))
    for sentence, command in advice._steps:
        say()
        say(sentence)
        if command:  # It is never broken, so that it can be pasted.
            typer.echo(printable(f"  {command}"))
