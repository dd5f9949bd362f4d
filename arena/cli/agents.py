"""``arena agents``: what a scenario can name."""

import json
from pathlib import Path
from typing import Annotated

import typer

from arena.cli.output import JsonFlag, clean_errors, say, say_json, stray_output_to_stderr, warn


def agents(
    files: Annotated[
        list[Path] | None, typer.Argument(help="Also run these .py files, and list their agents.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the adversaries, rankers, defences, crowds and goals, with their options."""
    from arena.scenario.registry import catalogue
    from arena.scenario.settings import bundled

    with clean_errors(), stray_output_to_stderr():
        entries, warnings = catalogue(files or ())
    warn(warnings)
    if as_json:
        say_json({**entries, "scenarios": list(bundled()), "warnings": warnings})
        return
    for plural, listed in entries.items():
        say(plural.title())
        for entry in listed:
            line = f"  {entry['name']:<16} {entry['summary']}"
            file_in_name = entry["name"].rpartition(":")[0]
            if entry["origin"] not in ("built in", file_in_name):
                line += f" (from {entry['origin']})"
            say(line, indent=19)
            options = [
                name if default is None else f"{name}={json.dumps(default, ensure_ascii=False)}"
                for name, default in entry["options"].items()
            ]
            if options:
                say(f"  {'':<16} options: {', '.join(options)}", indent=28)
        say()
    say(f"Bundled scenarios: {', '.join(bundled())}")
