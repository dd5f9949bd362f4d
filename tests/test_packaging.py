import ast
import importlib
import subprocess
import sys
import zipfile

import arena
from tests.support import ROOT, run


def test_a_wheel_plays_a_bundled_scenario_and_writes_its_page_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("arena_games-*.whl"))).extractall(tmp_path)
    code = "import arena.cli.app; print(arena.__file__); arena.cli.app.main()"
    command = [sys.executable, "-c", code, "play", "plug-ins", "--report", "page.html"]
    done = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)
    assert done.stdout.startswith(str(tmp_path))
    assert "fixed-point" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_editors_see_the_names_that_the_package_loads():
    tree = ast.parse((ROOT / "arena" / "__init__.py").read_text())
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    declared = {
        alias.name: getattr(importlib.import_module(node.module), alias.name)
        for node in imports
        if node.module.startswith("arena.")
        for alias in node.names
    }
    assert declared == {name: getattr(arena, name) for name in arena.__all__}
    assert callable(arena.audit)
    assert callable(arena.tournament)


def test_the_command_gives_the_packages_version():
    assert run("--version").stdout == f"arena {arena.__version__}\n"
