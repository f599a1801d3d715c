"""Write the pages and schemas that are made from the source: `make generated`."""

import json
import re
from pathlib import Path

import flexhen
from flexhen.files import write_atomically
from flexhen.tables.options import TableOptions

DOCS = Path(__file__).resolve().parent
EVERY_KEY = DOCS.parent / "tests" / "fixtures" / "format1" / "problem.toml"
LATER_KEYS = EVERY_KEY.parents[1] / "later-keys.toml"
LATER = """## Cost, flows, curves and shells

These equations are added or changed where [cost](cost.md) is an objective, where
[flows drift](flows.md), where a stream need not reach its target, and with
[curves and shells](equipment.md). `fh` and `fc` are the shares
of the hot and the cold stream that go through a match. The sum over `x` is the log-mean temperature
difference, by Gauss's rule. `flow_at` is a stream's flow at a point, and `left` the heat
left in it. `sg` runs over a stream's segments, and `passed` is the heat that it has passed. With no
cost, binaries choose the segment.
"""
INTRODUCTION = """# Formulation

<!-- Written by docs/build.py from generator/flexhen/model. Run `make generated` to renew it. -->

This is the model of Chen and Hung (2005) as flexhen states it, in GAMS notation: `a$b` is `a` where
`b` holds. Equation numbers are the paper's. A problem's own files hold only the equations that it
needs. The rows that the search adds are in [the method](method.md).

Binaries and `delta` are shared by all operating points `n`: the nominal one, and each vertex at
which every uncertain inlet is high or low. Approaches must reach `dt_min` at the nominal point and
`vertex_dt_min` at a vertex. With one hot and one cold utility, the approach at the outlet of a
heater or cooler does not vary, so it decides only whether the unit is possible.
"""


def formulation() -> str:
    generated = flexhen.generate(EVERY_KEY, "banded", format="gms")
    source = generated.text(generated.names[0])
    parts = re.split(r"(?m)^\* -+ (.*)\n", source)
    sections = dict(zip(parts[1::2], parts[2::2]))
    declared = r'(?m)^(?:Set|Parameter|Scalar|Table)? +(\S+) +"(.*?)"'
    lines = [INTRODUCTION]
    for title in ("Sets", "Data", "Derived data", "Variables"):
        lines += [f"## {title}\n", "| Symbol | Meaning |", "| --- | --- |"]
        lines += [f"| `{name}` | {text} |" for name, text in re.findall(declared, sections[title])]
        formulas = re.findall(r"(?ms)^[a-z]\S* = .*?;", sections[title])
        lines += ["", "```gams", *formulas, "```", ""] if formulas else [""]
    texts = {
        name.partition("(")[0]: text for name, text in re.findall(declared, sections["Equations"])
    }
    lines += ["## Equations\n", "```gams"]
    for definition in re.findall(r"(?ms)^[a-z]\w*.*?\.\.\n.*?;", sections["Equations"]):
        lines += [f"* {texts[re.split(r'[($.]', definition)[0]]}", definition, ""]
    return "\n".join([*lines[:-1], "```", "", *later_equations(source)])


def later_equations(known: str) -> list[str]:
    """Those of heaters and coolers follow the matches' pattern, and are left out."""
    lines = [LATER, "```gams"]
    for goal in ("cost", "utility"):
        generated = flexhen.generate(LATER_KEYS, minimize=goal, format="gms")
        source = generated.text(generated.names[0]).partition("\nEquations\n")[2]
        texts = dict(re.findall(r'(?m)^ +(\w+)\S* +"(.*?)"', source))
        for definition, name in re.findall(r"(?ms)^(([a-z]\w*)[^.]*?\.\.\n.*?;)", source):
            if definition not in known and not name.startswith(("heater", "cooler")):
                lines += [f"* {texts[name]}", definition, ""]
        known += source
    return [*lines[:-1], "```", ""]


def problem_schema() -> dict:
    """A file may also name tables, and write a match as a pair; loading resolves both."""
    schema = flexhen.Problem.model_json_schema()
    keys, design = schema["properties"], schema["$defs"]["DesignEntry"]["properties"]
    for key in ("streams", "utilities"):
        keys[key] = {"anyOf": [keys[key], {"type": "string", "description": "Path of a table"}]}
    keys["table"] = TableOptions.model_json_schema()
    pair = {"type": "array", "items": {"type": "string"}, "minItems": 2, "maxItems": 2}
    for key in ("forbidden", "required"):
        design[key]["items"] = {"anyOf": [design[key]["items"], pair]}
    return schema


def pages() -> dict[str, str]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    schemas = {"problem": problem_schema(), "result": flexhen.Result.model_json_schema()}
    return {"formulation.md": formulation()} | {
        f"schemas/{name}.schema.json": json.dumps(dialect | schema, indent=1) + "\n"
        for name, schema in schemas.items()
    }


if __name__ == "__main__":
    for name, text in pages().items():
        write_atomically(DOCS / name, text)
