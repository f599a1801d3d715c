"""Every value of Chen and Hung (2005) that flexhen sets out to reproduce."""

import pytest

import flexhen
from support.problems import EXAMPLE1, PAPER, assert_as_in_paper, document, example, slow


@pytest.mark.parametrize(
    ("number", "case"), [x if x[0] == 1 or x == (2, "IV") else slow(*x) for x in PAPER]
)
def test_case(solved, number, case):
    result = solved(number, case)
    assert_as_in_paper(result, number, case)
    assert result.phases[0].objective == pytest.approx(PAPER[number, case][0], abs=6e-5)


@pytest.mark.exhaustive
@pytest.mark.parametrize("case", ["I", "II", "III", "IV", "V", "VI"])
def test_the_full_model_gives_the_same(case):
    assert_as_in_paper(flexhen.solve(EXAMPLE1, case, vertices="all"), 1, case)


@pytest.mark.parametrize(
    ("number", "vertices", "expected"),
    [
        (1, "critical", [(2550, 12750), (150, 0), (4, 12)]),
        (1, "all", [(2550, 12750), (150, 0), (4, 12)]),
        (2, "critical", [(3780, 9860), (20, 0), (6, 31)]),
    ],
)
def test_payoff_table(number, vertices, expected):
    table = flexhen.payoff(example(number), vertices=vertices)
    for found, ends in zip((table.utility, table.flexibility, table.units), expected):
        assert found.proven
        assert (found.ideal, found.anti_ideal) == pytest.approx(ends)


@pytest.mark.parametrize(("number", "case", "ideal"), [(1, "VI", 90), (2, "V", 12)])
def test_ideal_flexibility_under_the_band(number, case, ideal):
    assert flexhen.payoff(example(number), case).flexibility.ideal == pytest.approx(ideal)


@pytest.mark.parametrize(
    ("required", "utility"),
    [
        (0, 2550),
        (36.95, 2550),
        (36.96, 3750),
        (90, 3750),
        (90.01, 4250),
        (120, 4250),
        (120.01, 8850),
        (150, 8850),
    ],
)
def test_table_2(required, utility):
    result = flexhen.solve(EXAMPLE1, "I", flexibility=required)
    assert (result.status, result.utility.total) == ("optimal", pytest.approx(utility))
    assert result.flexibility >= required - 1e-6


def test_dt_min_at_the_vertices_costs_five_degrees():
    problem = document()
    problem["design"]["vertex_dt_min"] = 10
    assert flexhen.solve(problem, "I").flexibility == pytest.approx(115)


def test_each_operator_alone():
    assert flexhen.solve(EXAMPLE1, "V", operator="minimum").satisfaction.min == pytest.approx(2 / 3)
    # Of Table 2's four points, (4250, 120) has the best mean; with no floor, units may be traded.
    assert flexhen.solve(EXAMPLE1, "I", operator="average").satisfaction.mean == pytest.approx(
        0.81667, abs=1e-5
    )
    free = flexhen.solve(EXAMPLE1, "VI", operator="average").satisfaction
    assert free.mean > 0.4212
    assert free.min < 1 / 3


def test_missing_ends_come_from_the_payoff_table():
    result = flexhen.solve(EXAMPLE1)
    ends = {name: (goal.best, goal.worst) for name, goal in result.goals.items()}
    assert ends == {"utility": (2550, 12750), "flexibility": (150, 0), "units": (4, 12)}
    assert (result.status, result.satisfaction.min) == ("optimal", pytest.approx(0.75))


def test_a_satisfied_goal_still_reports_what_the_network_has():
    result = flexhen.solve(EXAMPLE1, "I", goals={"utility": (4250, 12750), "flexibility": (100, 0)})
    assert (result.satisfaction.min, result.flexibility) == (1, pytest.approx(120))


def test_units_that_nothing_needs_are_dropped():
    problem = document() | {"goals": {"utility": {}, "flexibility": {"best": 150, "worst": 0}}}
    result = flexhen.solve(problem, vertices="all")
    rows = [{"hot": x.hot, "cold": x.cold, "stage": x.stage} for x in result.exchangers]
    for gone in range(len(rows)):
        try:
            without = flexhen.flex(problem, rows[:gone] + rows[gone + 1 :])
        except flexhen.InfeasibleError:
            continue
        used = sum(x.duty for x in without.exchangers if x.stage is None)
        assert without.flexibility < result.flexibility - 1e-4 or used > result.utility.total + 1e-4
