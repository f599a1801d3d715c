"""The synthesis model: the superstructure, the user's rules and the objectives (Eqs. 4-11)."""

import math
from collections.abc import Iterator, Mapping, Sequence

from flexhen.algebra.expressions import (
    Equation,
    Expr,
    Index,
    Number,
    Parameter,
    Program,
    Ref,
    Step,
    Symbol,
    Variable,
    scalar,
    total,
)
from flexhen.algebra.solution import Solution
from flexhen.model.branches import structure_limits
from flexhen.model.cost import Costs
from flexhen.model.cuts import cuts, exclusions, symmetry_cuts
from flexhen.model.formulation import Form, Formulation
from flexhen.model.periods import by_share, mark, of_a_period, of_the_plant, service
from flexhen.model.retrofit import Changes
from flexhen.model.rules import RuleEquations
from flexhen.model.sets import NOMINAL
from flexhen.model.shells import FT_NOTES
from flexhen.model.sides import emissions_scale
from flexhen.model.site import bill, exports
from flexhen.model.superstructure import superstructure
from flexhen.model.variables import Variables
from flexhen.problem.network import Fractions, Topology, Unit
from flexhen.problem.objectives import GoalName, maximised
from flexhen.problem.rules import Quantity
from flexhen.problem.tariffs import in_emissions, in_the_goal


class Model(Variables):
    """All the equations of a formulation. Each method that returns a Step adds one objective."""

    def __init__(self, formulation: Formulation) -> None:
        super().__init__(of_the_plant(formulation))
        limits = formulation.limits
        self.scales: dict[GoalName, float] = {
            "utility": self.utilities.scale, "flexibility": 1.0, "units": 1.0, "cost": 1.0,
            "emissions": emissions_scale(self.case),
        }  # fmt: skip
        utility = Variable("utility", "hot plus cold utility", (), "free")
        units = Variable("units", "number of units", (), "free")
        if limits.utility_max < math.inf:
            utility.upper = Number(limits.utility_max / self.utilities.scale)
        if limits.units_min:
            units.lower = Number(limits.units_min)
        if limits.units_max < math.inf:
            units.upper = Number(limits.units_max)
        self.objectives: dict[GoalName, Variable] = {
            "utility": utility, "flexibility": self.delta, "units": units,
        }  # fmt: skip
        emissions = Variable("emissions", "CO2 a year from the utilities", (), "free")
        if limits.emissions_max < math.inf:
            emissions.upper = Number(limits.emissions_max / self.scales["emissions"])
        if self.case.emissions_goal or self.case.has_term(Quantity.EMISSIONS):
            self.objectives["emissions"] = emissions
        # GAMS refuses an objective that is in no row, as delta is while no vertex moves an inlet.
        self._delta_row = Equation(
            "delta_limit", "flexibility has a limit", (), self.delta() <= self.drift.delta_max
        )
        self.changes = Changes(self) if formulation.counts_changes else None
        self.costs = Costs(self, self.changes) if formulation.form is Form.COST else None
        self.periods: list[Variables] = []
        self.equations: list[Equation] = []
        for at, _ in enumerate(self.case.schedule):
            self.periods.append(period := Variables(of_a_period(formulation, at), self))
            own = [*superstructure(period), *self._added(period)]
            mark(period, own)
            self.equations += own
        alone = not self.periods
        if alone:
            self.periods = [self]
            self.equations += superstructure(self)
        elif not formulation.fixed:
            self.equations += service(self, self.periods)
        rules = RuleEquations(self, Number(self.scales["emissions"]) * emissions(), self.costs)
        self.equations += [*rules.equations(self.periods), *structure_limits(self), *self._totals()]
        self.equations += exclusions(self.periods, formulation.excluded)
        self.equations += [*(self._added(self) if alone else ()), *symmetry_cuts(self)]
        if self.changes:
            self.equations += self.changes.equations()
        if self.costs:
            self.equations += self.costs.limits(self.periods)
        if self.costs and self.case.cost:
            self.objectives["cost"] = self.costs.total
            self.equations += self.costs.annual(self.periods)

    def _added(self, period: Variables) -> Iterator[Equation]:
        """What this form adds to the paper's model, in one period."""
        yield from exports(period)
        if self.formulation.form is Form.SEARCH:
            yield from cuts(period)
        if self.costs:
            yield from self.costs.areas(period)

    # fmt: off
    def _totals(self) -> Iterator[Equation]:
        def use(point: Index) -> Expr:
            scale = self.case.heat_scale / self.utilities.scale
            return by_share(self.periods,
                lambda x: bill(x, x.utilities.weight, in_the_goal, scale, point))

        utility, units = self.objectives["utility"](), self.objectives["units"]()
        if self.case.averaged:
            yield Equation("utility_total", "utility averaged over all points (Eq. 5)", (),
                (total(self.sets.n, 1) * utility).equals(total(self.sets.n, use(self.sets.n))))
        else:
            yield Equation("utility_total", "utility at the nominal point (Eq. 4)", (),
                utility.equals(use(NOMINAL)))
        if emissions := self.objectives.get("emissions"):
            heat = self.case.heat_scale / self.scales["emissions"]
            rate = Parameter("emission_rate", "CO2 a year for a unit of heat", (self.sets.u,),
                {(x.name,): x.emissions * heat for x in self.case.utilities if x.emissions})
            yield Equation("emissions_total", "emissions at the nominal point", (),
                emissions().equals(
                    by_share(self.periods, lambda x: bill(x, rate, in_emissions, heat, NOMINAL))))
        count = self.changes.units if self.changes else self.count()
        yield Equation("unit_count", "matches, coolers and heaters", (), units.equals(count))
        if self.case.max_units is not None:
            yield Equation("unit_limit", "no more units than allowed", (),
                units <= scalar("max_units", "most units allowed", self.case.max_units))
    # fmt: on

    def alone(self, goal: GoalName, best: bool = True, hands_on: Sequence[Ref] = ()) -> Step:
        """The ideal or the anti-ideal of one objective (Eqs. 19, 20)."""
        end = "ideal" if best else "anti_ideal"
        maximise = best == maximised(goal)
        text = f"{end.replace('_', '-')} {goal}"
        equations = [*self.equations, self._delta_row] if goal == "flexibility" else self.equations
        return Step(f"{end}_{goal}", text, equations, self.objectives[goal], maximise, hands_on)

    def program(
        self, *steps: Step, notes: Sequence[str] = (), show: Sequence[Symbol] = ()
    ) -> Program:
        kinds = [kind for period in self.periods for kind in period.kinds]
        binaries = [kind.binary for kind in dict.fromkeys([*self.kinds, *kinds]) if kind.binary]
        loads = [kind.load for kind in kinds]
        shown = [*self.objectives.values(), *(step.objective for step in steps[-1:])]
        case = self.case
        measure = f"Heat is in {case.duty_unit}"
        if case.heat_scale != 1:
            measure = f"One unit of heat is {case.heat_scale:g} {case.duty_unit}"
        notes = [*notes, f"{measure}; temperatures are in {case.temperature_unit.lstrip('°')}."]
        if self.utilities.scale != case.heat_scale:
            notes.append(f"One unit of utility is a cost of {self.utilities.scale:g}.")
        if "emissions" in self.objectives and self.scales["emissions"] != 1:
            notes.append(f"One unit of emissions is {self.scales['emissions']:g} t a year.")
        if self.costs and self.costs.shells.have_ft:
            notes += FT_NOTES
        fractions = [x for period in self.periods for x in period.fractions.values()]
        costs = self.costs
        sizes = [*fractions, *costs.area.values(), *costs.shells.count.values()] if costs else []
        sizes += [costs.pumps.size] if costs and costs.pumps else []
        results = [*dict.fromkeys(shown), *show, *binaries, *loads, *sizes]
        return Program(case.title, steps, results, notes, nonlinear=self.costs is not None)

    def topology(self, solution: Solution) -> Topology:
        """Return the units that a solution has in service, in each period."""
        if self.formulation.fixed:
            return tuple(x.formulation.candidates or frozenset() for x in self.periods)
        return tuple(
            frozenset(
                _unit(labels)
                for kind in period.kinds
                if kind.binary
                for labels, value in solution.of(kind.binary.name).items()
                if value > 0.5
            )
            for period in self.periods
        )

    def duties(self, solution: Solution, point: str = NOMINAL) -> list[dict[Unit, float]]:
        """Return each period's duties at a point, of the units in service, in the user's units."""
        found = []
        for period, units in zip(self.periods, self.topology(solution)):
            duties = dict.fromkeys(sorted(units), 0.0)
            for kind in period.kinds:
                for labels, value in solution.of(kind.load.name).items():
                    if labels[-1] == point and value > 1e-9 and _unit(labels[:-1]) in units:
                        duties[_unit(labels[:-1])] = value * self.case.heat_scale
            found.append(duties)
        return found

    def fractions_in(self, solution: Solution) -> list[Fractions]:
        """Return each period's split fractions in a solution of the MINLP."""
        return [
            {
                (unit, unit.sides[side]): share
                for (_, side), fraction in period.fractions.items()
                for labels, share in solution.of(fraction.name).items()
                if (unit := _unit(labels)) in units
            }
            for period, units in zip(self.periods, self.topology(solution))
        ]

    def by_unit(self, solution: Solution, variables: Mapping[str, Variable]) -> dict[Unit, float]:
        """Return the levels of one variable for each kind of unit, such as the area."""
        levels = (x for variable in variables.values() for x in solution.of(variable.name).items())
        return {_unit(labels): level for labels, level in levels}

    def value(self, solution: Solution, goal: GoalName) -> float:
        return solution.scalar(self.objectives[goal].name) * self.scales[goal]


def _unit(labels: Sequence[str]) -> Unit:
    return Unit(labels[0], labels[1], int(labels[2]) if len(labels) > 2 else 0)
