"""The plan of a job's model files: which model states the job, and which files hold it."""

import contextlib
import json
import re
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple

from flexhen.algebra.expressions import Program
from flexhen.api.flags import Flags, as_it_was_asked, design_in, floor_in, result_for, with_its_rows
from flexhen.api.networks import read_network, with_flows_of
from flexhen.api.overrides import templates_that_change
from flexhen.api.piped_retrofits import PipedPlant
from flexhen.api.problems import Source, load, log
from flexhen.api.requests import Request
from flexhen.api.retrofits import Plant
from flexhen.errors import InputError
from flexhen.files import fingerprint, stem_of
from flexhen.methods import formulations
from flexhen.methods.as_built import AsBuilt, as_built
from flexhen.methods.procedure import Aim, Floor, Procedure, cost_bound
from flexhen.methods.retrofit import without_rules
from flexhen.methods.starts import simplest_design
from flexhen.methods.temperatures import check_temperatures
from flexhen.model.data import possible_units
from flexhen.model.formulation import MAX_DUTIES, Formulation, Limits, duty_count, every_vertex
from flexhen.model.start import broken_rows
from flexhen.network.audit import nominal_faults, structure_faults
from flexhen.network.design import Design, extreme_vertices
from flexhen.network.file import with_room_for
from flexhen.network.rules import rule_faults
from flexhen.problem.case import Case, Vertex, flows_at, vertex_of
from flexhen.problem.economics import require_cost_data
from flexhen.problem.network import Operation, Unit
from flexhen.problem.objectives import Minimised
from flexhen.problem.selection import select
from flexhen.render.gams import GamsFile
from flexhen.render.lp import LpFile
from flexhen.render.mps import MpsFile
from flexhen.render.nl import NlFile
from flexhen.render.steps import StepFile
from flexhen.render.templates import check_overrides
from flexhen.solvers.catalogue import GAMS_SOLVER

Format = Literal["gms", "lp", "mps", "nl"]
STEP_FILES: dict[str, type[StepFile]] = {"lp": LpFile, "mps": MpsFile, "nl": NlFile}
FINGERPRINT = "Fingerprint of the problem: "
_FLOOR = re.compile(r"The floor is (\S+), from a phase I that is (not )?taken as proven")


class ModelFile(NamedTuple):
    """One file of a plan. One that only names a model's rows or columns has no `fidelity`."""

    text: Callable[[], Iterable[str]]
    fidelity: Sequence[str] = ()


def files_of_a_step(stem: str, file: StepFile) -> dict[str, ModelFile]:
    """Return a step's file by its name and, for an .nl, those that name its rows and columns."""
    files = {stem + file.suffix: ModelFile(file.__iter__, file.program.fidelity)}
    if isinstance(file, NlFile):
        files[f"{stem}.row"] = ModelFile(file.row_names)
        files[f"{stem}.col"] = ModelFile(file.column_names)
    return files


def _refuse_piping(is_piped: bool, case: Case) -> None:
    if is_piped:
        raise InputError(
            f"{case.title}: a plant with routes, no bypasses or a stream that follows another has "
            "no model of its retrofit yet, and no solution is read back; use `flexhen solve "
            "--from`, or `flexhen generate --network` for its rating"
        )


class Plan:
    """A request, and the formulation that states it."""

    def __init__(self, problem: Source, case: str | None, flags: Flags) -> None:
        """Raises InputError for a wrong problem or flag."""
        check_flags(flags)
        stated = load(problem)
        self.earlier = None if flags.result is None else result_for(flags.result, stated, case)
        case = self.earlier.case if self.earlier else case
        self.stem, self.fingerprint = (
            stem_of(stated.name, case),
            case_fingerprint(select(stated, case)),
        )
        self.floor = None if flags.floor is None else Floor(flags.floor)
        if self.earlier:
            flags = as_it_was_asked(flags, self.earlier)
            self.floor = self.floor or floor_in(self.earlier)
            if flags.flow_range is None:
                stated = with_flows_of(stated, case, self.earlier.as_dict())
        self.built: AsBuilt | None = None  # the network of --network
        if flags.network is not None:
            chosen = select(stated, case)
            file = read_network(flags.network, chosen)
            _refuse_piping(file.is_piped or bool(chosen.held_outlets), chosen)
            self.built = as_built(without_rules(with_room_for(chosen, file.network)), file)
            flags = replace(flags, minimize=_goal_for(self.built, flags))
        self.flags, self.notes = flags, list[str]()
        self.request = Request.of(
            stated, case, operator=flags.operator, flexibility=flags.flexibility, goals=flags.goals,
            minimize="utility" if self.is_rating else flags.minimize, existing=flags.existing,
            scope=flags.scope, flow_range=flags.flow_range,
        )  # fmt: skip
        _refuse_piping(isinstance(self.request.plant, PipedPlant), self.request.case)
        self.goal = flags.minimize if self.is_rating else self.request.goal
        if flags.floor is not None and (self.goal or flags.operator != "two-phase"):
            log.warning("--floor is not used, as this model has no phase II after a phase I.")
        self.start: Design | None = None
        self.moved: dict[Unit, Unit] = {}  # the model's place for each existing unit
        self.formulation = self._formulation()
        self.changing = templates_that_change(flags.templates, self.request.case)

    @property
    def is_rating(self) -> bool:
        return bool(self.built and self.built.network.areas)

    def _formulation(self) -> Formulation:
        case, flexibility = self.request.case, self.request.flexibility or 0.0
        if flexibility > case.flexibility_cap:
            most = case.amount("flexibility", case.flexibility_cap)
            raise InputError(f"--flexibility: no network has more than {most}")
        costed, limits = case.for_cost, Limits(flexibility_min=flexibility)
        if self.built and self.is_rating:
            drifts = flexibility or self.flags.flow_range
            rated, kept = (
                without_rules(with_room_for(case, self.built.network)),
                self.built.case.rules,
            )
            built = replace(self.built, case=replace(rated, rules=kept))
            self.notes += rating_notes(built)
            self.notes += [
                f"The rule {name} is left out: the network's units decide it, or it breaks it."
                for name in dict.fromkeys(x.name for x in case.rules if x.is_declared)
                if name not in {rule.name for rule in kept}
            ]
            return formulations.of_a_rating(built, self._vertices(case) if drifts else [], limits)
        is_sized = costed or case.needs_areas
        is_rigid = is_sized and self.goal and not (flexibility or case.flowing)
        if self.built:
            case = with_room_for(case, self.built.network)
            self.request = replace(self.request, case=case)
            vertices = [] if is_rigid else self._vertices(case)
            return formulations.of_a_sizing(case, self.built, vertices, limits, costed)
        check_temperatures(case, possible_units(case))
        if is_sized and self.earlier:
            case = with_its_rows(case, self.earlier)
            self.start = design_in(self.earlier, case)
            case, self.moved = with_room_for(case, self.start.network), self.start.network.moved
            _check_fit(case, self.start)
        elif is_sized:
            case, self.moved = formulations.with_gaps(case)
        self.request = replace(self.request, case=case)
        vertices = [] if is_rigid else self._vertices(case)
        return formulations.of_a_design(case, vertices, limits, costed, self.moved)

    def _vertices(self, case: Case) -> list[Vertex]:
        earlier = self.earlier
        if case.averaged:
            return every_vertex(case, "the full model", 'Use utility_basis = "nominal".')
        if earlier is None or (self.flags.vertices or earlier.run.vertices) == "all":
            instead = (
                "Solve it first; then `generate --result result.json` writes the model on its "
                "critical vertices."
            )
            return every_vertex(case, "the full model", instead)
        named = {vertex_of(vertex.high, vertex.flows or {}) for vertex in earlier.critical_vertices}
        vertices = sorted(
            {*named, *extreme_vertices(case)},
            key=lambda x: ([name in x for name in case.uncertain], [*flows_at(x).items()]),
        )
        if duty_count(case, len(vertices)) > 4 * MAX_DUTIES:
            raise InputError(
                f"{case.title}: even on its critical vertices the model is too large; use fewer "
                "stages"
            )
        return vertices

    def procedure(self, formulation: Formulation | None = None) -> Procedure:
        """Return the programs of the plan's own formulation, or of a bound on it."""
        aim = Aim(self.goal, self.request.operator, self.floor)
        return (
            Procedure(formulation, aim)
            if formulation
            else Procedure(self.formulation, aim, self.start)
        )

    def linear_steps(self, procedure: Procedure) -> list[Program]:
        """Return the steps if they are linear, and otherwise those of a linear bound, if any."""
        if not procedure.whole.nonlinear:
            return procedure.steps
        if self.built:
            return []
        if self.request.case.for_cost:
            return [cost_bound(self.request.case)]
        return self.procedure(formulations.linear_bound(self.formulation)).steps

    def step_file(self, program: Program, format: str) -> StepFile:
        """Return one step in one format, with the notes by which flexhen knows it again."""
        program = self._marked(program, format)
        notes, step = [*program.notes, *self.notes], program.steps[0]
        if step.name == "phase2" and self.floor:
            is_not = "" if self.floor.proven else "not "
            notes.append(
                f"The floor is {self.floor.value:.12g}, from a phase I that is {is_not}taken as "
                f"proven."
            )
        notes.append(FINGERPRINT + self.fingerprint)
        return STEP_FILES[format](replace(program, notes=notes), step, self.templates)

    def _marked(self, program: Program, folder: str) -> Program:
        """Return a program that says so if a template in this folder changes it."""
        if not (own := [name for name in self.changing if name.startswith(f"{folder}/")]):
            return program
        line, count = f"Changed: by your template {' and '.join(own)}.", len(program.fidelity)
        notes = [*program.notes[:count], line, *program.notes[count:]]
        return replace(program, notes=notes, fidelity=[*program.fidelity, line])

    @property
    def templates(self) -> Path | None:
        return Path(self.flags.templates) if self.flags.templates else None

    def gams_file(self, procedure: Procedure) -> GamsFile:
        whole = self._marked(procedure.whole, "gams")
        whole = replace(whole, notes=[*whole.notes, *self.notes])
        return GamsFile(whole, self.templates, gams_solver(self.flags.solver), self.stem)

    def files(self, format: Format | None) -> tuple[dict[str, ModelFile], list[str]]:
        """Return the files by name, and a sentence on each that is left out.

        With no format they are the .gms and each .lp or, where there can be no .lp, each .nl.
        """
        procedure, files = self.procedure(), dict[str, ModelFile]()
        if format in (None, "gms"):
            files[f"{self.stem}.gms"] = ModelFile(
                self.gams_file(procedure).__iter__, self._marked(procedure.whole, "gams").fidelity
            )
        if format == "gms":
            return files, []
        is_nonlinear, left_out = procedure.whole.nonlinear, list(procedure.left_out)
        steps = [] if format == "nl" else self.linear_steps(procedure)
        if format in ("lp", "mps") and is_nonlinear and not steps:
            raise InputError(f"--format {format}: this model is not linear; choose nl or gms")
        if steps and is_nonlinear:
            left_out = [
                "The model is not linear, so only a bound on it is. For the model, give --format "
                "nl."
            ]
        if not steps:
            format, steps = "nl", self._started(left_out).steps
        for program in steps:
            file = self.step_file(program, format or "lp")
            is_the_only = program.nonlinear and self.goal
            stem = self.stem if is_the_only else f"{self.stem}.{file.step.name}"
            files |= files_of_a_step(stem, file)
        return files, left_out

    def _started(self, notes: list[str]) -> Procedure:
        """Return the procedure with a start, if it is nonlinear. Note it if that is no solution."""
        procedure, plant = self.procedure(), self.request.plant
        if not procedure.whole.nonlinear:
            return procedure
        design = self.start
        if design is None:
            built = self.built or (plant.existing.built if isinstance(plant, Plant) else None)
            operations = renamed(built.best.operations, self.moved) if built else []
            if design := simplest_design(self.formulation, operations):
                procedure.begin_from(design)
        if design is None or broken_rows(procedure.model):
            notes.append("No start was found that keeps every row. For one, give --result.")
        return procedure


def renamed(operations: Sequence[Operation], moved: Mapping[Unit, Unit]) -> list[Operation]:
    """Return the same operations of units that have other stages."""
    return [
        Operation(
            {moved.get(unit, unit): duty for unit, duty in x.duties.items()},
            x.fractions
            and {(moved.get(unit, unit), name): y for (unit, name), y in x.fractions.items()},
        )
        for x in operations
    ]


def rating_notes(built: AsBuilt) -> Iterator[str]:
    yield "It rates the network at its best: with its splits as they are, and its bypasses free."
    for run in built.periods:
        for name, heat in run.best.missed.items():
            lacks = built.case.amount_of_heat(heat) + run.layout.case.when
            yield f"{name} misses its target by {lacks}, so here it ends where the areas bring it."


def header_of(path: Path) -> str:
    """Return the start of a file if flexhen generated it, and else no text."""
    with contextlib.suppress(OSError), path.open(encoding="ascii", errors="replace") as file:
        if "Generated by flexhen" in (header := file.read(20_000)):
            return header
    return ""


def is_of(header: str, fingerprint: str) -> bool:
    """Return whether a step's file was generated from the problem with this fingerprint."""
    return FINGERPRINT + fingerprint in header


def floor_of_file(header: str) -> Floor | None:
    """Return the floor with which a file of phase II was generated."""
    found = _FLOOR.search(header)
    with contextlib.suppress(ValueError):
        return found and Floor(float(found[1]), not found[2])
    return None


def case_fingerprint(case: Case) -> str:
    """Return a fingerprint of what a case means, however its file spells that."""

    def plain(part: Any) -> Any:
        if isinstance(part, frozenset):
            return sorted(part)
        if is_dataclass(part):
            return [getattr(part, field.name) for field in fields(part)]
        return vars(part)

    # The costs of pairs follow from the zones and [cost], which are there too.
    return fingerprint(json.dumps(replace(case, period=None, pair_costs={}), default=plain), 12)


def check_flags(flags: Flags) -> None:
    """Raise InputError for a flag that is wrong by itself, or beside another."""
    if not 0 <= (flags.floor or 0) <= 1:
        raise InputError("--floor: give a satisfaction from 0 to 1")
    if flags.solver is not None and not re.fullmatch(GAMS_SOLVER, gams_solver(flags.solver)):
        raise InputError(
            f"--solver: {flags.solver!r} is not a GAMS solver's name; give one, or none"
        )
    if flags.vertices not in (None, "critical", "all"):
        raise InputError("--vertices: give critical or all")
    if flags.vertices == "critical" and flags.result is None:
        raise InputError("--vertices critical takes them from a result; give it with --result")
    if flags.network is not None and flags.existing is not None:
        raise InputError("--network fixes a structure, and --from changes one; give one of the two")
    if flags.templates:
        check_overrides(Path(flags.templates))


def gams_solver(text: str | None) -> str:
    return (text or "").strip().lower().removeprefix("gams:")


def _goal_for(built: AsBuilt, flags: Flags) -> Minimised | None:
    """Return the objective for a given network: its cost, if the problem has the data."""
    case = built.case
    if not built.network.areas:
        try:
            require_cost_data(case)
        except InputError:
            return flags.minimize
        return flags.minimize or (None if flags.goals or flags.operator != "two-phase" else "cost")
    is_priced = all(utility.price is not None for utility in case.utilities)
    if flags.minimize in ("units", "emissions") or flags.goals:
        raise InputError("--network: this one has areas, so it is rated, for cost or for utility")
    if flags.minimize == "cost" and not is_priced:
        raise InputError(f"{case.title}: a rating for cost needs a price on every utility")
    return flags.minimize or ("cost" if is_priced else "utility")


def _check_fit(case: Case, design: Design) -> None:
    faults = list(structure_faults(case, design.network))
    faults = faults or list(rule_faults(case, design.network, design.operations))
    for layout in () if faults else design.layouts(case):
        faults += nominal_faults(layout)
    if faults:
        raise InputError(f"--result: does not fit {case.title}: {faults[0]}; solve it again")


def check_model_format(format: str | None) -> None:
    """Raise InputError unless this is one of the formats, or None."""
    if format not in (None, *typing.get_args(Format)):
        raise InputError(f"--format: {format!r} is not gms, lp, mps or nl")
