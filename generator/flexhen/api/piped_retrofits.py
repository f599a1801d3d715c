"""The retrofit of a plant as it is piped, and its ladder."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from flexhen.api.results import Result
from flexhen.api.running import OpenRun
from flexhen.methods.as_built import AsBuilt
from flexhen.methods.piped_retrofit import Project, projects
from flexhen.methods.rating import Rating
from flexhen.methods.retrofit import Scope, rated_today
from flexhen.problem.case import Case
from flexhen.problem.objectives import Minimised
from flexhen.result.piped import describe_project, routes_of
from flexhen.result.retrofit import add_retrofit


@dataclass(frozen=True)
class PipedPlant:
    """A plant with routes, no bypasses or streams that follow, and its retrofit's case."""

    case: Case
    built: AsBuilt
    scope: Scope
    unread: list[str]  # a notice for each key of the network that is not known

    def _projects(self, run: OpenRun, goal: Minimised, flexibility: float) -> Iterator[Project]:
        case = self.case
        most_new = math.inf if case.max_units is None else case.max_units - len(case.existing.units)
        if case.most_changes is not None:  # each new unit is one change
            most_new = min(most_new, case.most_changes)
        return projects(case, self.built, goal, flexibility, run.context.clock, most_new)

    def best(self, run: OpenRun, goal: Minimised, flexibility: float, inputs: str) -> Result:
        """Return the result of the best retrofit that is found."""
        today = rated_today(run.context, self.built)
        *_, project = self._projects(run, goal, flexibility)
        return self._result(run, project, today, f"least {goal}", inputs)

    def steps(
        self, run: OpenRun, goal: Minimised, flexibility: float
    ) -> Iterator[tuple[Result, float]]:
        """Yield the result for each number of new units while one more gains, and its value."""
        today = rated_today(run.context, self.built)
        for project in self._projects(run, goal, flexibility):
            result = self._result(run, project, today, f"least {goal}", "")
            assert result.retrofit and result.retrofit.limits
            result.retrofit.step = result.retrofit.limits["changes"] = project.most_new
            result.retrofit.cut_short = project.is_cut_short
            yield result, project.design.value(goal)

    def _result(
        self, run: OpenRun, project: Project, today: Rating, method: str, inputs: str
    ) -> Result:
        case, design = project.case, project.design
        keys = describe_project(project)
        keys["notices"] += ["The limit on time or work ended the search."] * project.is_cut_short
        keys["notices"] += [*self.unread, *self.built.faults, *today.built.notices]
        result = run.result_with(keys, f"{method}, by edits", project.corners_tried, inputs)
        add_retrofit(result, design, case, today, frozenset(), design.flexibility, self.scope)
        assert result.retrofit and result.retrofit.before
        result.retrofit.before.routes = routes_of(case.existing)
        return result
