"""Rate a network step by step, from what is quick to what is slow, as far as time allows."""

import contextlib
from dataclasses import replace

from flexhen.api.answers import Flexibility
from flexhen.api.problems import log
from flexhen.api.running import OpenRun
from flexhen.methods.as_built import AsBuilt
from flexhen.methods.rating import Rating, Reach, areas_to_reach, rate, reach_of
from flexhen.network.audit import structure_faults
from flexhen.network.floating import with_fixed_outlets
from flexhen.network.rules import rule_faults
from flexhen.problem.case import Case, OperatingPoint
from flexhen.problem.network import Areas
from flexhen.problem.rules import OF_AREAS, Quantity
from flexhen.report.rating import alerts, headline
from flexhen.result.rating import flexibility_of
from flexhen.result.record import RuleValue
from flexhen.result.rules import rule_values
from flexhen.search import tuning
from flexhen.search.clock import Activity, OutOfTime, Overdue, abandoned_when

_STEPS = ("its flexibility", "its flexibility index", "the areas that it lacks")


class StepwiseRating:
    """One network's rating. A step that the time limit cuts short is left out, with a notice."""

    def __init__(
        self, run: OpenRun, built: AsBuilt, ruled: Case, point: OperatingPoint | None = None
    ) -> None:
        """`ruled` is the case with all its rules, and `point` one more at which to run it."""
        self._run, self._ruled, self._point = run, ruled, point
        self.rating = Rating(built, None, built.today, proven=False, is_only_nominal=True)
        self._reach, self._wanted = Reach(0.0, None, {}), 0.0
        self._needed: Areas = {}
        self._broken: list[str] = []
        self._steps_done = 0
        self._is_slow = len(built.case.streams) > tuning.QUICKLY_RATED_STREAMS[built.case.is_linear]

    def answer(self, flexibility: float | None) -> Flexibility:
        """Return the rating, with the index and the areas for this drift or else the usual one."""
        clock = self._run.context.clock
        found = self._described() if self._is_slow or clock.limited else None
        if found and self._is_slow:
            lines = [f"  {name}: {text}" for name, text in headline(found, self.rating.case)]
            log.info("\n".join([*alerts(found, self.rating.case), "As it runs:", *lines[:-1]]))
        with (
            contextlib.suppress(OutOfTime, Overdue),
            clock.after_the_search(clock.deadline - clock.now),
            abandoned_when(lambda: clock.must_stop(Activity.PROVING)),
        ):
            self._take_the_steps(flexibility)
        if clock.interrupted.is_set() and self._steps_done < len(_STEPS):
            raise OutOfTime
        try:
            with abandoned_when(lambda: found is not None and clock.overdue(True)):
                found = self._described() if self._steps_done or not found else found
        except Overdue:
            self._steps_done = 0
        assert found
        if left_out := _STEPS[self._steps_done :]:
            found.notices.append(
                f"Time ran out, so this leaves out {'; '.join(left_out)}. Raise --time-limit."
            )
        for fault in self._broken:
            log.warning(f"The network breaks a design rule: {fault}.")
        for notice in found.notices:
            log.warning(notice)
        return found

    def _take_the_steps(self, flexibility: float | None) -> None:
        context = self._run.context
        self._announce()
        rating = rate(context, self.rating.built, flexibility)
        self._end_a_step()
        self.rating, goal = rating, rating.case.goals.get("flexibility")
        wishes = (flexibility, rating.built.file.sized_for, goal.best if goal else None, 0.0)
        reach = reach_of(context, rating, next(x for x in wishes if x is not None))
        self._end_a_step()
        most = rating.unlimited.flexibility if rating.unlimited else 0.0
        self._reach, self._wanted = reach, max(0.0, min(most, reach.delta))
        needed = areas_to_reach(context, rating, self._wanted)
        self._end_a_step()
        self._needed = needed

    def _end_a_step(self) -> None:
        """Count a step, unless time ran out in it: a proof that is cut short finds too little."""
        if self._run.context.clock.seconds_left < tuning.LAST_MOMENT:
            raise OutOfTime
        self._steps_done += 1
        self._announce()

    def _announce(self) -> None:
        if self._is_slow and self._steps_done < len(_STEPS):
            seconds, step = self._run.context.clock.elapsed, _STEPS[self._steps_done]
            log.info(f"{seconds:6.1f} s  step {self._steps_done + 1} of {len(_STEPS)}: {step}")

    def _described(self) -> Flexibility:
        rating, must_stop = self.rating, self._run.context.clock.must_stop_describing
        self._broken, rules = _against_the_rules(self._ruled, rating)
        found = flexibility_of(
            rating, self._broken, self._reach, self._wanted, self._needed, self._point, must_stop
        )
        case = with_fixed_outlets(rating.case, rating.running.operations)
        return Flexibility._of(replace(found, rules=rules), self._run.problem, case)


def _against_the_rules(case: Case, rating: Rating) -> tuple[list[str], list[RuleValue]]:
    """Return the design rules that a network breaks as it runs, and the value of each rule."""
    built, design = rating.built, rating.running
    # A budget is for what is still to be bought, and an area must be known to be judged.
    unknown = {Quantity.INVESTMENT} if not built.file.is_new_design else set()
    if built.network.units - built.network.areas.keys():
        unknown |= OF_AREAS
    for name, terms in {x.name: x.quantities for x in case.rules if x.quantities & unknown}.items():
        is_built = Quantity.INVESTMENT in terms and not built.file.is_new_design
        reason = "the plant is built" if is_built else "it needs every unit's area"
        built.notices.append(f"The rule {name} is not judged, since {reason}.")
    case = replace(case, rules=tuple(x for x in case.rules if not x.quantities & unknown))
    broken = [*structure_faults(case, built.network)]
    broken += rule_faults(case, built.network, design.operations)
    runs = built.meets_targets and design.flexibility >= 0 and not rating.is_only_nominal
    drift = design.flexibility if runs else None
    return broken, rule_values(case, design, drift, design.critical)
