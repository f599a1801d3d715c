"""Size a structure that the user has chosen or edited."""

from dataclasses import replace

from flexhen.api.networks import NetworkSource, read_network
from flexhen.api.requests import Request
from flexhen.api.results import Result
from flexhen.api.running import Options, running
from flexhen.errors import InputError
from flexhen.methods.structure import given_in
from flexhen.problem.schema import design_of
from flexhen.result.record import Figures


def with_a_structure(
    request: Request, source: NetworkSource, options: Options, began: float
) -> Result:
    """Return the result of a request in which the units are those of a network file."""
    file = read_network(source, request.case)
    free_stages = design_of(request.problem, request.case.name).stages is None
    case, given, notices = given_in(request.case, file, free_stages)
    request = replace(request, case=case)
    with running(request.problem, case, options, designing=False, began=began) as run:
        if options.get("vertices") == "all":
            raise InputError("--vertices all is for choosing units; leave it out with --structure")
        run.context.given = given
        run.context.notices += notices
        found = request.search(run.context)
        tags = {unit: exchanger.tag for unit, exchanger in given.network.exchangers.items()}
        design = replace(found.design, network=found.design.network.with_hardware("tag", tags))
        method = f"{found.method}, for a given structure"
        result = run.result(replace(found, design=design, method=method))
        result.was = Figures(**file.was.model_dump()) if file.was else None
        request.hand_over(run, result)
    return result
