"""The keys of a result that the retrofit of a piped plant decides."""

from typing import Any

from flexhen.methods.control import wide_open
from flexhen.methods.corner_search import floating_limits
from flexhen.methods.piped_retrofit import Project
from flexhen.network.route_entries import RouteEntries, route_entries
from flexhen.problem.network import Network
from flexhen.result.assemble import annual_cost
from flexhen.result.exchangers import exchangers, period_records
from flexhen.result.operating import add_control
from flexhen.result.rounding import rounded
from flexhen.result.rules import rule_values
from flexhen.result.utilities import yearly_use
from flexhen.result.warnings import warnings_of


def routes_of(network: Network) -> RouteEntries:
    """Return the routes of a network in which every unit has a tag."""
    return route_entries(network, {unit: x.tag or "" for unit, x in network.exchangers.items()})


def describe_project(project: Project) -> dict[str, Any]:
    """Return the keys of a project's result."""
    case, design = project.case, project.design
    assert design.sizes
    listed, utility = exchangers(case, design, frozenset()), yearly_use(case, design)
    add_control(listed, case, design, wide_open(case, design))
    for unit in (unit for unit in listed if unit.area_needed is None):
        unit.area_added, unit.cost = 0.0, 0.0 if case.cost else None
    return {
        "status": "feasible",
        "gap": None,
        "stages": 1,
        "utility": utility,
        "flexibility": rounded(design.flexibility),
        "sized_for": rounded(design.sizes.flexibility),
        "proof": "checked",
        "proof_points": project.corners_tried + len(case.periods),
        "splits": "held",
        "units": len(listed),
        "satisfaction": None,
        "exchangers": listed,
        "routes": routes_of(design.network),
        "goals": {},
        "phases": [],
        "critical_vertices": [],
        "limited_by": floating_limits(case, design) if case.drifts else [],
        "annual_cost": annual_cost(case, listed, utility),
        "periods": period_records(case, design),
        "rules": rule_values(case, design, None) or None,
        "warnings": warnings_of(case, design, listed, wide_open(case, design)),
        "notices": list(project.notices),
    }
