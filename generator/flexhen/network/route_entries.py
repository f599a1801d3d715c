"""The routes of a network as a file has them: lists of tags, with a table for each split."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from flexhen.errors import suggest
from flexhen.problem.case import Case
from flexhen.problem.documents import Fault, Place
from flexhen.problem.network import Network, Route, Split, Unit, units_along

RouteEntries = dict[str, list[Any]]  # by stream
_ROUNDED = 0.011  # by which fractions that are typed to two digits may miss 1
_MOST_NESTED = 10
_EXAMPLE = '{ branches = [["E1", "E2"], ["E3"]], fractions = [0.6, 0.4] }'


class RouteReader:
    """The routes that some entries give, and their faults."""

    def __init__(self, case: Case, units: Sequence[Unit], tags: Mapping[str, Unit]) -> None:
        self._case, self._units, self._tags = case, units, tags
        self._seen: set[Unit] = set()
        self._splits: list[tuple[Place, bool]] = []  # and whether each has fractions
        self.faults: list[Fault] = []

    def read(self, entries: Mapping[str, Any]) -> dict[str, Route]:
        """Return each stream's route. One with a single unit needs no entry."""
        case, routes = self._case, dict[str, Route]()
        for name in (name for name in entries if name not in case.stream):
            text = "is a utility, which has no route" if name in case.utility else "is not a stream"
            self.faults.append((("routes", name), f"{text}; {suggest(name, case.stream)}"))
        for name in case.stream:
            own, self._seen = [unit for unit in self._units if name in unit.sides], set()
            if name not in entries and len(own) < 2:
                routes[name] = tuple(own)
                continue
            known = len(self.faults)
            routes[name] = self._route(name, entries.get(name, []), ("routes", name))
            if (lacking := [x for x in own if x not in self._seen]) and len(self.faults) == known:
                self.faults.append((("routes", name), self._lacks(lacking)))
        if any(is_held for _, is_held in self._splits):
            text = "has no fractions; give them for every split, or for none"
            self.faults += [(place, text) for place, is_held in self._splits if not is_held]
        return {name: route for name, route in routes.items() if route}

    def _lacks(self, units: Sequence[Unit]) -> str:
        tags = {unit: tag for tag, unit in self._tags.items()}
        names = ", ".join(tags.get(unit) or f"{unit} (which needs a tag)" for unit in units[:6])
        return f"lacks {names}; list every unit of the stream, in the order of its flow"

    def _route(self, stream: str, steps: Any, place: Place) -> Route:
        if not isinstance(steps, list | tuple):
            self.faults.append((place, 'must be a list of tags, as ["E1", "E2"]'))
            return ()
        route = (self._step(stream, step, (*place, at)) for at, step in enumerate(steps))
        return tuple(step for step in route if step is not None)

    def _step(self, stream: str, step: Any, place: Place) -> Unit | Split | None:
        if isinstance(step, dict) and len(place) < 3 * _MOST_NESTED:
            return self._split(stream, step, place)
        unit = self._tags.get(str(step))
        if not isinstance(step, str | int):
            text = f"must be a tag, or a split such as {_EXAMPLE}, at most {_MOST_NESTED} deep"
        elif unit is None:
            text = f"no unit has the tag {step!r}; {suggest(str(step), self._tags)}"
        elif stream not in unit.sides:
            text = f"{step} joins {unit.hot} and {unit.cold}; take it off this route"
        elif unit in self._seen:
            text = f"{step} is on this route twice; remove one"
        else:
            self._seen.add(unit)
            return unit
        self.faults.append((place, text))
        return None

    def _split(self, stream: str, entry: dict[str, Any], place: Place) -> Split | None:
        listed, fractions = entry.get("branches"), entry.get("fractions")
        if {*entry} - {"branches", "fractions"} or not (
            isinstance(listed, list | tuple) and listed
        ):
            self.faults.append((place, f"is not a split; write it as {_EXAMPLE}"))
            return None
        branches = tuple(
            self._route(stream, steps, (*place, "branches", at)) for at, steps in enumerate(listed)
        )
        self._splits.append((place, fractions is not None))
        if text := _fractions_fault(branches, fractions):
            self.faults.append(((*place, "fractions"), text))
            return None
        if not units_along([Split(branches, (1.0,) * len(branches))]):
            return None
        return Split(branches, fractions and tuple(x / sum(fractions) for x in fractions))


def _fractions_fault(branches: Sequence[Route], fractions: Any) -> str:
    """Return what is wrong with a split's fractions, or else no text."""
    if fractions is None:
        is_simple = all(len(x) == 1 and not isinstance(x[0], Split) for x in branches)
        return "" if is_simple else "is missing; give each branch's share of the flow"
    if not isinstance(fractions, list | tuple) or len(fractions) != len(branches):
        return f"must be a list of {len(branches)} numbers, one for each branch"
    if not all(type(x) in (int, float) and 0 < x <= 1 + _ROUNDED for x in fractions):
        return "must be shares of the flow, each above 0 and at most 1"
    if abs(sum(fractions) - 1) > _ROUNDED:
        return f"add up to {sum(fractions):g}; make that 1, with an empty branch for a bypass"
    return ""


def route_entries(network: Network, tags: Mapping[Unit, str]) -> RouteEntries:
    """Return a network's routes as a file has them."""

    def steps(route: Route) -> Iterator[Any]:
        for step in route:
            if not isinstance(step, Split):
                yield tags[step]
                continue
            branches, fractions = [[*steps(x)] for x in step.branches], [*(step.fractions or ())]
            if fractions and (rest := 1 - sum(fractions)) > 1e-9:
                branches, fractions = [*branches, []], [*fractions, rest]
            shares = {"fractions": [float(f"{x:.10g}") for x in fractions]} if fractions else {}
            yield {"branches": branches, **shares}

    return {name: [*steps(route)] for name, route in network.routes.items()}
