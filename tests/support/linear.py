"""Linear programs by row and column name: read from LP files by HiGHS, compared and solved."""

import math

import highspy

from support.gams_reader import Gams, Linear


def read_lp(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    lp = highs.getLp()
    names, matrix = lp.col_names_, lp.a_matrix_
    starts, indices, values = matrix.start_, matrix.index_, matrix.value_
    terms = [{} for _ in lp.row_names_]
    for column, name in enumerate(names):
        for at in range(starts[column], starts[column + 1]):
            terms[indices[at]][name] = values[at]
    whole = [kind == highspy.HighsVarType.kInteger for kind in lp.integrality_] or [False] * len(
        names
    )
    ((objective, cost),) = [(name, cost) for name, cost in zip(names, lp.col_cost_) if cost]
    assert cost == 1 or path.suffix == ".mps"
    assert len(set(lp.row_names_)) == len(terms)
    return Linear(
        path.name.split(".")[-2],
        (lp.sense_ == highspy.ObjSense.kMaximize) == (cost == 1),
        objective,
        dict(zip(lp.row_names_, zip(terms, lp.row_lower_, lp.row_upper_))),
        dict(zip(names, zip(lp.col_lower_, lp.col_upper_, whole))),
    )


def solve(model):
    """GAMS's model status, and the levels."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    place = {name: at for at, name in enumerate(sorted(model.columns))}
    for name, at in place.items():
        low, high, binary = model.columns[name]
        highs.addVar(low, high)
        if binary:
            highs.changeColIntegrality(at, highspy.HighsVarType.kInteger)
    for terms, low, high in model.rows.values():
        highs.addRow(low, high, len(terms), [place[name] for name in terms], list(terms.values()))
    highs.changeColCost(place[model.objective], -1.0 if model.maximise else 1.0)
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return 10, {}
    return 1, dict(zip(place, highs.getSolution().col_value))


def assert_equal(first, second):
    def close(a, b):
        return a == b or math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-8)

    def folded(named):  # GAMS ignores case, and keeps the first spelling of a label
        result = {name.lower(): value for name, value in named.items()}
        assert len(result) == len(named)
        return result

    assert (first.maximise, first.objective) == (second.maximise, second.objective)
    columns, rows = folded(second.columns), folded(second.rows)
    assert folded(first.columns).keys() == columns.keys()
    assert folded(first.rows).keys() == rows.keys()
    for name, bounds in folded(first.columns).items():
        assert all(map(close, bounds, columns[name])), name
    for name, (terms, *ends) in folded(first.rows).items():
        mine, theirs = folded(terms), folded(rows[name][0])
        assert mine.keys() == theirs.keys(), name
        assert all(close(mine[column], theirs[column]) for column in mine), name
        assert all(map(close, ends, rows[name][1:])), name


def assert_gams_equals_lp(generated, folder, results):
    """Each .lp against that solve of the .gms. `results` are the objective values handed on."""
    gms, *lps = generated.write(folder)
    solves = {}

    def record(model):
        solves[model.name] = model
        return 1, {model.objective: results.get(model.name, 0.0)}

    Gams(record).run(gms.read_text())
    assert lps
    for path in lps:
        step = read_lp(path)
        assert_equal(solves[step.name], step)
    return solves
