"""Which names of an earlier problem or model have only been changed."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

Item = TypeVar("Item")


def renames(
    old: Mapping[str, Item], new: Mapping[str, Item], differences: Callable[[Item, Item], float]
) -> dict[str, str]:
    """Return the new name of each item that is gone, if an added one has all but one thing."""
    gone, added = sorted(old.keys() - new.keys()), sorted(new.keys() - old.keys())
    pairs = sorted((differences(old[was], new[now]), was, now) for was in gone for now in added)
    found: dict[str, str] = {}
    for count, was, now in pairs:
        if count <= 1 and was not in found and now not in found.values():
            found[was] = now
    return found


def differing_keys(old: Mapping[str, Any], new: Mapping[str, Any]) -> float:
    """Return how many keys of two entries differ. Entries with little in common are unlike."""
    keys = {*old, *new}
    count = sum(old.get(key) != new.get(key) for key in keys)
    return count if count == 0 or len(keys) > 2 else 2
