"""The non-dominated networks, by the epsilon-constraint method."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from flexhen.methods.infeasibility import no_network, nothing_yet
from flexhen.methods.payoff import complete
from flexhen.methods.synthesis import Synthesis
from flexhen.model.formulation import Limits
from flexhen.network.design import Design
from flexhen.problem.objectives import GOALS, GoalName, maximised
from flexhen.search import tuning
from flexhen.search.context import SearchContext
from flexhen.search.objective import FuzzyObjective, Objective, SingleObjective
from flexhen.search.optimise import optimise, two_phases
from flexhen.search.outcome import Outcome
from flexhen.search.polish import polish
from flexhen.search.sizing.installed import sized
from flexhen.search.tuning import RESOLUTION

_TRADED_WITH_AREAS: tuple[GoalName, ...] = ("cost", "utility", "emissions")


@dataclass(frozen=True)
class Front:
    points: list[Synthesis]
    compromise: int | None  # its place in `points`
    sampled: bool
    complete: bool


class _Tracer:
    def __init__(self, context: SearchContext, samples: int) -> None:
        self.context, self.case = context, context.case
        # Units come last, since the fewest would leave no choice of utilities.
        self.goals = sorted((x for x in GOALS if x in self.case.goals), key=lambda x: x == "units")
        self.slice = context.clock.seconds_left / tuning.FRONT_SLICES
        short_of_time = self.slice < math.inf and context.binaries > tuning.SMALL_MODEL
        trades = {"utility", "flexibility"} <= set(self.goals)
        self.sampled = trades and bool(self.case.band or self.case.averaged or short_of_time)
        self.samples = samples
        self.complete = True

    def point(self, limits: Limits, goals: list[GoalName]) -> Synthesis | None:
        """The best on each goal in turn, holding those before it."""
        phases: list[tuple[Objective, Outcome]] = []
        for goal in goals:
            objective = SingleObjective.of(self.case, goal, limits)
            objective = replace(objective, with_areas=self.case.needs_areas)
            with self.context.clock.at_most(self.slice):
                outcome = optimise(self.context, objective)
            self.complete &= outcome.proven
            if not outcome.design:
                break
            phases.append((objective, outcome))
            limits = limits if goal == "cost" else limits.holding(goal, outcome.design.value(goal))
        design = phases[-1][1].design if phases else None
        return Synthesis(design, {}, phases, "front") if design else None

    def with_areas(self, fuzzy: FuzzyObjective) -> list[Synthesis]:
        """Return the best network at each of some flexibilities, from the goal's best down to 0.

        It is the cheapest or, where cost is no goal, the best on the first goal that there is.
        """
        context, self.sampled = self.context, True
        most = min(fuzzy.wanted_flexibility, context.incumbent.bounds.flexibility)
        steps = [most * at / (self.samples - 1) for at in range(self.samples)] if most else [0.0]
        goal: GoalName = next((x for x in _TRADED_WITH_AREAS if x in self.goals), "units")
        trades_emissions = "emissions" in self.goals and goal != "emissions"
        self.slice = context.clock.seconds_left / (len(steps) + self.samples * trades_emissions + 3)
        usual = context.options
        context.options = replace(usual, patience=tuning.ROUND_PATIENCE)
        found = [self.point(Limits(flexibility_min=step), [goal]) for step in reversed(steps)]
        if trades_emissions and found[0]:
            found += self.cleaner(found[0], Limits(flexibility_min=most), [goal])
        context.options = usual
        return [point for point in found if point]

    def cleaner(self, first: Synthesis, limits: Limits, goals: list[GoalName]) -> list[Synthesis]:
        """Return the best networks under caps on emissions, from the least up to the first's."""
        self.sampled = True
        cleanest = self.point(limits, ["emissions", *(x for x in goals if x != "cost")])
        if cleanest is None:
            return []
        least, most = cleanest.design.emissions, first.design.emissions
        if most <= least * (1 + tuning.FRONT_STEP):
            return [cleanest]
        caps = [least + (most - least) * at / (self.samples - 1) for at in range(self.samples - 1)]
        # With no room at all, only a network that is already known could keep the first cap.
        caps[0] += (most - least) * tuning.CLEANEST_ROOM if "cost" in goals else 0.0
        found = [self.point(replace(limits, emissions_max=cap), goals) for cap in caps]
        return [point for point in (None if found[0] else cleanest, *found) if point]

    def curves(self, fuzzy: FuzzyObjective) -> list[Synthesis]:
        """One curve for each number of units, where that is a goal."""
        points = curve = list(self.curve(math.inf))
        while curve and "units" in self.goals:
            curve = list(self.curve(max(len(point.design.duties) for point in curve) - 1))
            points = points + curve
        others: list[GoalName] = [goal for goal in self.goals if goal != "emissions"]
        if points and others and "emissions" in self.goals:
            drift = min(fuzzy.wanted_flexibility, max(x.design.flexibility for x in points))
            limits = Limits(flexibility_min=drift)
            if first := self.point(limits, self.goals):
                points = [*points, first, *self.cleaner(first, limits, self.goals)]
        return points

    def curve(self, most_units: float) -> Iterator[Synthesis]:
        """From the least utility to the most flexibility."""
        limits, step = Limits(units_max=most_units), tuning.FRONT_STEP * self.case.flexibility_cap
        top = self.point(limits, ["flexibility"]) if self.sampled else None
        most = top.design.flexibility if top else self.context.incumbent.bounds.flexibility
        stride = max(step, most / (self.samples - 1))
        while found := self.point(limits, self.goals):
            yield found
            reached = found.design.flexibility
            if not {"utility", "flexibility"} <= set(self.goals) or not step:
                return
            wanted = reached + step
            if self.sampled:
                wanted = min(most, stride * (math.floor(wanted / stride) + 1))
                if wanted < reached + step:
                    return
            limits = replace(limits, flexibility_min=wanted)


def front(context: SearchContext, samples: int) -> Front:
    intervals, unproven = complete(context, context.case.goals)
    least = FuzzyObjective("least", intervals, with_areas=context.case.needs_areas)
    tracer = _Tracer(context, samples)
    points = tracer.with_areas(least) if least.is_sized else tracer.curves(least)
    if not points:
        raise no_network(context) if tracer.complete else nothing_yet(context, Limits())
    if tracer.sampled:  # the compromise lies between the samples
        phases = two_phases(context, least)
        tracer.complete &= all(phase.outcome.proven for phase in phases)
        if design := phases[-1].outcome.design:
            points.append(Synthesis(design, {}, phases, "front"))
    with context.clock.finishing():
        designs = [
            x.design if x.design.sizes else polish(context, x.design, math.inf) for x in points
        ]
    points = [replace(x, design=design, intervals=intervals) for x, design in zip(points, designs)]
    points = _undominated(points, tracer.goals)
    floor = max(least.score(point.design) for point in points)
    mean = least.second_phase(floor - RESOLUTION)
    place = max(range(len(points)), key=lambda at: mean.score(points[at].design))
    compromise = place if floor > -math.inf else None
    for at, point in enumerate(points):
        # The compromise is sized as `solve` sizes it. Each other point stands for its flexibility.
        own = at != compromise and "flexibility" in tracer.goals
        design = sized(context, point.design, math.inf if own else least.wanted_flexibility)
        points[at] = replace(point, design=design)
    return Front(points, compromise, tracer.sampled, tracer.complete and not unproven)


def _undominated(points: list[Synthesis], goals: list[GoalName]) -> list[Synthesis]:
    def costs(design: Design) -> list[float]:
        return [-design.value(g) if maximised(g) else design.value(g) for g in goals]

    def covers(one: Synthesis, other: Synthesis) -> bool:
        pairs = zip(costs(one.design), costs(other.design))
        return all(mine <= theirs + 1e-6 * abs(theirs) + 1e-9 for mine, theirs in pairs)

    kept: list[Synthesis] = []
    for point in points:
        if not any(covers(known, point) for known in kept):
            kept = [*(known for known in kept if not covers(point, known)), point]
    first: GoalName = "cost" if "cost" in goals else "utility"
    return sorted(kept, key=lambda x: (round(x.design.value(first), 6), x.design.flexibility))
