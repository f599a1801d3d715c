"""Read an .nl file with code of the tests' own, and have SCIP and Ipopt run one."""

import math
import operator
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from support.gams_reader import Linear

OPERATORS = {"o0": operator.add, "o2": operator.mul, "o3": operator.truediv, "o5": math.pow}
needs_ipopt = pytest.mark.skipif(not shutil.which("ipopt"), reason="ipopt is not installed")


def ends_of(line):
    kind, *numbers = line.split()
    low, high = ([*map(float, numbers)] * 2 or [0, 0])[:2]
    return (-math.inf if kind in "13" else low, math.inf if kind in "23" else high)


class Nl:
    def __init__(self, path):
        self.path = Path(path)
        self.lines = [x.partition("#")[0].strip() for x in self.path.read_text().splitlines()]
        self.columns, self.rows = (
            self.path.with_suffix(suffix).read_text().split() for suffix in (".col", ".row")
        )
        assert self.rows.pop() == "objective"
        header = [list(map(int, line.split())) for line in self.lines[1:10]]
        count, nonlinear, (binary, integer, _, inside, _) = header[0][0], header[3][0], header[5]
        assert header[0][:2] == [len(self.columns), len(self.rows)]
        self.whole = {
            *range(nonlinear - inside, nonlinear),
            *range(count - binary - integer, count),
        }
        self.expressions, self.terms, self.start = {}, {}, {}
        self._rest = iter(enumerate(self.lines[10:], 10))
        for at, line in self._rest:
            self._segment(at, line[0], line[1:].split())
        assert sum(map(len, self.terms.values())) == header[6][0]
        assert [x != ("n", 0) for x in self.expressions.values()] == [
            at < header[1][0] for at in range(len(self.rows))
        ]

    def _take(self, count):
        return [next(self._rest)[1] for _ in range(int(count))]

    def _pairs(self, count):
        return {int(a): float(b) for a, b in map(str.split, self._take(count))}

    def _segment(self, at, kind, words):
        if kind == "C":
            self.expressions[int(words[0])] = self._expression()
        elif kind == "O":
            self.maximise = words[1] == "1"
            assert self._expression() == ("n", 0)
        elif kind == "x":
            self.start = self._pairs(words[0])
        elif kind == "r":
            self.ranges = list(map(ends_of, self._take(len(self.rows))))
        elif kind == "b":
            self.first_bound, self.bounds = (
                at + 1,
                list(map(ends_of, self._take(len(self.columns)))),
            )
        elif kind == "k":
            self._take(words[0])
        elif kind == "J":
            self.terms[int(words[0])] = self._pairs(words[1])
        else:
            ((self.objective, rate),) = self._pairs(words[1]).items()
            assert (kind, rate) == ("G", 1)

    def _expression(self):
        (word,) = self._take(1)
        if word[0] in "nv":
            return word[0], float(word[1:])
        count = int(self._take(1)[0]) if word == "o54" else 2
        return word, *(self._expression() for _ in range(count))

    def _value(self, node, levels):
        if node[0] in "nv":
            return node[1] if node[0] == "n" else levels[self.columns[int(node[1])]]
        values = [self._value(part, levels) for part in node[1:]]
        return sum(values) if node[0] == "o54" else OPERATORS[node[0]](*values)

    def residuals(self, levels):
        """Each row's left side less its right, and its sense, at levels given by name."""
        found = {}
        for at, (name, (low, high)) in enumerate(zip(self.rows, self.ranges)):
            value = self._value(self.expressions[at], levels)
            value += sum(rate * levels[self.columns[x]] for x, rate in self.terms[at].items())
            sense = "=e=" if low == high else "=l=" if low == -math.inf else "=g="
            found[name] = value - (high if sense == "=l=" else low), sense
        return found

    def linear(self):
        assert all(x == ("n", 0) for x in self.expressions.values())
        rows = {
            name: ({self.columns[x]: rate for x, rate in self.terms[at].items()}, *self.ranges[at])
            for at, name in enumerate(self.rows)
        }
        columns = {x: (*self.bounds[at], at in self.whole) for at, x in enumerate(self.columns)}
        step = self.path.name.split(".")[-2]
        return Linear(step, self.maximise, self.columns[self.objective], rows, columns)


def in_scip(path):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(str(path))
    return model


def start_in_scip(path):
    """The objective of the file's start, which SCIP must find feasible."""
    model = in_scip(path)
    (start,) = model.getSols()
    model.hideOutput(False)
    assert model.checkSol(start, printreason=True, original=True)
    return model.getSolObjVal(start)


def ipopt_with_binaries_fixed(path):
    """Its objective, and the path of its .sol."""
    file = Nl(path)
    lines = file.path.read_text().splitlines()
    for at in file.whole:
        lines[file.first_bound + at] = f"4 {file.start.get(at, 0)}"
    lines[6] = " 0 0 0 0 0"
    fixed = file.path.with_name("fixed.nl")
    fixed.write_text("\n".join(lines) + "\n")
    # On several threads, Ipopt takes another path through the same file in each run.
    serial = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    # By default Ipopt leaves its start far behind, and at a bend of a curve may not find back.
    for options in ([], ["mu_strategy=adaptive"], ["mu_init=1e-6", "bound_push=1e-8"]):
        command = ["ipopt", fixed, "-AMPL", "max_iter=600", *options]
        said = subprocess.run(
            command, capture_output=True, text=True, check=True, env=serial
        ).stdout
        if has_ended := "Optimal Solution Found" in said or "Acceptable Level" in said:
            break
    assert has_ended, said[-90:]
    levels = (
        fixed.with_suffix(".sol").read_text().partition("objno")[0].split()[-len(file.columns) :]
    )
    return float(levels[file.objective]), fixed.with_suffix(".sol")
