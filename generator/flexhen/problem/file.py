"""Check a problem's document, and make a `Problem` of it."""

from typing import Any

from flexhen.problem.checks import faults
from flexhen.problem.documents import refusal, validate
from flexhen.problem.schema import Problem


def parse_problem(document: Any, source: str) -> Problem:
    """Return the checked problem. Raises InputError, naming each fault in `source`."""
    problem = validate(Problem, document, source)
    found = list(faults(problem))
    if found:
        raise refusal(found, document, source)
    return problem
