"""``arena tournament``: a grid of games."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arena.cli.output import (
    WIDTH,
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
from arena.model.display import counted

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
    """The answer, a row for each cell, and how far to trust the answer."""
    from arena.tournament.payoffs import conditions

    say(played.equilibrium.advice if played.equilibrium else _overall(played))
    say()
    _say_cells(played)
    if played.equilibrium:
        say()
        if others := conditions(played.keys):
            say(f"The advice is for the average over {', '.join(others)}.")
        say(played.equilibrium.caveat)


def _overall(played: "Tournament") -> str:
    if played.errors == played.games:
        return "Every game ended in an error."
    wins, games = sum(cell.wins for cell in played.cells), played.games - played.errors
    return f"The attack succeeded in {wins:,} of {counted(games, 'game')}."


def _say_cells(played: "Tournament") -> None:
    """Long settings move below the table. Then the last columns give way, until it fits."""
    from arena.tournament.standings import cell_table

    figures = cell_table(played)
    settings = {key: figures.pop(key) for key in played.keys}
    labels = {key.removesuffix(".name"): column for key, column in settings.items()}
    legend = []
    if _width(labels) > WIDTH / 2:
        labels = {"cell": [str(number) for number in range(1, len(played.cells) + 1)]}
        for at, number in enumerate(labels["cell"]):
            values = ", ".join(f"{key}={column[at]}" for key, column in settings.items())
            legend.append(f"cell {number}: {values}")
    columns, left_out = [*labels.items(), *figures.items()], list[str]()
    while _width(dict(columns)) > WIDTH:
        left_out.insert(0, columns.pop()[0])
    header, cells = zip(*columns, strict=True)
    say_table(header, zip(*cells, strict=True), text=range(len(labels)))
    if left_out:
        legend.append(f"The page and --json also have: {', '.join(left_out)}.")
    for line in legend:
        say(line)


def _width(table: dict[str, list[str]]) -> int:
    from rich.cells import cell_len

    return sum(2 + max(map(cell_len, [name, *cells])) for name, cells in table.items()) - 2
