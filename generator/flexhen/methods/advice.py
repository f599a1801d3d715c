"""Tell the user where a change to the problem would give a better network."""

import contextlib
from dataclasses import replace

from flexhen.model.data import in_every_stage, possible_units
from flexhen.model.formulation import Limits
from flexhen.network.design import Design, extreme_vertices, nominal_utility
from flexhen.problem.case import Case, some_names
from flexhen.problem.measures import KELVINS
from flexhen.problem.network import Network
from flexhen.search import tuning
from flexhen.search.clock import OutOfTime
from flexhen.search.context import SearchContext
from flexhen.search.fixed_structure import best_within
from flexhen.search.objective import SingleObjective
from flexhen.targeting.least_heat import utility_range


def advise_on_goals(context: SearchContext, design: Design, by_goals: bool) -> None:
    """Where nothing is recovered, one stream caps the plant, or drift is bought unasked."""
    case, notices = context.case, context.notices
    if design.at_vertices:  # a template's rows may be why
        return
    target, most = utility_range(case)
    used = sum(duty for unit, duty in design.duties.items() if case.kind(unit) != "match")
    goal = case.goals.get("flexibility") if by_goals else None
    degrees = design.flexibility * KELVINS[case.temperature_unit]
    wasteful = used > target * (1 + tuning.MUCH_UTILITY)
    if used >= most * (1 - 1e-9) and target < most * (1 - 1e-6) and not case.emissions_goal:
        saving = _one_more_unit(context, design)
        notices.append(
            f"No heat is recovered, though {most - target:,.6g} {case.duty_unit} of utility could "
            "be saved. "
            + (f"One more unit saves {saving:,.6g} {case.duty_unit}. " if saving else "")
            + "State the goals, as utility = {} alone, or give --minimize utility."
        )
    elif goal and goal.best is None and degrees > tuning.MUCH_FLEXIBILITY and wasteful:
        notices.append(
            f"No flexibility was asked for, so this network buys "
            f"{case.amount('flexibility', design.flexibility)} of it, with "
            f"{used - target:,.6g} {case.duty_unit} of utility above the target. State what you "
            "need, as goals.flexibility = { best = 5, worst = 0 }, or give --flexibility 5."
        )
    wanted = goal.best or tuning.MUCH_FLEXIBILITY / 2 if goal else 0.0
    if design.flexibility >= case.flexibility_cap * (1 - 1e-6) and (cap := capping(case, wanted)):
        notices.append(cap_sentence(case, cap) + ".")


def capping(case: Case, wanted: float) -> list[str]:
    """The streams whose inlets reach their own targets before this flexibility."""
    streams = [stream for period in case.periods for stream in period.streams]
    short = [s for s in streams if s.reach < wanted * (s.down if s.hot else s.up) * (1 - 1e-9)]
    return list(dict.fromkeys(stream.name for stream in sorted(short, key=lambda s: s.reach)))


def cap_sentence(case: Case, names: list[str]) -> str:
    return (
        f"No inlet may pass its own target, which caps the plant at "
        f"{case.amount('flexibility', case.flexibility_cap)}: see {some_names(names)}. If such a "
        "stream condenses or boils, or its inlet is steady, give it deviation = 0"
    )


def _one_more_unit(context: SearchContext, design: Design) -> float | None:
    case = replace(context.case, priced=False, averaged=False, max_units=None)
    topology = tuple(
        units | {unit for unit in possible_units(period) if case.kind(unit) == "match"}
        for period, units in zip(case.periods, design.topology)
    )
    box = Limits(flexibility_max=0.0, units_max=len(design.duties) + 1)
    objective = SingleObjective.of(case, "utility", box)
    seconds = min(tuning.ADVICE_SECONDS, context.clock.spare_seconds)
    with contextlib.suppress(OutOfTime), context.clock.after_the_search(seconds):
        if found := best_within(context, case, topology, objective, box, [], "advice"):
            return nominal_utility(case, design.duties) - found.utility
    return None


def advise_on_utility_position(context: SearchContext, design: Design, wanted: float) -> None:
    """Let the network's matches have any heaters and coolers: at the outlets, and then anywhere."""
    case = context.case
    levels = max(sum(u.heats for u in case.utilities), sum(u.cools for u in case.utilities))
    if case.in_stage or levels < 2 or any(u.price is None for u in case.utilities):
        return
    stages = 2 * max(unit.stage for unit in design.duties) + 1
    case = replace(
        case, in_stage=True, priced=True, averaged=False, max_units=None, existing=Network(),
        stages=stages,
    )  # fmt: skip
    needed = min(design.flexibility, wanted)
    seconds = min(tuning.ADVICE_SECONDS, context.clock.spare_seconds)
    with contextlib.suppress(OutOfTime), context.clock.after_the_search(seconds):
        outlets, anywhere = (_cheapest(context, case, design, needed, x) for x in (False, True))
        if outlets and anywhere and anywhere.utility < outlets.utility * (1 - tuning.ADVICE_GAIN):
            context.advise_utilities_in_stages(outlets.utility - anywhere.utility)


def _cheapest(
    context: SearchContext, case: Case, design: Design, needed: float, in_stages: bool
) -> Design | None:
    """The matches take the even stages, which leaves the odd ones for utilities."""
    topology = []
    for period, units in zip(case.periods, design.topology):
        others = in_every_stage(period, possible_units(period))
        topology.append(
            frozenset(unit._replace(stage=2 * unit.stage) for unit in units)
            | {
                x
                for x in others
                if case.kind(x) != "match" and (not x.stage or (in_stages and x.stage % 2))
            }
        )
    box = Limits(flexibility_min=needed, flexibility_max=needed)
    vertices = [*extreme_vertices(case), *design.critical] if needed else []
    objective = SingleObjective.of(case, "utility", box)
    return best_within(context, case, tuple(topology), objective, box, vertices, "advice")
