"""Import a table that a test has typed, and find its targets."""

from pathlib import Path

import flexhen


def targets_of(imported):
    Path("p.toml").write_text(imported.text, encoding="utf-8")
    assert flexhen.load("p.toml") == imported.problem
    found = flexhen.targets("p.toml")
    return [(x.hot, x.cold) for x in found.periods or [found]]


def typed(text, **options):
    Path("t.csv").write_text(text, encoding="utf-8")
    return flexhen.import_table("t.csv", **{"dt_min": 10} | options)
