"""Run a generated file as its user would, and keep the solver's own solution file."""

import shutil
import subprocess
from pathlib import Path

import highspy
import pytest


def _highs(model, answer, style=0):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(model))
    highs.run()
    highs.writeSolution(str(answer), style)


def _program(name, *arguments):
    if not shutil.which(name):
        pytest.skip(f"{name} is not installed")
    subprocess.run([name, *map(str, arguments)], capture_output=True, check=True)


def _glpk(model, answer, flag):
    _program("glpsol", "--lp" if model.suffix == ".lp" else "--freemps", model, flag, answer)


def _scip(model, answer):
    scip = pytest.importorskip("pyscipopt").Model()
    scip.hideOutput()
    scip.readProblem(str(model))
    scip.setParam("limits/nodes", 1 if model.suffix == ".nl" else -1)
    scip.optimize()
    scip.writeBestSol(str(answer))


def _cplex(model, answer):
    with pytest.importorskip("cplex").Cplex() as cplex:
        cplex.set_log_stream(None)
        cplex.set_results_stream(None)
        cplex.read(str(model))
        cplex.solve()
        cplex.solution.write(str(answer))


def _gurobi(model, answer):
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.read(str(model), env) as gurobi:
        gurobi.optimize()
        gurobi.write(str(answer))


WRITERS = {
    "highs": _highs,
    "highs-table": lambda model, answer: _highs(model, answer, 1),
    "highs-sparse": lambda model, answer: _highs(model, answer, 4),
    "cbc": lambda model, answer: _program("cbc", model, "solve", "solution", answer),
    "cbc-all": lambda x, y: _program("cbc", x, "solve", "printingOptions", "all", "solution", y),
    "glpk": lambda model, answer: _glpk(model, answer, "--write"),
    "glpk-table": lambda model, answer: _glpk(model, answer, "--output"),
    "scip": _scip,
    "cplex": _cplex,
    "gurobi": _gurobi,
    "gurobi-json": _gurobi,
}


def solved_by(writer, model):
    """The path of the solution file."""
    answer = Path(f"{Path(model).stem}.{'json' if writer.endswith('json') else 'sol'}")
    WRITERS[writer](Path(model), answer)
    return answer
