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


def tournament(
    scenario: Annotated[str, typer.Argument(help="A TOML file, or a bundled scenario's name.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write, or to resume.")],
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Processes to use; by default, every core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Play on this Dask scheduler's workers.")
    ] = None,
    data: DataOption = None,
    assignments: SetOption = None,
    report: Annotated[bool, typer.Option(help="Write DIR/report.html.")] = True,
    as_json: JsonFlag = False,
) -> None:
    """Play a grid of games, and solve for the mix that a defender should play."""
    from arena.report.contest import tournament as play_all

    with clean_errors():
        try:
            with progress("games") as advance, stray_output_to_stderr():
                chosen = opened_scenario(scenario, data, assignments)
                played = play_all(
                    chosen, out, jobs=jobs, scheduler=scheduler, report=report, progress=advance
                )
        except KeyboardInterrupt:
            note(f"interrupted; finished games are in {out}, and the same command resumes")
            raise typer.Exit(130) from None
        if as_json:
            say_json(played.to_dict())
        else:
            _say_summary(played)
        warn(played.warnings)
        note(f"wrote {out / 'results.csv'}" + f" and {out / 'report.html'}" * report)


def _say_summary(played: "Tournament") -> None:
    from arena.tournament.grid import label

    rows = []
    for cell in played.cells:
        figures = ["-"] * 5
        if cell.success is not None:
            figures = [
                f"{cell.success:.0%}",
                f"{cell.success_low:.0%} to {cell.success_high:.0%}",
                f"{cell.median_cost:,.0f}",
                f"{cell.mean_reciprocal_rank:.2f}",
                f"{cell.mean_kendall_tau:.2f}",
            ]
        errors = [f"{cell.errors:,}"] * bool(played.errors)
        rows.append([*map(label, cell.settings.values()), f"{cell.games:,}", *errors, *figures])
    header = [*played.keys, "games", *["errors"] * bool(played.errors), "success", "95% interval"]
    say_table([*header, "median cost", "recip. rank", "tau"], rows, text=range(len(played.keys)))
    if played.equilibrium:
        say()
        say(played.equilibrium.advice)
        say(played.equilibrium.caveat)
