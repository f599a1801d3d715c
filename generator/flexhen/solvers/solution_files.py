"""Read the solution file that a solver wrote on its own, in whichever of their formats it is."""

import json
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from flexhen.algebra.solution import Status
from flexhen.errors import InputError


@dataclass(frozen=True)
class SolutionFile:
    """A solver's answer. Its status is only `feasible` where the format does not give one."""

    solver: str
    status: Status
    named: dict[str, float] = field(default_factory=dict)  # zeros may be left out
    numbered: list[float] | None = None  # in place of those: every column, in the model's order
    shape: tuple[int, int] | None = None  # the model's rows and columns, where the file has them


class _CutShort(Exception):
    pass


def is_a_solution(text: str) -> bool:
    """Return whether a text starts as one of the formats does."""
    return any(re.search(pattern, text[:5000]) for pattern, _ in _FORMATS)


def parse_solution(text: str, source: str) -> SolutionFile:
    """Return what a text that `is_a_solution` says. Raises InputError if it is not whole."""
    parse = next(parse for pattern, parse in _FORMATS if re.search(pattern, text[:5000]))
    try:
        return parse(text)
    except (_CutShort, IndexError, KeyError, TypeError):
        fault = "cut short"
    except (ValueError, RecursionError, OverflowError):
        fault = "damaged, or cut short"
    raise InputError(f"{source}: is {fault}; have the solver write it again, and copy all of it")


def _number(text: str | float) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def _named(pairs: Iterable[tuple[str, str | float]]) -> dict[str, float]:
    return {name: _number(value) for name, value in pairs}


def _found(pattern: str, text: str) -> re.Match[str]:
    if not (match := re.search(pattern, text, re.MULTILINE)):
        raise _CutShort
    return match


def _lines(text: str) -> list[list[str]]:
    """Return the words of each line, for a format with no mark of its end but that of a line."""
    if not text.endswith("\n"):
        raise _CutShort
    return [words for line in text.split("\n") if (words := line.split())]


def _status(verdict: str) -> Status:
    """Return the status that a solver's words stand for, if it has a solution at all."""
    verdict = verdict.lower()
    if "infeasible" in verdict or "empty" in verdict:
        return Status.INFEASIBLE
    if re.search("unbounded|undefined|no integer solution|difficulties", verdict):
        return Status.FAILURE
    is_optimal = re.search(r"(?<!non-)optimal", verdict) and not re.search("toler|gap", verdict)
    return Status.OPTIMAL if is_optimal else Status.FEASIBLE


def _highs(text: str) -> SolutionFile:
    status = _status(_found(r"\AModel status\n(.+)\n", text)[1])
    if _found(r"^# Primal solution values\n(.+)\n", text)[1] != "Feasible":
        return SolutionFile("HiGHS", status if status is Status.INFEASIBLE else Status.TIMEOUT)
    head = _found(r"^# Columns (-?)(\d+).*\n", text)
    lines = _lines(text[head.end() :])[: int(head[2])]
    if len(lines) < int(head[2]):
        raise _CutShort
    shape = None if head[1] else (int(_found(r"^# Rows (\d+)\n", text)[1]), len(lines))
    return SolutionFile("HiGHS", status, _named((x[0], x[1]) for x in lines), shape=shape)


def _highs_table(text: str) -> SolutionFile:
    status = _status(_found(r"^Model status: (.+)\n", text)[1])
    heading, *lines = text[: _found(r"^Rows$", text).start()].split("\n")[1:-1]
    end = heading.index("Primal") + len("Primal")
    levels = [(line.split()[-1], line[end - 13 : end].strip()) for line in lines]
    if not all(level for _, level in levels):
        return SolutionFile("HiGHS", status if status is Status.INFEASIBLE else Status.TIMEOUT)
    return SolutionFile("HiGHS", status, _named(levels))


def _cbc(text: str) -> SolutionFile:
    verdict, *lines = _lines(text.replace("**", ""))
    # If the rows are listed too, they come first, and the numbers then start again.
    again = (at for at in range(1, len(lines)) if int(lines[at][0]) <= int(lines[at - 1][0]))
    columns = lines[next(again, 0) :]
    return SolutionFile("CBC", _status(" ".join(verdict)), _named((x[1], x[2]) for x in columns))


def _glpk(text: str) -> SolutionFile:
    head = _found(r"^s (mip|bas) (\d+) (\d+) (\w)", text)
    _found(r"^e o f", text)
    status = {"o": Status.OPTIMAL, "f": Status.FEASIBLE, "u": Status.FAILURE}.get(head[4])
    if head[1] == "bas" and "c Status:     OPTIMAL" in text:
        status = Status.OPTIMAL
    levels = re.findall(r"^j \d+ (?:[a-z] )?(\S+)", text, re.MULTILINE)
    shape = (int(head[2]), int(head[3]))
    return SolutionFile("GLPK", status or Status.INFEASIBLE, {}, [*map(_number, levels)], shape)


def _glpk_table(text: str) -> SolutionFile:
    head = _found(r"^Rows: +(\d+)\nColumns: +(\d+).*\n.*\nStatus: +(.+)", text)
    table = text[
        _found(r"Column name.*\n.*\n", text).end() : _found("^End of output", text).start()
    ]
    # A long name has a line of its own. A star marks a whole number, and letters the basis.
    levels = re.findall(r"^ *\d+ (\S+)\s+(?:[*A-Z]+ +)?(\S+)", table.split("\n\n")[0], re.MULTILINE)
    return SolutionFile(
        "GLPK", _status(head[3]), _named(levels), shape=(int(head[1]), int(head[2]))
    )


def _scip(text: str) -> SolutionFile:
    verdict = re.search(r"^solution status: (.+)", text, re.MULTILINE)
    status = _status(verdict[1]) if verdict else Status.FEASIBLE
    if "no solution available" in text:
        return SolutionFile("SCIP", status if status is Status.INFEASIBLE else Status.TIMEOUT)
    lines = _lines(text[_found(r"^objective value:.*\n", text).end() :])
    return SolutionFile("SCIP", status, _named((x[0], x[1]) for x in lines))


def _cplex(text: str) -> SolutionFile:
    """Of a pool of solutions, the first is taken."""
    text = text[: _found("</CPLEXSolution>", text).start()]
    status = _status(_found(r'solutionStatusString="(.*?)"', text)[1])
    levels = re.findall(r'<variable name="([^"]*)"[^>]*? value="([^"]*)"', text)
    rows = text.count("<constraint ")
    return SolutionFile(
        "CPLEX", status, _named(levels), shape=(rows, len(levels)) if rows else None
    )


def _gurobi(text: str) -> SolutionFile:
    lines = (words for words in _lines(text) if words[0] != "#")
    return SolutionFile("Gurobi", Status.FEASIBLE, _named((x[0], x[1]) for x in lines))


def _gurobi_json(text: str) -> SolutionFile:
    try:
        answer = json.loads(text)
    except json.JSONDecodeError:
        raise _CutShort from None
    info = answer["SolutionInfo"]
    if "Vars" not in answer:
        return SolutionFile(
            "Gurobi", Status.INFEASIBLE if info["Status"] in (3, 4) else Status.TIMEOUT
        )
    is_optimal = info["Status"] == 2 and not _number(info.get("MIPGap", 0))
    levels = _named((str(x["VarName"]), x["X"]) for x in answer["Vars"])
    return SolutionFile("Gurobi", Status.OPTIMAL if is_optimal else Status.FEASIBLE, levels)


def _ampl(text: str) -> SolutionFile:
    """The layout and the codes are in Gay's "Hooking Your Solver to AMPL"."""
    start, end = _found(r"^Options\n", text), _found(r"^objno \d+ (\d+)\n", text)
    words = text[start.end() : end.start()].split()
    count = int(words[0])
    # A second option of 3 means two options fewer, and a tolerance after the four counts.
    has_tolerance = count > 1 and words[2] == "3"
    counts = count + 1 - 2 * has_tolerance
    rows, duals, columns, primals = map(int, words[counts : counts + 4])
    levels = [*map(_number, words[counts + 4 + has_tolerance + duals :])]
    if len(levels) != primals:
        raise _CutShort
    by_hundreds = {0: Status.OPTIMAL, 1: Status.FEASIBLE, 2: Status.INFEASIBLE, 4: Status.FEASIBLE}
    status = by_hundreds.get(int(end[1]) // 100, Status.FAILURE)
    if not levels and status is not Status.INFEASIBLE:
        status = Status.TIMEOUT
    solver = re.match(r"\s*([A-Za-z]{2,20})\b", text[: start.start()])
    return SolutionFile(
        f"{solver[1]} (AMPL)" if solver else "AMPL", status, {}, levels, (rows, columns)
    )


_FORMATS: tuple[tuple[str, Callable[[str], SolutionFile]], ...] = (
    (r"\AModel status\n", _highs),
    (r"\AColumns\n +Index", _highs_table),
    (r"\A[A-Z].* - objective value", _cbc),
    (r"\A(c .*\n|s (mip|bas) )", _glpk),
    (r"\AProblem: ", _glpk_table),
    (r"\A(solution status|objective value): |\Ano solution available", _scip),
    (r"<CPLEXSolution", _cplex),
    (r"\A# (Solution for model|Objective value)", _gurobi),
    (r'\A\s*\{\s*"SolutionInfo"', _gurobi_json),
    (r"(?m)^Options$", _ampl),
)
