"""Make a network from stages, which is how the searches and most network files give one."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from flexhen.problem.case import Case
from flexhen.problem.network import Exchanger, Network, Split, Unit


def from_stages(case: Case, exchangers: Iterable[Exchanger]) -> Network:
    """Return the network in which each stream meets its units stage by stage.

    A hot stream starts in stage 1 and a cold one ends there. Units in one stage are parallel
    branches. Heaters and coolers with no stage come last, the mildest utility first.
    """
    by_unit = {x.unit: x for x in sorted(exchangers, key=lambda x: x.unit)}
    grades = {1: case.grades(heats=False), -1: case.grades(heats=True)}
    groups: dict[str, dict[tuple[int, int], list[Unit]]] = defaultdict(lambda: defaultdict(list))
    for unit in by_unit:
        for name, other, way in ((unit.hot, unit.cold, 1), (unit.cold, unit.hot, -1)):
            if name not in case.utility:
                place = (
                    (0, way * unit.stage) if unit.stage else (1, -way * grades[way].get(other, 0))
                )
                groups[name][place].append(unit)
    routes = {
        name: tuple(_side_by_side(units) for _, units in sorted(places.items()))
        for name, places in groups.items()
    }
    return Network(by_unit, routes, is_stagewise=True)


def _side_by_side(units: list[Unit]) -> Unit | Split:
    return Split(tuple((unit,) for unit in units)) if len(units) > 1 else units[0]


def stagewise_network(
    case: Case, units: Iterable[Unit], moved: Mapping[Unit, Unit] | None = None
) -> Network:
    """Return the network of these units, with no areas yet.

    Where the case is a retrofit, the existing units bring their hardware. `moved` says where each
    now stands, if that is not where it stands today.
    """
    existing = {}
    for today, exchanger in case.existing.exchangers.items():
        unit = moved.get(today, today) if moved else today
        existing[unit] = exchanger if unit == today else exchanger.moved_to(unit)
    return from_stages(case, (existing.get(unit) or Exchanger(unit) for unit in units))
