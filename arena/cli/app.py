"""The ``arena`` command. Commands import their work when they run, so ``--help`` stays quick."""

import atexit
import gc
from typing import Annotated

import typer

import arena
from arena.cli import agents, audit, defend, inspect, play, rank, tournament
from arena.model.files import guard_streams

app = typer.Typer(
    help="Test how easily a pairwise ranking can be rigged, and what would stop it.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    rank.rank,
    audit.audit,
    inspect.inspect,
    defend.defend,
    play.play,
    play.replay,
    tournament.tournament,
    agents.agents,
):
    # A summary that is given is wrapped in `--help`. One that is inferred would be cut short.
    app.command(short_help=command.__doc__)(command)


def _say_version(asked: bool) -> None:
    if asked:
        typer.echo(f"arena {arena.__version__}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_say_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Declare the options that stand before a command's name."""


def main() -> None:
    """Run the command as a process of its own."""
    guard_streams()
    # Searching the imported libraries for garbage, again and again, is a tenth of a short command.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    app(prog_name="arena")
