"""Model files: write them, and check that they are current."""

import difflib
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from flexhen.api.flags import Flags
from flexhen.api.networks import NetworkSource
from flexhen.api.piped_plans import PipedPlan
from flexhen.api.plans import (
    FINGERPRINT,
    Format,
    ModelFile,
    Plan,
    check_model_format,
    header_of,
    is_of,
)
from flexhen.api.problems import (
    FlowEnds,
    GoalEnds,
    PathLike,
    Source,
)
from flexhen.api.results import Result
from flexhen.files import MEGABYTE, read_text, write_atomically
from flexhen.methods.retrofit import Scope
from flexhen.methods.synthesis import FuzzyOperator
from flexhen.problem.objectives import Minimised

MAX_MODEL_BYTES = 1000 * MEGABYTE
_DIFF_LINES = 60


@dataclass(frozen=True)
class Generated:
    """Model files by name. Each is rendered when it is asked for."""

    _plan: Plan | PipedPlan
    _files: dict[str, ModelFile]
    left_out: list[str]  # the steps that lack an earlier result, and how to give it

    @property
    def names(self) -> list[str]:
        return list(self._files)

    @property
    def fidelity(self) -> dict[str, list[str]]:
        """For each model, its header's lines: whether it is exact, or relaxed, or fixed."""
        return {name: list(file.fidelity) for name, file in self._files.items() if file.fidelity}

    def text(self, name: str) -> str:
        """Return the text of the file with this name, which is one of `names`."""
        return "".join(self._files[name].text())

    def write(self, folder: PathLike) -> list[Path]:
        """Write every file into a folder, and return their paths."""
        for name, file in self._files.items():
            write_atomically(Path(folder) / name, file.text())
        return [Path(folder) / name for name in self._files]

    def stale(self, folder: PathLike) -> str:
        """Return a diff from the files in a folder to the current ones, or "" if they agree.

        It also names each of `outdated`.
        """
        diffs = (_diff(Path(folder) / name, file.text()) for name, file in self._files.items())
        others = (f"{x}: was generated from an earlier problem\n" for x in self.outdated(folder))
        return "".join(itertools.chain(*diffs, others))

    def outdated(self, folder: PathLike) -> list[Path]:
        """Return the case's other models in a folder that are of an earlier problem."""
        plan, outdated = self._plan, []
        for path in sorted(Path(folder).glob(f"{plan.stem}.*")):
            if path.name in self._files or not (header := header_of(path)):
                continue
            # A design's .gms has no fingerprint, so that a diff of it stays short.
            if path.suffix == ".gms" and FINGERPRINT not in header:
                is_current = isinstance(plan, PipedPlan) or not any(
                    _diff(path, plan.gams_file(plan.procedure()))
                )
            else:
                is_current = path.suffix not in (".gms", ".lp", ".mps", ".nl") or is_of(
                    header, plan.fingerprint
                )
            if not is_current:
                outdated.append(path)
        return outdated


def _diff(path: Path, text: Iterable[str]) -> Iterator[str]:
    """Yield the first lines in which a file differs from this text."""
    if not path.is_file():
        yield f"{path}: missing\n"
        return
    old, new = (x.splitlines(True) for x in (read_text(path, MAX_MODEL_BYTES), "".join(text)))
    # difflib is slow on long files, and only the first differences are shown.
    same = sum(1 for _ in itertools.takewhile(lambda pair: pair[0] == pair[1], zip(old, new)))
    end = same + 10 * _DIFF_LINES
    lines = list(difflib.unified_diff(old[:end], new[:end], str(path), f"{path} (current)", n=1))
    yield from lines[:_DIFF_LINES]
    if lines[_DIFF_LINES:]:
        yield "...\n"


def generate(
    problem: Source,
    case: str | None = None,
    *,
    format: Format | None = None,
    floor: float | None = None,
    minimize: Minimised | None = None,
    flexibility: float | None = None,
    goals: GoalEnds | None = None,
    result: Result | PathLike | None = None,
    templates: PathLike | None = None,
    solver: str | None = None,
    flow_range: FlowEnds | None = None,
    operator: FuzzyOperator = "two-phase",
    existing: NetworkSource | None = None,
    add: int | None = None,
    move: int | None = None,
    changes: int | None = None,
    network: NetworkSource | None = None,
    vertices: Literal["critical", "all"] | None = None,
) -> Generated:
    """Generate a problem's model files. Nothing is written until `Generated.write` is called.

    Args:
        problem: A problem file's path, a mapping with its keys, or any earlier answer about it.
        case: The name of one of the problem's cases, or None for the problem as it stands.
        format: "gms", "lp", "mps" or "nl". By default they are the first two.
        floor: Phase I's least satisfaction, which phase II's own file needs.
        minimize: One objective to minimise, in place of the two phases.
        flexibility: The degrees of inlet drift that the network must bear.
        goals: (best, worst) for some goals, in place of the problem's. An end that is None comes
            from the payoff table.
        result: An earlier result. The model is then of the problem that it answered, on its
            critical vertices, and a nonlinear one starts from its network.
        templates: A folder of templates that take the place of the shipped ones.
        solver: The solver that the .gms names, or "none" to leave that to GAMS.
        flow_range: The least and most flow, as multiples of the usual, for every stream that has no
            range of its own.
        operator: How the goals are traded: "two-phase" is the paper's method.
        existing: A network to retrofit. Its units stay.
        add: The most new units in a retrofit.
        move: The most existing units that may get a new place or stream.
        changes: The most changes in a retrofit: new units, moves and splits together.
        network: One network, whose model is its rating if it has areas, and else its sizing.
        vertices: "all" keeps every vertex in the model of a `result`.

    Returns:
        The files. Where the model is nonlinear, an .lp or .mps is a bound on it.

    Raises:
        InputError: The problem or an argument is wrong. The message says how to mend it.
    """
    check_model_format(format)
    flags = Flags(
        operator, minimize, flexibility, goals, existing, Scope(add, move, changes), flow_range,
        floor, result, network, vertices, templates, solver,
    )  # fmt: skip
    plan = PipedPlan.of(problem, case, flags) or Plan(problem, case, flags)
    return Generated(plan, *plan.files(format))
