import math
from pathlib import Path

import pytest

import flexhen
from flexhen.solvers.listing.parser import Solve, parse_listing
from support.problems import FIXTURES, SHARED, needs_shared

WRITTEN = (FIXTURES / "written-by-hand.lst").read_text(encoding="utf-8")


def real(name):
    return SHARED / "gams-listings" / f"{name}.lst"


@needs_shared
@pytest.mark.parametrize(
    ("name", "status", "solves"),
    [
        ("mip-optimal", "optimal", [("optimal", 55400)]),
        ("lp-optimal", "optimal", [("optimal", 2)]),
        ("infeasible", "infeasible", [("infeasible", 1844862)]),
        ("compile-error", "failure", []),
        ("solver-unlicensed", "licence", [("licence", None)]),
        ("licence-expired", "licence", []),
    ],
)
def test_real_listings(cli, name, status, solves):
    found = cli("listing", real(name), "--json").json
    assert (found["status"], [(s["status"], s["objective"]) for s in found["solves"]]) == (
        status,
        solves,
    )
    assert cli("listing", real(name)).stdout


@needs_shared
def test_real_levels_displays_and_errors():
    levels = flexhen.read_listing(real("mip-optimal")).levels()
    assert (levels["y(u2,t)"], levels["z(u1)"], levels["coste"]) == (1, 0, 55400)
    assert [(e.code, e.line) for e in flexhen.read_listing(real("compile-error")).errors] == [
        (409, 19),
        (257, 29),
    ]
    (refused,) = flexhen.read_listing(real("solver-unlicensed")).solves
    assert (refused.solver_status, refused.model_status) == (7, 11)
    listing = flexhen.read_listing(real("infeasible"))
    nonzero = {key: level for key, level in listing.solves[0].variables["x"].items() if level}
    assert listing.displays[0].values == nonzero
    assert len(nonzero) == 10


@pytest.mark.parametrize(("encoding", "ending"), [("utf-8", "\n"), ("latin-1", "\r\n")])
def test_every_layout(cli, encoding, ending):
    Path("a.lst").write_bytes(WRITTEN.replace("\n", ending).encode(encoding))
    listing = flexhen.read_listing("a.lst")
    first, second = listing.solves
    assert (first.status, first.objective, first.bound, first.gap) == ("feasible", 110, 99, 0.1)
    assert first.variables == {
        "x": {
            ("a", "one"): 1.5,
            ("a", "two"): 0,
            ("new york", "one"): -2.5e7,
            ("new york", "two"): None,
        },
        "cost": {(): 110},
    }
    assert first.flags == {"x": {("new york", "one"): "INFES"}}
    assert (second.status, second.objective, second.direction) == ("timeout", None, "maximize")
    assert {shown.name: shown.values for shown in listing.displays} == {
        "cost.L": {(): 110},
        "top": {(): math.inf},
        "list": {("a",): 1, ("b",): 2, ("c",): 0},
        "none": {},
        "grid": {
            ("a", "x", "one"): 1,
            ("a", "y", "two"): 2,
            ("b", "x", "one"): 3,
            ("b", "x", "two"): 4,
            ("a", "x", "three"): 5,
        },
        "cube": {("p", "a", "one"): 6},
    }
    assert [(e.code, e.line) for e in listing.errors] == [(None, 35)]
    assert cli("listing", "a.lst", "--json").json["displays"][1]["values"] == {"": "+INF"}


def test_compile_errors_with_their_messages_at_the_end():
    text = (
        "   7  x = y + w;\n****      $140,141\n   8  solve\n\nError Messages\n\n140  Unknown "
        "symbol\n141  No values\n       assigned\n"
    )
    errors = parse_listing(text).errors
    assert [(e.code, e.line, e.message) for e in errors] == [
        (140, 7, "Unknown symbol"),
        (141, 7, "No values assigned"),
    ]


@pytest.mark.parametrize(
    ("solver", "model", "gap", "status"),
    [(1, 8, 0.01, "feasible"), (1, 8, 0, "optimal"), (1, 2, None, "feasible"),
        (1, 10, None, "infeasible"),
     (3, 9, None, "timeout"), (1, 3, None, "failure"), (10, 13, None, "failure")],
)  # fmt: skip
def test_statuses(solver, model, gap, status):
    assert Solve(solver_status=solver, model_status=model, gap=gap).status == status


def test_another_file_is_not_taken_for_a_listing(cli):
    Path("a.lst").write_text("hello")
    assert "not a GAMS listing" in cli("listing", "a.lst", code=2).stderr


SOLVE = """
EXECUTION TIME       =        0.000 SECONDS

               S O L V E      S U M M A R Y

     MODEL   market
     TYPE    MCP
     SOLVER  PATH                FROM LINE  9

**** SOLVER STATUS     1 Normal Completion
**** MODEL STATUS      1 Optimal

"""
DISPLAYS = """
----     10 VARIABLE x.L  a text so long that it
                          goes on for 2 lines

a 1.500,    b 2.000

----     10 PARAMETER p  and so does this
                         one

                            one

a                         6.000

"""
END = "\n**** FILE SUMMARY\n"


@pytest.mark.parametrize(
    ("text", "status"),
    [
        (SOLVE, "incomplete"),
        (SOLVE + DISPLAYS + END, "optimal"),
        (DISPLAYS + END, "no solve"),
        ("**** Exec Error at line 45: Equation infeasible due to rhs value\n" + END, "infeasible"),
        (SOLVE + "**** Exec Error at line 9: Execution halted: abort$1 'no'\n" + END, "failure"),
    ],
)
def test_the_status_of_a_whole_listing(text, status):
    assert parse_listing(text).status == status


def test_a_model_with_no_objective_and_texts_that_wrap():
    listing = parse_listing(SOLVE + DISPLAYS + END)
    assert (listing.solves[0].model, listing.solves[0].objective) == ("market", None)
    assert [x.values for x in listing.displays] == [{("a",): 1.5, ("b",): 2}, {("a", "one"): 6}]
