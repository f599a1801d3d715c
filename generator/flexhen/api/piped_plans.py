"""The model files of a plant as it is piped: its rating in each period."""

from dataclasses import replace
from pathlib import Path

from flexhen.api.flags import Flags
from flexhen.api.networks import read_network
from flexhen.api.plans import (
    FINGERPRINT,
    STEP_FILES,
    Format,
    ModelFile,
    case_fingerprint,
    check_flags,
    files_of_a_step,
    gams_solver,
)
from flexhen.api.problems import Source, load
from flexhen.errors import InputError
from flexhen.files import stem_of
from flexhen.methods.as_built import AsBuilt, as_built
from flexhen.methods.piped_rating import rating_programs
from flexhen.methods.piped_retrofit import with_tags
from flexhen.methods.retrofit import Scope, without_rules
from flexhen.network.file import with_room_for
from flexhen.problem.selection import select
from flexhen.render.gams import GamsFile


class PipedPlan:
    """A plant that no stage-wise model states, and the files that rate it."""

    def __init__(self, built: AsBuilt, stem: str, fingerprint: str, flags: Flags) -> None:
        self._built, self.stem, self.fingerprint, self._flags = built, stem, fingerprint, flags

    @staticmethod
    def of(problem: Source, case: str | None, flags: Flags) -> "PipedPlan | None":
        """Return the plan if --network is such a plant. Raises InputError for any other flag."""
        if flags.network is None or flags.result is not None:
            return None
        check_flags(flags)
        stated = load(problem)
        chosen = select(stated, case, floating=True)
        file = read_network(flags.network, chosen, quietly=True)
        if not (file.is_piped or chosen.followers):
            return None
        asked = flags.minimize, flags.flexibility, flags.flow_range, flags.goals, flags.floor
        if any(asked) or flags.scope != Scope() or flags.operator != "two-phase":
            raise InputError(
                f"{chosen.title}: the model of a plant with routes, no bypasses or a stream that "
                "follows another is its rating at the nominal inlets; give only --network"
            )
        built = as_built(without_rules(with_room_for(chosen, file.network)), file)
        stem = stem_of(stated.name, case)
        return PipedPlan(built, stem, case_fingerprint(select(stated, case)), flags)

    def files(self, format: Format | None) -> tuple[dict[str, ModelFile], list[str]]:
        """Return the files by name, and no sentence on any that is left out."""
        built, files = self._built, dict[str, ModelFile]()
        templates = Path(self._flags.templates) if self._flags.templates else None
        tags = {unit: x.tag or "" for unit, x in with_tags(built.network).exchangers.items()}
        for at, program in enumerate(rating_programs(built, tags), 1):
            stem = f"{self.stem}.rating" + f"{at}" * (len(built.periods) > 1)
            notes = [*program.notes, *built.faults, FINGERPRINT + self.fingerprint]
            program = replace(program, notes=notes)
            if format in (None, "gms"):
                gams = GamsFile(program, templates, gams_solver(self._flags.solver), stem)
                files[f"{stem}.gms"] = ModelFile(gams.__iter__, program.fidelity)
            if format != "gms":
                file = STEP_FILES[format or "lp"](program, program.steps[0], templates)
                files |= files_of_a_step(stem, file)
        return files, []
