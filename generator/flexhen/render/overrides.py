"""Whether a user's templates change a model, or only its comments, layout and options."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from flexhen.algebra.expressions import Program
from flexhen.errors import InputError
from flexhen.render.gams import GamsFile
from flexhen.render.lp import LpFile
from flexhen.render.lp_reader import parse_lp
from flexhen.render.mps import MpsFile
from flexhen.render.nl import NlFile

_GAMS_REMARKS = re.compile(r"(?ims)^\$ontext.*?^\$offtext|^\*[^\n]*|^\$(?:title|on|off)[^\n]*")
_GAMS_SETTINGS = re.compile(
    r"(?i)(options?|display|put\w*|files?|execute_unload)\b|results\."
    r"|\w+\.(optfile|reslim|optc[ar]|threads|nodlim|iterlim|solprint|savepoint|workspace)\b"
)


def _lp(text: str) -> object:
    try:
        return parse_lp(text, "")
    except InputError:  # it has more than our own files do
        return _words(text, "\\")


def _words(text: str, remark: str) -> object:
    return [word for line in text.splitlines() for word in line.partition(remark)[0].split()]


def _gams(text: str) -> object:
    statements = (x.strip() for x in _GAMS_REMARKS.sub("", text).split(";"))
    return ["".join(x.split()) for x in statements if x and not _GAMS_SETTINGS.match(x)]


_Writer = Callable[[Program, Path | None], Iterable[str]]
_FORMATS: dict[str, tuple[_Writer, Callable[[str], object]]] = {
    "gams": (GamsFile, _gams),
    "lp": (lambda program, folder: LpFile(program, program.steps[0], folder), _lp),
    "mps": (lambda x, folder: MpsFile(x, x.steps[0], folder), lambda text: _words(text, "*")),
    "nl": (lambda x, folder: NlFile(x, x.steps[0], folder), lambda text: _words(text, "#")),
}


def changing_templates(folder: Path, programs: Sequence[Program]) -> list[str]:
    """Return the names of the templates of each format in which one of these models differs."""
    names = []
    for format, (write, meaning) in _FORMATS.items():
        own = sorted(f"{format}/{path.name}" for path in (folder / format).glob("*.j2"))
        if own and any(
            meaning("".join(write(program, folder))) != meaning("".join(write(program, None)))
            for program in programs
        ):
            names += own
    return names
