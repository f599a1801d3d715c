"""Retrofits: the existing plant that a run starts from, and the ladder of projects."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from flexhen.api.networks import NetworkSource, read_network
from flexhen.api.piped_retrofits import PipedPlant
from flexhen.api.problems import case_to_design, log
from flexhen.api.results import Result, publish
from flexhen.api.running import OpenRun, Options, running
from flexhen.errors import InputError
from flexhen.methods.as_built import as_built
from flexhen.methods.ladder import ladder
from flexhen.methods.piped_retrofit import piped_case
from flexhen.methods.rating import Rating
from flexhen.methods.recovery import first_sound
from flexhen.methods.retrofit import (
    Existing,
    Scope,
    existing_plant,
    flexibility_with_areas,
    rated_today,
    without_rules,
)
from flexhen.methods.synthesis import Synthesis
from flexhen.network.file import with_room_for
from flexhen.problem.case import Case
from flexhen.problem.objectives import Minimised
from flexhen.problem.schema import Problem, design_of
from flexhen.result.record import FrontPlace
from flexhen.result.retrofit import add_retrofit

USUAL_CHANGES = 3
MOST_CHANGES = 20  # of a ladder


@dataclass(frozen=True)
class Plant:
    existing: Existing
    scope: Scope
    unread: list[str]  # a notice for each key of the network that is not known

    @staticmethod
    def of(
        problem: Problem, case: Case, source: NetworkSource, scope: Scope, goal: Minimised | None
    ) -> "Plant | PipedPlant":
        """Return the plant of a network file, for a retrofit with this goal. Raises InputError."""
        case = (
            case_to_design(problem, case.name, goal, floating=True) if case.held_outlets else case
        )
        network = read_network(source, case)
        unread = [f"{text}." for text in network.unknown_keys]
        for notice in unread:
            log.warning(notice)
        if network.is_piped or case.followers:
            built = as_built(without_rules(with_room_for(case, network.network)), network)
            return PipedPlant(piped_case(case, built, scope, goal), built, scope, unread)
        free_stages = design_of(problem, case.name).stages is None
        return Plant(existing_plant(case, network, scope, free_stages), scope, unread)

    @property
    def case(self) -> Case:
        """The case in which its units stay."""
        return self.existing.case

    def steps(
        self, run: OpenRun, goal: Minimised, flexibility: float
    ) -> Iterator[tuple[Result, float]]:
        """Yield the result for each number of changes that has a project, and its goal's value."""
        today = rated_today(run.context, self.existing.built)
        for count, context, found in ladder(run.context, self.scope, goal, flexibility):
            step_plant = replace(self, scope=replace(self.scope, changes=count))
            result = step_plant.completed(replace(run, context=context), found, today)
            assert result.retrofit
            result.retrofit.step = count
            result.retrofit.cut_short = not (found.proven or context.stalled)
            yield result, found.design.value(goal)

    def completed(self, run: OpenRun, found: Synthesis, today: Rating, inputs: str = "") -> Result:
        """Return the result of a retrofit, with its changes and its comparison with today."""
        context = run.context
        found, result = first_sound(
            context, found, lambda sound: (sound, run.audited(sound, inputs))
        )
        result.notices += [*self.existing.notices, *today.built.notices]
        flexibility = flexibility_with_areas(context, found.design)
        add_retrofit(
            result,
            found.design,
            context.case,
            today,
            self.existing.bypassed,
            flexibility,
            self.scope,
        )
        assert result.retrofit
        at = 1 if result.retrofit.alert else 0  # the alert stays first
        result.notices[at:at] = self.unread
        return result


def retrofit_ladder(
    problem: Problem,
    name: str | None,
    source: NetworkSource,
    scope: Scope,
    minimize: Minimised | None,
    flexibility: float,
    options: Options,
) -> list[Result]:
    """Return a result for each number of changes that has a project, with the best marked."""
    scope = replace(scope, changes=USUAL_CHANGES if scope.changes is None else scope.changes)
    if minimize == "units":
        raise InputError(
            "--minimize: a ladder counts its changes already; give cost, utility or emissions"
        )
    if (scope.changes or 0) > MOST_CHANGES:
        raise InputError(
            f"--changes: a ladder has at most {MOST_CHANGES} steps; for more, use solve"
        )
    if not 0 <= flexibility < math.inf:
        raise InputError("--flexibility: give a number of degrees, from 0")
    goal = minimize or ("cost" if problem.cost else "utility")
    plant = Plant.of(problem, case_to_design(problem, name, goal), source, scope, goal)
    results, told = list[Result](), set[str]()
    with running(problem, plant.case, options, designing=isinstance(plant, Plant)) as run:
        best, last = 0, None
        for result, value in plant.steps(run, goal, flexibility):
            if last is None or value < last * (1 - 1e-4):
                best, last = len(results), value
            results.append(result)
            for at, step in enumerate(results):
                step.front = FrontPlace(compromise=at == best, sampled=False, complete=False)
            publish([step.as_dict() for step in results], results, *run.folders)
        for result in results:
            alert = result.retrofit and result.retrofit.alert
            for notice in (
                x for x in result.notices if x not in (*told, *run.notices, *plant.unread, alert)
            ):
                told.add(notice)
                log.warning(notice)
    return results
