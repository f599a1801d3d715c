"""A commented problem file and a network file, from what the tables held."""

import json
import textwrap
from collections.abc import Sequence
from typing import Any

from flexhen.problem.measures import difference_unit, u_unit

_REMARKS = {
    "dt_min": "The least approach. Each side with no dt_contribution of its own adds half of it.",
    "stages": "More stages allow better networks, and take longer to solve.",
    "vertex_dt_min": "The least approach while the inlets drift. Above 0, it keeps areas finite.",
    "utility_measure": "Utility counts by its price, and not by its duty.",
    "utility_position": "There are several levels of utility, so one may stand ahead of a match.",
    "utility": "From the pinch target to where half of the heat that can be recovered is lost.",
    "flexibility": "How far every inlet may drift, up or down. A worst near best makes it a must.",
    "units": "From the fewest that can work. A lower worst trades utility for fewer units.",
}


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")  # also valid TOML


def _value(value: Any, inner: bool = False) -> str:
    if isinstance(value, dict):
        return (
            "{ " + ", ".join(f"{key} = {_value(item, True)}" for key, item in value.items()) + " }"
            if value
            else "{}"
        )
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list) and inner:
        return "[" + ", ".join(_value(item, True) for item in value) + "]"
    if isinstance(value, list):
        return "[\n" + "".join(f"  {_value(item)},\n" for item in value) + "]"
    if isinstance(value, str):
        return _quoted(value)
    return f"{value:.12g}"


def _comment(text: str) -> list[str]:
    plain = "".join(char if char.isprintable() else " " for char in text)
    return textwrap.wrap(plain, 100, initial_indent="# ", subsequent_indent="#   ")


def problem_text(document: dict[str, Any], remarks: Sequence[str]) -> str:
    """Every key stands under its own heading, and only comments follow the last, so a table can
    safely be added at the end."""
    heat, degree = document["duty_unit"], difference_unit(document["temperature_unit"])
    notes = _REMARKS | {
        "streams": f"cp in {heat}/{degree}, duty in {heat}, h in {heat}/m2/{degree}. "
        "Add deviation = 0 to a stream whose inlet is certain.",
        "utilities": f"A price is money a year for each {heat}.",
    }

    def keys(table: dict[str, Any]) -> list[str]:
        lines = []
        for key, value in table.items():
            lines += [""] * (key in ("streams", "utilities"))
            lines += [*_comment(notes.get(key, "")), f"{key} = {_value(value)}"]
        return lines

    sections = ("design", "goals", "periods", "cost")
    lines = [line for text in ("Made by `flexhen import`.", *remarks) for line in _comment(text)]
    lines += ["", *keys({key: value for key, value in document.items() if key not in sections})]
    lines += ["", "[design]", *keys(document["design"])]
    lines += ["", "# A goal is fully met at its best, and a network beyond its worst is refused."]
    lines += ["[goals]", *keys(document["goals"])]
    for name, period in document.get("periods", {}).items():
        lines += ["", f"[periods.{_quoted(name)}]", f"share = {_value(period['share'])}"]
        for sides in ("streams", "utilities"):
            lines += [
                f"{sides}.{_quoted(s)} = {_value(x)}" for s, x in period.get(sides, {}).items()
            ]
    return "\n".join([*lines, *_cost_table(document)]) + "\n"


def imported_network_text(network: dict[str, Any], problem: dict[str, Any]) -> str:
    """Return the file of a network from a table, for a problem with these units of measure."""
    heat = problem["duty_unit"]
    remark = (
        f"Made by `flexhen import`. Duties are as measured, in {heat}; areas are in m2, and u is "
        f"in {u_unit(heat, problem['temperature_unit'])}."
    )
    return network_text(network, remark)


def network_text(network: dict[str, Any], remark: str) -> str:
    """Return a network file that opens with a remark."""
    routes, periods = network.get("routes", {}), network.get("periods", ())
    order = "A route has a stream's units in the order of its flow."
    lines = _comment(f"{remark} {order if routes else 'Stages count from the hot end.'}")
    lines += [f"{x} = {_value(network[x])}" for x in network if x not in ("routes", "periods")]
    for period in periods:
        lines += ["", "[[periods]]", *(f"{x} = {_value(period[x])}" for x in period)]
    if routes:
        lines += ["", "[routes]", *(f"{_quoted(x)} = {_value(routes[x], True)}" for x in routes)]
    return "\n".join(lines) + "\n"


def _cost_table(document: dict[str, Any]) -> list[str]:
    """The table's own or else, where all else that cost needs is there, one commented out."""
    if law := document.get("cost"):
        remark = "A unit costs annual_factor * (fixed + coefficient * area ^ exponent) a year."
        return ["", *_comment(remark), "[cost]", *(f"{x} = {_value(law[x])}" for x in law)]
    utilities = document["utilities"]
    sized = all("h" in side for side in (*document["streams"], *utilities))
    if not (sized and utilities and all("price" in utility for utility in utilities)):
        return []
    flexibility = document["goals"].get("flexibility", {}).get("best", 0)
    return [
        "",
        "# A unit costs annual_factor * (fixed + coefficient * area ^ exponent) a year, with area",
        "# in m2. Put your own figures in place of these, take the # off the five lines, and run",
        f"#   flexhen solve --minimize cost --flexibility {flexibility:g}",
        "# For cost, also remove stages under [design]: it then takes as many as it needs.",
        "# [cost]",
        "# fixed = 10000",
        "# coefficient = 800",
        "# exponent = 0.8",
        "# annual_factor = 0.2",
    ]
