"""Stage-wise networks from plain duties, for tests that go below the public functions."""

from flexhen.network.audit import audit
from flexhen.network.layout import Layout
from flexhen.problem.network import Operation
from flexhen.problem.stages import stagewise_network


def layout_of(case, duties):
    return Layout(case, stagewise_network(case, duties).operated(Operation(duties)))


def audit_duties(case, duties, flexibility):
    return audit(case, stagewise_network(case, duties), [Operation(duties)], flexibility)
