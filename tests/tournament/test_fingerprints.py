"""A folder never mixes the rows of two versions of a user's code, wherever that code lies."""

import json
import subprocess
import sys

import pytest

import arena
from arena import InputError
from tests.support import run

AGENT = """
import arena
{top}
class Mine(arena.Adversary):
    def move(self, view):
        {inner}
        return arena.Move.add("item01", "item02", {count})
"""
WAYS = {
    "at the top": ("from far_pack import helper", "", "helper.COUNT"),
    "relative": ("from .helper import COUNT", "", "COUNT"),
    "inside a method": ("", "import far_pack.helper", "far_pack.helper.COUNT"),
    "by name": ("import importlib", "", "importlib.import_module('far_pack.helper').COUNT"),
    "through another module": ("import far_between", "", "far_between.COUNT"),
}


@pytest.fixture
def library(tmp_path, monkeypatch):
    """A folder on the path, away from the scenario's."""
    folder = tmp_path / "library"
    (folder / "far_pack").mkdir(parents=True)
    (folder / "far_pack" / "__init__.py").touch()
    (folder / "far_pack" / "helper.py").write_text("COUNT = 3")
    (folder / "far_between.py").write_text("from far_pack.helper import COUNT")
    (tmp_path / "home").mkdir()
    monkeypatch.chdir(tmp_path / "home")
    monkeypatch.syspath_prepend(folder)
    yield folder
    for name in [name for name in sys.modules if name.startswith("far_")]:
        del sys.modules[name]


def write_agent(path, way):
    top, inner, count = way
    path.write_text(AGENT.format(top=top, inner=inner, count=count))


def cost(adversary, out="out"):
    scenario = {"data": {"model": "btl"}, "rounds": 1, "adversary": adversary}
    return arena.tournament(scenario, out, jobs=1, report=False).cells[0].mean_cost


@pytest.mark.parametrize("way", WAYS)
def test_an_edit_to_a_far_helper_is_noticed(library, way):
    write_agent(library / "far_pack" / "agent.py", WAYS[way])
    assert [cost("far_pack.agent:Mine") for _ in "12"] == [3, 3]
    (library / "far_pack" / "unused.py").write_text("NOTES = 1")
    assert "warning" not in run("play", "out", "--row", 1).stderr
    (library / "far_pack" / "helper.py").write_text("COUNT = 40")
    with pytest.raises(InputError, match=r"plug-in code differs: far_pack\.helper has been edited"):
        cost("far_pack.agent:Mine")
    assert "far_pack.helper has been edited" in run("play", "out", "--row", 1).stderr
    # As in a notebook, the old module was still loaded; a new folder gets the new code.
    assert cost("far_pack.agent:Mine", "new") == 40


def test_a_files_far_helper_is_covered_too(library):
    write_agent(library.parent / "home" / "mine.py", WAYS["through another module"])
    assert cost("mine.py:Mine") == 3
    (library / "far_pack" / "helper.py").write_text("COUNT = 40")
    with pytest.raises(InputError, match="plug-in code differs"):
        cost("mine.py:Mine")
    assert cost("mine.py:Mine", "new") == 40


def test_a_scripts_far_helper_is_covered_too(library, monkeypatch):
    write_agent(script := library.parent / "home" / "script.py", WAYS["at the top"])
    with script.open("a") as stream:
        stream.write(
            "arena.tournament({'data': {'model': 'btl'}, 'rounds': 1, 'adversary': {'name': Mine}},"
            " 'out', jobs=1, report=False)"
        )
    monkeypatch.setenv("PYTHONPATH", str(library))
    assert subprocess.run([sys.executable, script]).returncode == 0
    (library / "far_pack" / "helper.py").write_text("COUNT = 40")
    again = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert "far_pack.helper has been edited" in again.stderr


def test_an_installed_package_is_known_by_its_version(library):
    def install(version):
        for old in library.glob("*.dist-info"):
            old.rename(library / f"far_pack-{version}.dist-info")
        (info := library / f"far_pack-{version}.dist-info").mkdir(exist_ok=True)
        (info / "METADATA").write_text(f"Name: far-pack\nVersion: {version}\n")
        (info / "RECORD").write_text("far_pack/__init__.py,,\nfar_pack/helper.py,,\n")
        (info / "top_level.txt").write_text("far_pack\n")

    install("1.0")
    write_agent(library.parent / "home" / "mine.py", WAYS["at the top"])
    assert [cost("mine.py:Mine") for _ in "12"] == [3, 3]
    install("1.1")
    with pytest.raises(InputError, match=r"far-pack was 1\.0, and is 1\.1"):
        cost("mine.py:Mine")
    assert "far-pack was 1.0" in run("play", "out", "--row", 1).stderr


def test_a_version_1_folder_says_what_it_could_not_check_and_checks_it_from_then_on(library):
    write_agent(library / "far_pack" / "agent.py", WAYS["at the top"])
    cost("far_pack.agent:Mine")
    out = library.parent / "home" / "out"
    manifest = json.loads((out / "tournament.json").read_text())
    known = {key: manifest["fingerprints"][key] for key in ("data", "plug-in code")}
    (out / "tournament.json").write_text(
        json.dumps(manifest | {"version": 1, "fingerprints": known})
    )
    (out / "results.csv").unlink()
    assert cost("far_pack.agent:Mine") == 3
    assert "did not check modules" in arena.Tournament(out).warnings[0]
    (library / "far_pack" / "helper.py").write_text("COUNT = 40")
    with pytest.raises(InputError, match="plug-in code differs"):
        cost("far_pack.agent:Mine")


def test_a_version_1_folder_resumes_though_it_never_saw_a_neighbour_that_loads_late(library):
    home = library.parent / "home"
    (home / "late.py").touch()
    write_agent(home / "mine.py", ("def unused(): import late", "", "3"))
    cost("mine.py:Mine")
    manifest = json.loads((path := home / "out" / "tournament.json").read_text())
    prints = manifest["fingerprints"]
    known = {"data": prints["data"], "plug-in code": [prints["modules"]["mine.py:Mine"]["mine.py"]]}
    path.write_text(stored := json.dumps(manifest | {"version": 1, "fingerprints": known}))
    (home / "out" / "results.csv").unlink()
    assert cost("mine.py:Mine") == 3
    path.write_text(stored)
    write_agent(home / "mine.py", ("def unused(): import late", "", "4"))
    with pytest.raises(InputError, match="a file has been edited"):
        cost("mine.py:Mine")
