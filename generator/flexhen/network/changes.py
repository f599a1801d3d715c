"""What a retrofit does to the piping: its new units, moves, new streams and splits."""

import itertools
from collections.abc import Collection, Iterable, Iterator
from typing import Literal, NamedTuple

from flexhen.problem.case import Case
from flexhen.problem.network import Network, Structure, Unit, units_along

Kind = Literal["new", "enlarge", "move", "repipe", "split"]
_Pair = tuple[Unit, Unit]
_ROUNDING = 1e-5  # of an area


class Change(NamedTuple):
    """One job of a retrofit. Its units are named by their places afterwards."""

    kind: Kind
    unit: Unit
    stream: str | None = None  # on which a unit moves or branches, or the one that it leaves
    beside: Unit | None = None  # the unit that it passes, or that it is in parallel with


def changes(case: Case, network: Network) -> list[Change]:
    """Return the changes that turn a case's existing network into this one. A new design has none.

    The moves are the fewest that account for each two existing units that have changed their order.
    """
    if not case.is_retrofit:
        return []
    now = dict(sorted(network.moved.items()))
    staying = {after for before, after in now.items() if before.sides == after.sides}
    swapped = _swapped_pairs(case, network, staying)
    movers = _fewest_movers(case, network, swapped, staying)
    made = [Change("new", unit) for unit, x in network.exchangers.items() if not x.is_existing]
    places = _places(network)
    for unit in sorted(movers):
        passed = [
            (name, x) for pair, name in swapped.items() if unit in pair for x in pair if x != unit
        ]
        nearest = min(passed, key=lambda x: (x[1] in movers, abs(places[x] - places[x[0], unit])))
        made.append(Change("move", unit, *nearest))
    for before, after in now.items():
        if after not in staying:
            left = before.hot if before.hot != after.hot else before.cold
            made.append(Change("repipe", after, left))
    return made + _new_branches(case, network, staying - movers, network.existing_units)


def _places(network: Network) -> dict[tuple[str, Unit], int]:
    """Return each unit's place along each of its streams. The branches of a split share one."""
    return {
        (name, unit): place
        for name in network.routes
        for place, group in enumerate(network.groups(name))
        for unit in group
    }


def _swapped_pairs(case: Case, network: Network, staying: set[Unit]) -> dict[_Pair, str]:
    """Return each two existing units that have changed their order, with the stream they share."""
    before, after, swapped = _places(case.existing), _places(network), {}
    units = [pair for pair in sorted(network.moved.items()) if pair[1] in staying]
    for (one_was, one), (other_was, other) in itertools.combinations(units, 2):
        for name in (x for x in one.sides if x in other.sides and x in case.stream):
            then = before[name, one_was] - before[name, other_was]
            now = after[name, one] - after[name, other]
            if then * now <= 0 and (then or now):
                swapped[one, other] = name
    return swapped


def _fewest_movers(
    case: Case, network: Network, swapped: Collection[_Pair], staying: set[Unit]
) -> Structure:
    """Return the fewest units that hold one of each swapped pair, with the fewest new branches."""
    frozen = frozenset(unit for unit, x in network.exchangers.items() if x.frozen)
    if any({*pair} <= frozen for pair in swapped):  # a fault, which the list must still show
        frozen = frozenset()
    size = 0
    while not (covers := list(_vertex_covers(list(swapped), frozen, size))):
        size += 1
    return min(covers, key=lambda x: len(_new_branches(case, network, staying - x, staying)))


def _vertex_covers(pairs: list[_Pair], frozen: Structure, most: int) -> Iterator[Structure]:
    """Yield the sets of at most so many units, none frozen, that hold one of each pair."""
    if not pairs:
        yield frozenset()
    elif most:
        for unit in (unit for unit in pairs[0] if unit not in frozen):
            rest = [pair for pair in pairs if unit not in pair]
            yield from (cover | {unit} for cover in _vertex_covers(rest, frozen, most - 1))


def _new_branches(
    case: Case, network: Network, unmoved: Collection[Unit], existing: Collection[Unit]
) -> list[Change]:
    """Return a change for each branch that was not there. It names an existing unit first."""

    def rank(unit: Unit) -> tuple[bool, bool]:
        return unit not in unmoved, unit not in existing

    made = []
    for name in case.stream:
        for split in network.splits(name):
            heads = (min(units_along(x), key=rank) for x in split.branches if x)
            first, *others = sorted(heads, key=rank)
            made += [Change("split", first, name, x) for x in others if x not in unmoved]
    return made


def charges(case: Case, made: Iterable[Change]) -> dict[Unit, float]:
    """Return the yearly charge on each unit that is moved, re-piped or put in a branch."""
    by_unit: dict[Unit, float] = {}
    for change in made:
        by_unit[change.unit] = by_unit.get(change.unit, 0.0) + case.charge(change.kind)
    return by_unit


def count_moves(made: Iterable[Change]) -> int:
    """Return how many existing units these changes move or re-pipe."""
    return sum(change.kind in ("move", "repipe") for change in made)


def retrofit_faults(case: Case, network: Network) -> Iterator[str]:
    """Yield each limit of a retrofit that a sized network breaks."""
    made = changes(case, network)
    if (moves := count_moves(made)) > case.most_moves:
        yield f"it moves {moves} existing units, and at most {case.most_moves} may move"
    if case.most_changes is not None and len(made) > case.most_changes:
        yield f"it makes {len(made)} changes, and at most {case.most_changes} are allowed"
    for before, after in network.moved.items():
        if before.hot != after.hot and before.cold != after.cold:
            yield f"{case.existing.label(before)} has new streams on both its sides"
    for change in made:
        touched = [change.unit]
        if change.kind == "split" and change.stream:
            touched = network.group_of(change.unit, change.stream)
        yield from (f"{network.label(unit)} is frozen" for unit in touched if network[unit].frozen)
    for exchanger in network.exchangers.values():
        owned, most, area = exchanger.owned_area or 0.0, exchanger.max_added, exchanger.area or 0.0
        if most is not None and area > (owned + most) * (1 + _ROUNDING):
            limit = "is frozen" if exchanger.frozen else f"may get only {most:.4g} m² by max_added"
            yield f"{exchanger.label} needs {area - owned:.4g} m² more, and {limit}"
