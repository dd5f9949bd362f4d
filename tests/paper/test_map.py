"""docs/paper.md cites only what exists, and leaves out no claim's test."""

import pkgutil
import re

import pytest

from tests.support import ROOT

CITED = set(re.findall(r"`([\w./-]+)`", (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")))
TESTS = {
    name
    for folder in ("paper", "theory")
    for file in (ROOT / "tests" / folder).glob("test_*.py")
    for name in re.findall(r"^def (test_\w+)", file.read_text(encoding="utf-8"), re.MULTILINE)
}


def test_every_cited_test_exists():
    cited = {name for name in CITED if name.startswith("test_")}
    assert cited
    assert cited - TESTS == set()


def test_every_numbered_claims_test_is_cited():
    claims = {name for name in TESTS if re.match("test_(theorem|corollary|prop|defin)", name)}
    assert claims
    assert claims - CITED == set()


@pytest.mark.parametrize("name", sorted(name for name in CITED if name.startswith("arena.")))
def test_every_cited_name_exists(name):
    assert pkgutil.resolve_name(name) is not None


@pytest.mark.parametrize("path", sorted(name for name in CITED if "/" in name))
def test_every_cited_path_exists(path):
    assert (ROOT / path).exists()
