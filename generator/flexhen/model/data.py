"""A model's data, its possible units and their greatest duties.

Derived values are formulas, so the GAMS file derives them too.
"""

from collections.abc import Iterable
from dataclasses import replace

from flexhen.algebra.expressions import (
    Expr,
    Labels,
    Number,
    Parameter,
    Set,
    Subset,
    Symbol,
    greatest,
    least,
    scalar,
    total,
)
from flexhen.algebra.rows import Expander
from flexhen.model.drift import Drift, LeastApproaches
from flexhen.model.formulation import Form, Formulation
from flexhen.model.sets import NOMINAL, Sets
from flexhen.model.sides import Streams, Utilities
from flexhen.problem.case import Case
from flexhen.problem.network import Structure, Unit

MARGIN = 1e-9  # so that 370.1 - 360.1 counts as an approach of 10

_PLURALS = {
    "match": "matches", "cooler": "coolers", "heater": "heaters",
    "stage_cooler": "coolers in stages", "stage_heater": "heaters in stages",
}  # fmt: skip


def possible_units(case: Case) -> list[Unit]:
    """Every unit that the temperatures and the user allow in some period.

    One that may stand in any stage is given once, in stage 1.
    """
    found: dict[Unit, None] = {}
    for period in case.periods:
        members = Expander().members
        for subset in Data(Formulation(replace(period, stages=1), [])).subsets.values():
            found |= {
                Unit(labels[0], labels[1], len(labels[2:])): None for labels in members(subset)
            }
    return list(found)


def in_every_stage(case: Case, units: Iterable[Unit]) -> Structure:
    """The superstructure, from `possible_units`."""
    stages = range(1, case.stages + 1)
    return frozenset(x._replace(stage=k) for x in units for k in (stages if x.stage else [0]))


def kind_name(case: Case, unit: Unit) -> str:
    kind = case.kind(unit)
    return f"stage_{kind}" if unit.stage and kind != "match" else kind


class Data:
    def __init__(self, formulation: Formulation, whole: "Data | None" = None) -> None:
        """One period of a plant takes what it shares from the `whole`."""
        self.formulation, self.case, self.whole = formulation, formulation.case, whole
        self.first_own = Symbol("", "").place  # every symbol stated from here on is its own
        self.sets: Sets = whole.sets if whole else Sets(formulation)
        self.streams = Streams(formulation, self.sets)
        self.utilities: Utilities
        # In a file for a reader they are each period's own, so that one more changes no equation.
        if whole and whole.case.utilities == self.case.utilities and not formulation.in_full:
            self.utilities = whole.utilities
        else:
            self.utilities = Utilities(self.case, self.sets, whole.utilities if whole else None)
        self.drift: Drift = Drift(
            formulation, self.sets, self.streams, whole.drift if whole else None
        )
        self.dt = LeastApproaches(self.case.vertex_dt_min, self.sets, self.streams, self.utilities)
        self.kept: dict[str, Subset] = (
            whole.kept if whole else self.listed("existing_", self.case.existing.units)
        )
        self._possible_units()
        self._big_m()

    def _possible_units(self) -> None:
        (i, j, k, _), hu, cu = self.sets.ijkn, self.sets.hu, self.sets.cu
        if self.formulation.candidates is not None:
            self.subsets = self.listed("", self.formulation.candidates)
            return

        supply, stage = self.streams.supply, self.sets.stage
        hot_end, cold_end, dt = self.utilities.hot_end, self.utilities.cold_end, self.dt

        def apart(hot: Expr, cold: Expr, approach: Expr) -> Expr:
            return hot - cold >= approach - MARGIN

        def cools_to_target(u: Set) -> Expr:
            return apart(self.streams.near(i, 1), cold_end(u), dt.cooler(i, u, NOMINAL))

        def heats_to_target(u: Set) -> Expr:
            return apart(hot_end(u), self.streams.near(j, -1), dt.heater(u, j, NOMINAL))

        # A utility may do part of the work where one of a higher grade can finish it.
        cu2, hu2, ends = self.sets.cu2, self.sets.hu2, self.utilities.ends
        grade, cooling = (self.utilities.grade_as(heats) for heats in (True, False))
        match = stage(k) & apart(supply(i), supply(j), dt.match(i, j, NOMINAL))
        cools = apart(supply(i), ends(cu, heats=False)[0], dt.cooler(i, cu, NOMINAL))
        heats = apart(ends(hu, heats=True)[1], supply(j), dt.heater(hu, j, NOMINAL))
        tests = {
            "match": match,
            "cooler": cools
            & (total(cu2, 1, (cooling(cu2) <= cooling(cu)) & cools_to_target(cu2)) > 0),
            "heater": heats & (total(hu2, 1, (grade(hu2) >= grade(hu)) & heats_to_target(hu2)) > 0),
            "stage_cooler": stage(k) & cools,
            "stage_heater": stage(k) & heats,
        }

        if self.formulation.form is Form.COST and self.case.existing.runs_close:
            tests = {x: tests[x] | self.kept[x](*over) for x, over in self.domains.items()}
        bans: dict[str, Subset] = {}

        def allowed(name: str, hot: Set, cold: Set, test: Expr) -> Expr:
            pairs = sorted(
                p for p in self.case.forbidden if p[0] in hot.labels and p[1] in cold.labels
            )
            banned = Subset(f"forbidden_{name}", "ruled out by the user", (hot, cold), pairs)
            banned = bans.setdefault(name, banned)
            for side in (hot, cold) if self.streams.may_be_off else ():
                test = test & (self.streams.duty(side) > 0) if side.root is self.sets.s else test
            return test & ~banned(hot, cold) if pairs else test

        self.subsets = {
            name: Subset(
                name,
                f"{_PLURALS[name]} that the temperatures allow",
                over,
                formula=allowed(name.removeprefix("stage_"), over[0], over[1], tests[name]),
            )
            for name, over in self.domains.items()
        }

    @property
    def domains(self) -> dict[str, tuple[Set, ...]]:
        """The hot side, the cold side and any stage, for each kind of unit."""
        (i, j, k, _), hu, cu = self.sets.ijkn, self.sets.hu, self.sets.cu
        usual: dict[str, tuple[Set, ...]] = {
            "match": (i, j, k),
            "cooler": (i, cu),
            "heater": (hu, j),
        }
        staged = {"stage_cooler": (i, cu, k), "stage_heater": (hu, j, k)}
        return usual | staged if self.case.in_stage else usual

    def listed(self, prefix: str, structure: Structure) -> dict[str, Subset]:
        """A structure as a subset for each kind of unit."""
        members: dict[str, list[Labels]] = {name: [] for name in self.domains}
        for unit in sorted(structure):
            labels = (unit.hot, unit.cold, str(unit.stage))
            members[kind_name(self.case, unit)].append(labels if unit.stage else labels[:2])
        return {
            name: Subset(
                f"{prefix}{name}",
                f"{prefix.replace('_', ' ')}{_PLURALS[name]}",
                over,
                members[name],
            )
            for name, over in self.domains.items()
        }

    def reach(self, utility: Set) -> Expr:
        """The farthest that a utility is from nominal at point n."""
        if not self.utilities.deviation.data:
            return Number(0)
        farthest = self.utilities.deviation(utility) * self.drift.delta_max
        return farthest.where(self.sets.vertex(self.sets.n))

    def _big_m(self) -> None:
        (i, j, _, n), hu, cu = self.sets.ijkn, self.sets.hu, self.sets.cu
        streams, highest, lowest = self.streams, self.drift.highest, self.drift.lowest

        def gives(down_to: Expr) -> Expr:
            change = greatest(0, highest(i, n) - greatest(streams.target(i), down_to))
            return streams.unlike_cp(i, highest(i, n) - streams.supply(i)) + streams.heat(i, change)

        def takes(up_to: Expr) -> Expr:
            change = greatest(0, least(streams.target(j), up_to) - lowest(j, n))
            return streams.unlike_cp(j, streams.supply(j) - lowest(j, n)) + streams.heat(j, change)

        def apart(approach: Expr) -> Expr:
            return Number(0) if self.case.existing.runs_close else approach

        dt = apart(self.dt.match(i, j, n))
        exchange = least(gives(lowest(j, n) + dt), takes(highest(i, n) - dt))
        cooling = gives(
            self.utilities.cold_end(cu) - self.reach(cu) + apart(self.dt.cooler(i, cu, n))
        )
        heating = takes(
            self.utilities.hot_end(hu) + self.reach(hu) - apart(self.dt.heater(hu, j, n))
        )
        caps = self._utility_caps()
        if caps:
            # A vertex may use any amount of utility, unless a band ties it to the nominal duty.
            cooling, heating = (
                duty.where(self.sets.vertex(n)) + least(duty, cap).where(~self.sets.vertex(n))
                for duty, cap in zip((cooling, heating), caps)
            )
        text = "greatest duty of a {} (Lambda)"
        self.q_max = Parameter("q_max", text.format("match"), (i, j, n), formula=exchange)
        self.qcu_max = Parameter("qcu_max", text.format("cooler"), (i, cu, n), formula=cooling)
        self.qhu_max = Parameter("qhu_max", text.format("heater"), (hu, j, n), formula=heating)

    def _utility_caps(self) -> tuple[Expr, Expr] | None:
        """The most cooling and heating within a limit on utility: their difference is fixed."""
        case, limit = self.case, self.formulation.limits.utility_max
        if self.formulation.form is not Form.SEARCH or case.averaged or limit == float("inf"):
            return None
        cold = min((case.weight(name) for name in self.sets.cu.labels), default=0.0)
        hot = min((case.weight(name) for name in self.sets.hu.labels), default=0.0)
        if hot + cold == 0 or case.has_leeway or case.mains or case.pumps:
            return None
        surplus = sum(s.duty for s in case.hot) - sum(s.duty for s in case.cold)
        heating = (limit - cold * surplus) / (hot + cold)
        return (
            scalar("cooling_max", "most cooling", max(0, heating + surplus) / case.heat_scale),
            scalar("heating_max", "most heating", max(0, heating) / case.heat_scale),
        )
