"""A given network as a point of the cost model: a solver's start, and the model's check of it."""

import itertools
from collections.abc import Iterable, Mapping, Sequence

from flexhen.algebra.expressions import Expr, Labels, Number, Parameter, Variable, greatest
from flexhen.algebra.rows import Expander
from flexhen.model.cost import LEAST_AREA, Costs
from flexhen.model.ends import ends
from flexhen.model.goals import FuzzyGoals, Interval
from flexhen.model.synthesis import Model
from flexhen.model.variables import UnitKind, Variables
from flexhen.problem.hardware import shells_bought
from flexhen.problem.network import Fractions, Network, Unit
from flexhen.problem.objectives import GoalName

_TOLERANCE = 1e-5
_ROUNDING = 1e-8  # of the area that a unit owns


def start_from(
    m: Model,
    network: Network,
    duties: Sequence[Sequence[Mapping[Unit, float]]],
    fractions: Sequence[Fractions],
    flexibility: float,
) -> None:
    """Give every variable its start. A period's `duties` are at nominal and at each vertex."""
    assert m.costs
    m.delta.start = Number(flexibility)
    for kind in m.kinds:
        _start_hardware(m, m.costs, kind, network)
    if m.costs.pumps:
        sizes = network.pump_sizes.items()
        _give(m.costs.pumps.size, {(name,): size / m.case.heat_scale for name, size in sizes})
    for period, at_points, shares in zip(m.periods, duties, fractions):
        _start_period(period, at_points, shares)
    if m.periods != [m]:
        _start_derived(m.derived)
    if m.changes and m.changes.branches:
        gained: dict[Labels, float] = {}
        for stream, count in m.changes.gained.items():
            gained |= Expander().values(greatest(0, count), (stream, m.sets.k), None)
        _give(m.changes.branches, gained)
    expander, totals = Expander(), {x.name: x.relation.right for x in m.equations}
    names: dict[GoalName, str] = {
        "units": "unit_count",
        "utility": "utility_total",
        "cost": "annual_cost",
        "emissions": "emissions_total",
    }
    for goal in (goal for goal in names if goal in m.objectives):
        level = expander.values(totals[names[goal]], (), None)[()]
        m.objectives[goal].start = Number(level)


def start_goals(goals: FuzzyGoals) -> None:
    """Give the satisfactions their starts, once the model has its own and every goal its ends."""
    levels: dict[Labels, float] = {}
    for goal in goals.names:
        value, best, worst = (
            Expander().values(x, (), None)[()]
            for x in (goals.model.objectives[goal](), goals.best(goal), goals.worst(goal))
        )
        levels[goal,] = max(0.0, Interval(best, worst).satisfaction(value))
    _give(goals.mu, levels)
    goals.lowest.start = Number(min(levels.values()))
    goals.mean.start = Number(sum(levels.values()) / len(levels))


def _start_hardware(m: Model, costs: Costs, kind: UnitKind, network: Network) -> None:
    units = {key: network[x] for key, x in _switch_on(m, kind, network.units).items()}
    bought = {key: (x.area or 0.0) - (x.owned_area or 0.0) for key, x in units.items()}
    bought = {
        k: area for k, area in bought.items() if area > _ROUNDING * (units[k].owned_area or 0)
    }
    if area := costs.area.get(kind.name):
        _give(area, bought, LEAST_AREA)
    if count := costs.shells.count.get(kind.name):
        shells = {key: shells_bought(m.case, x, bought.get(key, 0.0)) for key, x in units.items()}
        _give(count, shells, 1)
    if m.changes and (enlarged := m.changes.enlarged.get(kind.name)):
        _give(enlarged, {key: 1.0 for key in bought if units[key].is_existing})


def _switch_on(m: Variables, kind: UnitKind, units: Iterable[Unit]) -> dict[Labels, Unit]:
    found = {kind.labels(unit): unit for unit in sorted(units) if m.kind_of(unit) is kind}
    if kind.binary:
        _give(kind.binary, dict.fromkeys(found, 1.0))
    return found


def _start_period(
    m: Variables, duties: Sequence[Mapping[Unit, float]], fractions: Fractions
) -> None:
    for kind in m.kinds:
        units = _switch_on(m, kind, duties[0])
        loads = {
            (*key, point): at[unit] / m.case.heat_scale
            for key, unit in units.items()
            for point, at in zip(m.sets.n.labels, duties)
        }
        _give(kind.load, loads)
        for side in (0, 1):
            if fraction := m.fractions.get((kind.name, side)):
                shares = {key: fractions.get((x, x.sides[side]), 1.0) for key, x in units.items()}
                _give(fraction, shares, fraction.lower)
    if m.curves:
        _give(m.curves.passed, _heats_passed(m))
    _give(m.t, _temperatures(m))
    expander, n = Expander(), m.sets.n
    left: dict[Labels, float] = {}
    for s, way in ((m.sets.i, 1), (m.sets.j, -1)) if m.streams.spare.data else ():
        whole = m.whole_duty(s, way > 0)
        left |= expander.values(greatest(0, whole - m.heat_of(s)), (s, n), m.streams.spare(s) > 0)
    _give(m.left, left)
    _start_derived(m.curves.derived if m.curves else ())
    for kind in m.kinds:
        for end in ends(m, kind):
            approach = m.approaches[kind.name, end.name]
            found = expander.values(end.difference, approach.domain, kind.possible & kind.exists)
            _give(approach, found, approach.lower)
    _start_derived(m.derived)


def _start_derived(derived: Iterable[tuple[Variable, Expr, Expr]]) -> None:
    """Give each variable its value, which may use those before it."""
    expander = Expander()
    for variable, value, where in derived:
        _give(variable, expander.values(value, variable.domain, where), variable.lower)


def _give(
    variable: Variable, levels: Mapping[Labels, float], least: Expr | float | None = 0
) -> None:
    name, copy = (variable.copy or variable).name, variable.copy
    data = {labels: float(level) for labels, level in levels.items()}
    given = Parameter(f"{variable.name}_start", f"start of {name}", variable.domain, data)
    given.copy = copy and copy._replace(name=f"{name}_start")
    variable.start = greatest(given(*variable.domain), least) if least else given(*variable.domain)


def _heats_passed(m: Variables) -> dict[Labels, float]:
    """Each bent stream from its inlet on."""
    (i, j, k, n), expander, found = m.sets.ijkn, Expander(), dict[Labels, float]()
    for s, way in ((i, 1), (j, -1)):
        heats = expander.values(m.streams.at_usual_flow(s, m.heat_of(s, k)), (s, k, n), None)
        for (name, point), shift in expander.values(m.shift(s), (s, n), None).items():
            if (stream := m.case.stream.get(name)) and stream.curve:
                heat = (stream.duty - stream.at(shift, 1.0).duty) / m.case.heat_scale
                found[name, k.labels[::way][0], point] = heat
                for before, after in itertools.pairwise(k.labels[::way]):
                    heat += heats[name, before if way > 0 else after, point]
                    found[name, after, point] = heat
    return found


def _temperatures(m: Variables) -> dict[Labels, float]:
    """Each stream from its inlet on, once the duties and the flexibility have their starts."""
    (i, j, k, n), expander, found = m.sets.ijkn, Expander(), dict[Labels, float]()
    for s, way in ((i, 1), (j, -1)):
        changes = expander.values(m.streams.change(s, m.heat_of(s, k)), (s, k, n), None)
        inlets = expander.values(m.streams.supply(s) + m.shift(s), (s, n), None)
        for (name, point), temperature in inlets.items():
            found[name, k.labels[::way][0], point] = temperature
            for before, after in itertools.pairwise(k.labels[::way]):
                temperature -= way * changes[name, before if way > 0 else after, point]
                found[name, after, point] = temperature
    if m.curves:
        s, segments = m.sets.s, m.curves.segments
        found |= expander.values(
            segments.at(s, m.curves.passed(s, k, n)), (s, k, n), segments.bent(s)
        )
    return {key: found[key] for key in itertools.product(m.case.stream, k.labels, n.labels)}


def broken_rows(m: Model) -> list[str]:
    """The rows that the start does not satisfy."""
    expander = Expander()
    return [
        f"{equation.name}({', '.join(labels)})"
        for equation in m.equations
        for labels in expander.violations(equation, _TOLERANCE)
    ]


def start_cost(m: Model) -> float:
    return Expander().values(m.objectives["cost"](), (), None)[()]
