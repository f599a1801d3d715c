"""Compile the annealer once, and keep the machine code in the user's cache folder."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

from flexhen.files import fingerprint
from flexhen.search.heuristic.annealing.linking import INNER_PIPELINE

Function = TypeVar("Function", bound=Callable[..., Any])

# Nothing is allocated in compiled code. Counting references would take most of its time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Sums may be reordered, which lets them use vector instructions. Infinity keeps its meaning.
_FAST = {"reassoc", "contract", "arcp", "nsz"}
_ALSO_COMPILED = ("by_reference", "chances", "linking")  # these files shape the machine code too


def compiled(function: Function) -> Function:
    """Compile a function that only other compiled functions call."""
    inner = {"no_cpython_wrapper": True, "pipeline_class": INNER_PIPELINE}
    return cast(Function, numba.njit(fastmath=_FAST, **inner, **_OPTIONS)(function))


def entry_point(function: Callable[..., Any]) -> Any:
    """Compile the function that Python calls, and cache it with all that it calls."""
    folder, usual = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        return numba.njit(fastmath=_FAST, cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual


def cache_folder() -> Path | None:
    """Return the cache folder for this very source, or None if none can be written.

    numba notices a change to the cached function's own file, but not to the files that it calls.
    """
    here = Path(__file__).parent
    texts = {path.stem: path.read_text(encoding="utf-8") for path in sorted(here.glob("*.py"))}
    sources = [x for name, x in texts.items() if name in _ALSO_COMPILED or "import compiled" in x]
    name = "annealing-" + fingerprint("".join([numba.__version__, *sources]), 16)
    for parent in (os.environ.get("NUMBA_CACHE_DIR"), platformdirs.user_cache_dir("flexhen")):
        try:
            if parent:
                Path(parent, name).mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=Path(parent, name)).close()
                return Path(parent, name)
        except OSError:
            continue
    return None
