"""``arena tournament``: a grid of games."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arena.cli.output import (
    JsonFlag,
    clean_errors,
    note,
    progress,
    say,
    say_json,
    say_table,
    stray_output_to_stderr,
    warn,
)
from arena.cli.play import DataOption, SetOption, opened_scenario

if TYPE_CHECKING:
    from arena.tournament.standings import Tournament

Jobs = Annotated[
    int | None, typer.Option(metavar="N", help="Processes to use; by default, every core.")
]


def tournament(
    scenario: Annotated[str, typer.Argument(help="A TOML file, or a bundled scenario's name.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write, or to resume.")],
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Play on this Dask scheduler's workers.")
    ] = None,
    data: DataOption = None,
    assignments: SetOption = None,
    report: Annotated[bool, typer.Option(help="Write DIR/report.html.")] = True,
    as_json: JsonFlag = False,
) -> None:
    """Play a grid of games, and solve for the mix that a defender should play."""
    from arena.studies.tournament import tournament as play_all

    with clean_errors():
        try:
            with progress("games") as advance, stray_output_to_stderr():
                chosen = opened_scenario(scenario, data, assignments)
                played = play_all(
                    chosen, out, jobs=jobs, scheduler=scheduler, report=report, progress=advance
                )
        except KeyboardInterrupt as interruption:
            raise interrupted(interruption, out) from None
        if as_json:
            say_json(played.to_dict())
        else:
            _say_summary(played)
        warn(played.warnings)
        page = f" and {out / 'report.html'}" if report else ""
        note(f"wrote {out / 'results.csv'}{page}")


def interrupted(interruption: KeyboardInterrupt, out: Path | None) -> typer.Exit:
    """Say which games were slow and how to go on, and give the exit that Ctrl-C calls for."""
    for line in getattr(interruption, "__notes__", ()):
        note(line)
    if out is None:
        note("interrupted; with --out DIR, finished games are kept and the same command resumes")
    else:
        note(f"interrupted; finished games are in {out}, and the same command resumes")
    return typer.Exit(130)


def _say_summary(played: "Tournament") -> None:
    from arena.tournament.standings import cell_table

    columns = cell_table(played)
    say_table(list(columns), zip(*columns.values(), strict=True), text=range(len(played.keys)))
    if played.equilibrium:
        say()
        say(played.equilibrium.advice)
        say(played.equilibrium.caveat)
