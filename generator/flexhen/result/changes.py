"""A retrofit's list of changes: each in plain words, with its investment."""

from collections.abc import Mapping

from flexhen.network.changes import Change, changes
from flexhen.network.costs import capital_cost
from flexhen.network.design import Design
from flexhen.problem.case import Case
from flexhen.problem.network import Network, Unit, units_along
from flexhen.result.record import Exchanger, PlantChange, Record, tags
from flexhen.result.rounding import maybe

_ORDER = ("move", "repipe", "split", "new", "enlarge")


def listed_changes(case: Case, design: Design, record: Record) -> list[PlantChange]:
    """The case is that of the network as it is today."""
    network, units = design.network, {x.unit: x for x in record.exchangers}
    names = dict(zip(units, tags(record.exchangers)))
    found = changes(case, network)
    found += [
        Change("enlarge", x)
        for x in sorted(network.existing_units)
        if units[x].area_added != 0 and network[x].owned_area is not None
    ]
    listed = []
    for change in sorted(found, key=lambda x: (_ORDER.index(x.kind), [*units].index(x.unit))):
        unit, yearly = units[change.unit], None
        if change.kind in ("new", "enlarge"):
            yearly = capital_cost(case, network[change.unit], unit.area_needed)
        elif case.cost:
            yearly = case.charge(change.kind)
        once = None if yearly is None or not case.cost else yearly / case.cost.annual_factor
        text = _in_words(change, unit, network, names)
        listed.append(
            PlantChange(
                kind=change.kind, unit=names[change.unit], investment=maybe(once), text=text
            )
        )
    return listed


def _area(value: float) -> str:
    return f"{value:,.0f} m²" if value >= 100 else f"{value:.3g} m²"


def _in_words(change: Change, unit: Exchanger, network: Network, names: Mapping[Unit, str]) -> str:
    tag, stream = names[change.unit], change.stream
    if change.kind == "enlarge":
        if unit.area_added is None or not unit.area_owned:
            return f"Enlarge {tag}" + (f" by {_area(unit.area_added)}" if unit.area_added else "")
        return (
            f"Enlarge {tag} by {_area(unit.area_added)} ({unit.area_added / unit.area_owned:.1%})"
        )
    if change.kind == "new":
        size = f" of {_area(unit.area_needed)}" if unit.area_needed else ""
        where = _where(change.unit, network, names)
        return f"Add {tag}{size} between {unit.hot} and {unit.cold}{where}"
    assert stream
    if change.kind == "repipe":
        old = network[change.unit].origin
        assert old
        new = unit.hot if old.hot != unit.hot else unit.cold
        return f"Re-pipe {tag} from {stream} to {new}{_where(change.unit, network, names)}"
    assert change.beside
    other = names[change.beside]
    if change.kind == "split":
        share = unit.hot_fraction if stream == unit.hot else unit.cold_fraction
        part = (
            f" with {share:.{0 if 0.01 <= share <= 0.99 else 2}%} of the flow"
            if share is not None and unit.in_service is not False
            else ""
        )
        return f"Split {stream}, to put {tag} in a branch{part} beside {other}"
    places = [
        at
        for x in (change.unit, change.beside)
        for at, group in enumerate(network.groups(stream))
        if x in group
    ]
    way = "ahead of" if places[0] < places[1] else "behind" if places[0] > places[1] else "beside"
    return f"Move {tag} {way} {other} on {stream}"


def _where(unit: Unit, network: Network, names: Mapping[Unit, str]) -> str:
    """On each of its streams, in the direction of the flow."""
    texts = []
    for stream in (name for name in unit.sides if name in network.routes):
        routes = [network.routes[stream], *(x for y in network.splits(stream) for x in y.branches)]
        route = next(x for x in routes if unit in x)
        if len(route) == 1:  # alone in its branch, it stands where its split does
            route = network.routes[stream]
        at = next(at for at, step in enumerate(route) if unit in units_along([step]))
        if at:
            texts.append(f"behind {names[units_along(route[at - 1 : at])[0]]} on {stream}")
        elif route is network.routes[stream]:
            texts.append(f"first on {stream}")
        else:
            texts.append(f"ahead of {names[units_along(route[1:])[0]]} in its branch of {stream}")
    return ", " + " and ".join(texts)
