"""`arena.tournament`: play a grid of games into a folder, and write its page."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from arena.model.files import PAGE, check_output
from arena.scenario.scenario import Scenario
from arena.tournament.results import REPORT
from arena.tournament.run import run
from arena.tournament.standings import Tournament


def tournament(
    scenario: Scenario | str | PathLike[str] | Mapping[str, Any],
    out: str | PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    progress: Callable[[int, int], object] | None = None,
) -> Tournament:
    """Play a scenario's grid of games into the folder ``out``, or resume it there.

    A grid may gain seeds and varied values, and then only the missing games are played.
    A game that is taking long is named in a warning of the logger ``arena``.

    Parameters
    ----------
    scenario
        A `Scenario`, or what one is made from.
    jobs
        How many processes play; by default one for each core. With 1 and no timeout, this
        process does.
    scheduler
        The address of a dask.distributed scheduler whose workers play instead.
    report
        Whether to write ``report.html``.
    progress
        Called with the games finished and their number.
    """
    chosen = scenario if isinstance(scenario, Scenario) else Scenario(scenario)
    if report and Path(out).is_dir():
        check_output(Path(out, REPORT), PAGE)
    played = run(chosen, Path(out), jobs, scheduler, progress)
    if report:
        from arena.report.page import write_page

        write_page(played, played.folder / REPORT)
    return played
