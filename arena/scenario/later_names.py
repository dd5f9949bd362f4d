"""Built-in names that a package may have offered before Arena did. The package keeps them."""

LATER_NAMES = frozenset(
    ("elo", "win-rate", "copeland", "schulze", "sybil", "rigging", "voter-cap", "voter-test")
)


def taken_by_a_package(group: str, name: str) -> bool:
    if name not in LATER_NAMES:
        return False
    from importlib.metadata import entry_points

    return bool(entry_points(group=group, name=name))
