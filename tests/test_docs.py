"""Every example runs: each page's blocks in order, in a scratch folder of its own."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import arena
from arena.cli.app import app
from tests.support import DATA, MEATH, ROOT, data_file

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
#: These set up an environment or run for minutes; .ci/run and the benchmarks are their test.
NOT_HERE = ("python3 -m venv", "python -m tests.benchmarks")
DRIVER = """
import json, pathlib, subprocess, sys
names = {"__name__": "__main__"}
sys.path.insert(0, ".")
for language, title, code in json.load(sys.stdin):
    if title:
        pathlib.Path(title).write_text(code, encoding="utf-8")
    elif language == "sh":
        subprocess.run(["bash", "-euo", "pipefail", "-c", code], check=True)
    else:
        exec(code, names)
"""


def examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    runnable = (block for block in blocks if block[1] or block[0] in ("python", "sh"))
    return [block for block in runnable if not block[2].startswith(NOT_HERE)]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path):
    blocks = examples(page)
    if any("ARENA_DATA" in code for _, _, code in blocks):
        data_file(MEATH)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    settings = {"PATH": path, "ARENA_DATA": str(DATA.absolute()), "MPLBACKEND": "Agg"}
    done = subprocess.run(
        [sys.executable, "-c", DRIVER],
        input=json.dumps(blocks),
        cwd=tmp_path,
        env=os.environ | settings,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-3000:]


def test_ci_runs_the_readmes_set_up_commands():
    commands = re.findall("^python3 -m venv .*", PAGES[0].read_text(encoding="utf-8"), re.MULTILINE)
    assert len(commands) == 2
    assert all(command in (ROOT / ".ci" / "run").read_text() for command in commands)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall("^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    assert all(f"(docs/{page.name})" in PAGES[0].read_text(encoding="utf-8") for page in PAGES[1:])


def test_the_reference_has_every_public_name():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    names = [name for m in (arena, arena.theory, arena.report, arena.testing) for name in m.__all__]
    assert [name for name in names if not re.search(rf"`{name}\b", reference)] == []


def test_the_reference_has_every_flag():
    pages = (ROOT / "docs" / name for name in ("commands.md", "data.md"))
    reference = "".join(page.read_text(encoding="utf-8") for page in pages)
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for option in command.params for flag in option.opts}
    assert {flag for flag in flags if flag.startswith("--") and flag not in reference} == set()


#: Examples have no annotations, so a user's mypy must be told to look inside their functions.
MYPY = [sys.executable, "-m", "mypy", "--config-file=", "--check-untyped-defs"]
MISTAKES = """
import arena

arena.Gaem
arena.load("sample").wins.no_such_member
"""


def test_the_manuals_python_passes_a_users_type_checker_and_mistakes_do_not(tmp_path):
    pytest.importorskip("mypy", reason="it needs the extra `lint`, as in .ci/run")
    (tmp_path / "mistakes.py").write_text(MISTAKES)
    for page in PAGES:
        blocks = [block for block in examples(page) if block[0] == "python"]
        for _, title, code in blocks:
            name = title or f"page_{page.stem}.py"
            with (tmp_path / name).open("a", encoding="utf-8") as file:
                file.write(code)
    options = ["--follow-imports=silent", "--ignore-missing-imports", "--allow-redefinition"]
    done = subprocess.run(
        [*MYPY, *options, ".", ROOT / "scenarios" / "plugins"],
        cwd=tmp_path,
        env=os.environ | {"MYPYPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    errors = [line for line in done.stdout.splitlines() if ": error:" in line]
    assert [line for line in errors if not line.startswith("mistakes.py")] == []
    assert len(errors) == 2, done.stderr
