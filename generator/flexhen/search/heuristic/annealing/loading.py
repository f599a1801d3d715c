"""Have the annealer's machine code ready, from the cache or by compiling it."""

import contextlib
import logging
import pickle
import threading

from flexhen.model.data import possible_units
from flexhen.problem.case import Case
from flexhen.search.clock import Clock, OutOfTime
from flexhen.search.heuristic.annealing.compiler import cache_folder
from flexhen.search.heuristic.annealing.encoding import Encoding
from flexhen.search.heuristic.annealing.metropolis import anneal, starting_energy
from flexhen.search.heuristic.prices import Prices

log = logging.getLogger("flexhen")
_FROM_CACHE = 3.0  # seconds; a load that takes longer has found the cache unfit, and is compiling


def is_compiled() -> bool:
    """Return whether the annealer's machine code is loaded or cached."""
    folder = cache_folder()
    return bool(anneal.signatures or (folder and any(folder.rglob("*.nbi"))))


def load_annealer(clock: Clock, encoding: Encoding) -> None:
    """Load or compile the annealer.

    Compiling does not count against the time limit, and Ctrl-C need not wait for it.
    """
    if anneal.signatures:
        return
    chain, errors = encoding.chain(encoding.first_network, None, 1, 0), []

    def load() -> None:
        try:
            # A cache that turns out to be full or damaged must not stop the run.
            with contextlib.suppress(OSError, EOFError, pickle.PickleError):
                starting_energy(chain)
            if not anneal.signatures:
                anneal.recompile()  # which empties the cache
                starting_energy(chain)
        except Exception as error:
            errors.append(error)

    loader, folder = threading.Thread(target=load, daemon=True), cache_folder()
    loader.start()
    if is_compiled():
        loader.join(_FROM_CACHE)
    if loader.is_alive():
        log.info(
            "Compiling the search, which takes about 20 s beside any time limit. "
            + ("This happens once." if folder else "To keep it, set NUMBA_CACHE_DIR to a folder.")
        )
    with clock.paused():
        while loader.is_alive():
            if clock.interrupted.wait(0.05):
                raise OutOfTime
    if errors:
        raise errors[0]


def compile_ahead(case: Case, clock: Clock) -> None:
    """Fill the cache, for solves in other processes. The code is the same for every case."""
    if cache_folder() and not is_compiled():
        _load_for(case, clock)


def load_ahead(case: Case, clock: Clock) -> None:
    """Load the annealer only if it is cached, since the search may not need it."""
    if is_compiled() and not anneal.signatures:
        _load_for(case, clock)


def _load_for(case: Case, clock: Clock) -> None:
    load_annealer(clock, Encoding(case, possible_units(case), Prices(cost=0.0)))
