"""Runs the GAMS subset that flexhen writes, as far as expanding each solve into its rows.

This is not GAMS. It checks what GAMS's compiler would: declarations, domains, control of indices,
linearity and model types. It shares no code with flexhen.
"""

import itertools
import math
import operator
import re
from dataclasses import dataclass, field

from support.gams_syntax import GamsError, Parser, label, number, require

BINARY = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "**": math.pow, "<": operator.lt,
    "<=": operator.le, "=": operator.eq, "<>": operator.ne, ">=": operator.ge, ">": operator.gt,
    "and": lambda a, b: bool(a and b), "or": lambda a, b: bool(a or b),
}  # fmt: skip
OPTIONS = (
    r"(mip|lp) = \w+|(optcr|optca|reslim|threads|limrow|limcol) = [\d.e+-]+|solprint = "
    r"off|decimals = [0-8]"
)


class ExecutionError(GamsError):
    """One that GAMS meets after it has compiled the file."""


@dataclass
class Symbol:
    kind: str
    domain: list
    values: dict | None = None  # None until it has been given any
    fixed: bool = False  # a set given as data, which alone may serve as a domain
    attributes: dict = field(default_factory=lambda: {"lo": {}, "up": {}, "l": {}})
    definition: tuple | None = None


@dataclass
class Linear:
    """A linear program, by the names that an LP file would give its rows and columns."""

    name: str
    maximise: bool
    objective: str
    rows: dict  # name: (terms, lower, upper)
    columns: dict  # name: (lower, upper, is binary)


class Gams:
    def __init__(self, solve):
        """`solve` takes a Linear and gives (model status, levels by column name)."""
        self.solve, self.symbols, self.aliases = solve, {}, {}
        self.spelling = {}  # labels ignore case, and keep their first spelling
        self.shown = []
        self.files, self.current = {}, None  # what `put` has written, by the file's name
        self.curved = False  # whether an equation that is not linear has been defined
        self.starts = {}  # for each MINLP: its objective at the start, and the rows broken there

    def run(self, source):
        for statement in list(Parser(source).statements()):
            getattr(self, f"do_{statement[0]}")(*statement[1:])
        return self

    # Declarations

    def get(self, name, *kinds):
        symbol = self.symbols.get(self.aliases.get(name, name))
        require(symbol, f"{name} is not declared")
        require(not kinds or symbol.kind in kinds, f"{name} is a {symbol.kind}")
        return symbol

    def members(self, name):
        symbol = self.get(name, "set")
        require(len(symbol.domain) <= 1 and symbol.values is not None, f"{name} cannot be an index")
        return [key[0] for key in symbol.values]

    def declare(self, kind, name, domain):
        require(name not in self.symbols and name not in self.aliases, f"{name} is declared twice")
        require(
            all(self.get(index, "set").fixed for index in domain), f"{name} has a dynamic domain"
        )
        self.symbols[name] = Symbol(kind, domain)
        return self.symbols[name]

    def key(self, symbol, text):
        parts = [label(part) for part in text.split(".")]
        require(len(parts) == max(1, len(symbol.domain)), f"{text} has the wrong dimension")
        for part in parts:
            self.spelling.setdefault(part.lower(), part)
        key = tuple(part.lower() for part in parts)
        require(
            all(x in self.members(d) for x, d in zip(key, symbol.domain)),
            f"{text} is outside its domain",
        )
        require(key not in symbol.values, f"{text} is given twice")
        return key

    def do_set(self, name, domain, data):
        symbol = self.declare("set", name, domain)
        if data is not None:
            symbol.values, symbol.fixed = {}, True
            for entry in data:
                require(len(entry) == 1, f"bad element in {name}")
                symbol.values[self.key(symbol, entry[0])] = 1.0

    def do_parameter(self, name, domain, data):
        symbol = self.declare("parameter", name, domain)
        if data is not None:
            symbol.values = {}
            for entry in data:
                require(len(entry) == 1 + bool(domain), f"bad entry in {name}")
                symbol.values[self.key(symbol, entry[0]) if domain else ()] = number(entry[-1])

    def do_alias(self, old, new):
        self.members(old)
        require(new not in self.symbols, f"{new} is declared twice")
        self.aliases[new] = old

    def do_declare(self, kind, name, domain):
        symbol = self.declare("equation" if kind == "equations" else "variable", name, domain)
        symbol.attributes["type"] = kind

    def do_model(self, name, domain, data):
        equations = [entry[0].lower() for entry in data]
        require(all(self.get(part, "equation") for part in equations), "not an equation")
        self.declare("model", name, domain).values = dict.fromkeys(equations)

    def do_option(self, items):
        for item in items:
            if layout := re.fullmatch(r"(\w+):[0-8]:0:1", item):
                require(self.get(layout[1]).domain, f"{layout[1]} has no layout")
            else:
                require(re.fullmatch(OPTIONS, item), f"unknown option {item}")

    # Compile-time checks; each returns whether the expression holds a variable

    def within(self, index, domain):
        index, domain = self.aliases.get(index, index), self.aliases.get(domain, domain)
        parents = self.get(index, "set").domain
        return index == domain or (len(parents) == 1 and self.within(parents[0], domain))

    def check_indices(self, name, indices, controlled):
        domain = self.get(name).domain
        require(len(indices) == len(domain), f"{name} has {len(domain)} indices")
        for (kind, index, lead), expected in zip(indices, domain):
            if kind == "label":
                require(
                    index in self.members(expected), f"'{index}' is outside the domain of {name}"
                )
                continue
            require(index in controlled, f"{index} is not controlled in {name}")
            require(self.within(index, expected), f"{index} is outside the domain of {name}")
            if lead:
                order = [x for x in self.spelling if x in self.members(index)]
                require(
                    self.get(index).fixed and order == self.members(index),
                    f"{index} is not ordered",
                )

    def check(self, node, controlled):
        match node:
            case None | ("number", _):
                return False
            case ("ref", name, suffix, indices):
                kinds = {None: ("set", "parameter", "variable"), "modelstat": ("model",)}
                symbol = self.get(name, *kinds.get(suffix, ("variable",)))
                self.check_indices(name, indices, controlled)
                require(
                    symbol.kind == "variable" or symbol.values is not None, f"{name} has no values"
                )
                return symbol.kind == "variable" and not suffix
            case ("over", function, over, condition, body):
                require(not set(over) & set(controlled), f"{over} is under control already")
                for index in over:
                    self.members(index)
                inner = [*controlled, *over]
                varies = self.check(body, inner)
                require(
                    not self.check(condition, inner) and (function == "sum" or not varies),
                    "not linear",
                )
                return varies
            case ("call", _, arguments):
                varies = any([self.check(item, controlled) for item in arguments])  # noqa: C419
                require(not varies, "min, max or abs of a variable")
                return varies
        first, second = self.check(node[1], controlled), self.check(node[-1], controlled)
        allowed = {
            "+": True,
            "-": True,
            "*": not (first and second),
            "/": not second,
            "$": not second,
        }
        if not allowed.get(node[0], not (first or second)):
            require(node[0] in ("*", "/", "**"), "not linear")
            self.curved = True
        return first or second

    # Execution

    def settings(self, over, scope):
        for labels in itertools.product(*map(self.members, over)):
            yield scope | dict(zip(over, labels))

    def locate(self, indices, scope):
        key = []
        for kind, index, lead in indices:
            found = index if kind == "label" else scope[index]
            if lead:
                found = [*self.members(index), None][self.members(index).index(found) + lead]
            key.append(found)
        return tuple(key)

    def value(self, node, scope):
        kind = node[0]
        if kind == "ref":
            symbol = self.symbols[node[1]]
            suffix = node[2] or ("l" if symbol.kind == "variable" else None)
            values = symbol.attributes[suffix] if suffix else symbol.values
            return values.get(self.locate(node[3], scope), 0.0)
        if kind == "number":
            return node[1]
        if kind in BINARY:
            return BINARY[kind](self.value(node[1], scope), self.value(node[2], scope))
        if kind == "$":
            return self.value(node[1], scope) if self.value(node[2], scope) else 0.0
        if kind == "not":
            return not self.value(node[1], scope)
        if kind == "call":
            return {"min": min, "max": max, "abs": abs}[node[1]](
                *(self.value(x, scope) for x in node[2])
            )
        terms = [self.value(node[4], inner) for inner in self.where(node[2], node[3], scope)]
        return sum(terms) if node[1] == "sum" else min(terms, default=math.inf)

    def where(self, over, condition, scope):
        return (
            inner
            for inner in self.settings(over, scope)
            if not condition or self.value(condition, inner)
        )

    def terms(self, node, scope):
        """Coefficients by column; the constant is under None."""
        kind = node[0]
        if kind == "ref" and not node[2] and self.symbols[node[1]].kind == "variable":
            key = self.locate(node[3], scope)
            return {} if None in key else {(node[1], key): 1.0}
        if kind == "$":
            return self.terms(node[1], scope) if self.value(node[2], scope) else {}
        if kind == "over" and node[1] == "sum":
            parts = [
                (1, self.terms(node[4], inner)) for inner in self.where(node[2], node[3], scope)
            ]
        elif kind in ("+", "-"):
            parts = [
                (1, self.terms(node[1], scope)),
                (1 if kind == "+" else -1, self.terms(node[2], scope)),
            ]
        elif kind == "/":
            parts = [(1 / self.value(node[2], scope), self.terms(node[1], scope))]
        elif kind == "*":
            left, right = self.terms(node[1], scope), self.terms(node[2], scope)
            left, right = (right, left) if any(left) else (left, right)
            parts = [(left.get(None, 0.0), right)]
        else:
            return {None: self.value(node, scope)}
        added = {}
        for factor, part in parts:
            for column, coefficient in part.items():
                added[column] = added.get(column, 0.0) + factor * coefficient
        return added

    def controls(self, target, condition, *expressions):
        over = [index for kind, index, _ in target[3] if kind == "set"]
        self.check_indices(target[1], target[3], over)
        require(not self.check(condition, over), "a variable in a condition")
        return over, [self.check(expression, over) for expression in expressions]

    def do_assign(self, target, condition, expression):
        _, name, suffix, indices = target
        if self.get(name).kind == "file":
            require(suffix in self.get(name).attributes, f"a file has no .{suffix}")
            self.get(name).attributes[suffix] = self.value(expression, {})
            return
        symbol = self.get(name, *(("variable",) if suffix else ("set", "parameter")))
        over, (varies,) = self.controls(target, condition, expression)
        require(not varies and not symbol.fixed, f"bad assignment to {name}")
        if not suffix and symbol.values is None:
            symbol.values = {}
        values = symbol.attributes[suffix] if suffix else symbol.values
        for scope in self.where(over, condition, {}):
            values[self.locate(indices, scope)] = float(self.value(expression, scope))

    def do_define(self, target, condition, left, sense, right):
        symbol = self.get(target[1], "equation")
        require(symbol.definition is None, f"{target[1]} is defined twice")
        over, varies = self.controls(target, condition, left, right)
        require(any(varies), f"{target[1]} has no variable")
        symbol.definition = (over, condition, ("-", left, right), sense)

    def spelt(self, name, key):
        return f"{name}({','.join(self.spelling[x] for x in key)})" if key else name

    def do_solve(self, model, kind, direction, objective):
        goal = self.get(objective, "variable")
        require(
            goal.attributes["type"] == "free" and not goal.domain,
            "the objective must be a free scalar",
        )
        if kind.endswith("nlp"):
            level = goal.attributes["l"].get(())
            self.starts[model] = (level, None if level is None else list(self.broken(model)))
            self.get(model).attributes["modelstat"] = {(): 8}
            return
        require(not self.curved, "not linear")
        rows, used = {}, set()
        for name in self.get(model, "model").values:
            require(self.get(name).definition, f"{name} is not defined")
            over, condition, difference, sense = self.get(name).definition
            for scope in self.where(over, condition, {}):
                terms = self.terms(difference, scope)
                limit = -terms.pop(None, 0.0)
                ends = (
                    -math.inf if sense == "=l=" else limit,
                    math.inf if sense == "=g=" else limit,
                )
                terms = {column: value for column, value in terms.items() if abs(value) > 1e-11}
                if not (terms or ends[0] - 1e-15 <= 0 <= ends[1] + 1e-15):
                    raise ExecutionError("Equation infeasible due to rhs value")
                if terms:
                    used.update(terms)
                    named = {self.spelt(*column): value for column, value in terms.items()}
                    rows[self.spelt(name, tuple(scope.values()))] = (named, *ends)
        require((objective, ()) in used, "the objective is in no equation")
        columns = {self.spelt(*column): self.bounds(*column) for column in used}
        require(
            kind == "mip" or not any(binary for *_, binary in columns.values()), "binaries in an LP"
        )
        status, levels = self.solve(
            Linear(model, direction == "maximizing", objective, rows, columns)
        )
        self.get(model).attributes["modelstat"] = {(): status}
        for name, key in used:
            self.get(name).attributes["l"][key] = levels.get(self.spelt(name, key), 0.0)

    def broken(self, model):
        """A MINLP is not solved. Its rows and bounds are checked at its start."""
        for name in self.get(model, "model").values:
            over, condition, (_, left, right), sense = self.get(name).definition
            for scope in self.where(over, condition, {}):
                size, excess = abs(self.value(left, scope)), self.value(("-", left, right), scope)
                excess = {"=l=": excess, "=g=": -excess, "=e=": abs(excess)}[sense]
                if excess > 1e-5 * (1 + size):
                    yield self.spelt(name, tuple(scope.values()))
        for name, symbol in self.symbols.items():
            for key, level in symbol.attributes["l"].items():
                low, high, _ = self.bounds(name, key)
                whole = symbol.attributes["type"] in ("binary", "integer")
                if not low - 1e-5 <= level <= high + 1e-5 or (whole and level % 1):
                    yield self.spelt(name, key)

    def residuals(self, model, levels):
        """Each row's left side less its right, and its sense, at levels given by name."""
        levels = {name.lower(): level for name, level in levels.items()}
        for name, symbol in self.symbols.items():
            if symbol.kind == "variable":
                keys = itertools.product(*map(self.members, symbol.domain))
                symbol.attributes["l"] = {
                    x: levels.get(self.spelt(name, x).lower(), 0.0) for x in keys
                }
        found = {}
        for name in self.get(model, "model").values:
            over, condition, difference, sense = self.get(name).definition
            for scope in self.where(over, condition, {}):
                found[self.spelt(name, tuple(scope.values()))] = (
                    self.value(difference, scope),
                    sense,
                )
        return found

    def bounds(self, name, key):
        attributes = self.get(name).attributes
        kind = attributes["type"]
        low = attributes["lo"].get(key, -math.inf if kind == "free" else 0.0)
        high = attributes["up"].get(key, 1.0 if kind == "binary" else math.inf)
        if low > high:
            raise ExecutionError(f"Lower bound > upper bound of {name}")
        return low, high, kind == "binary"

    def do_abort(self, condition, text):
        self.check(condition, [])
        if self.value(condition, {}):
            raise ExecutionError(f"Execution halted: abort$1 {text}")

    def do_file(self, name, path):
        defaults = {"path": path, "nr": 1, "nd": 2, "nw": 12, "nz": 1e-5, "lw": 12}
        self.declare("file", name, []).attributes = defaults

    def do_loop(self, over, condition, body):
        require(not self.check(condition, over), "a variable in a condition")
        for item in body[1]:  # also where the loop runs over nothing
            if not isinstance(item, str):
                require(
                    item[1] in over if item[2] == "tl" else not self.check(item, over), "bad put"
                )
        for scope in self.where(over, condition, {}):
            self.do_put(*body[1:], scope)

    def do_put(self, items, closes, scope=None):
        for item in items:
            if not isinstance(item, str) and self.get(item[1]).kind == "file":
                self.current = self.get(item[1]).attributes
                continue
            require(self.current, "no file is current")
            path = self.current["path"]
            self.files[path] = self.files.get(path, "") + self.put_text(item, scope or {})
        self.current = None if closes else self.current

    def put_text(self, item, scope):
        form = self.current
        if isinstance(item, str):
            return item
        if item[2] == "tl":
            text, width = self.spelling[scope[item[1]]], int(form["lw"])
            return text[:width].ljust(width) if width else text
        require(not self.check(item, scope), "a variable needs a suffix")
        value, decimals = self.value(item, scope), min(int(form["nd"]), 10)  # the documented most
        value = value if abs(value) >= form["nz"] else 0.0
        return f"{value:{int(form['nw'])}.{decimals}{'E' if form['nr'] == 2 else 'f'}}"

    def do_display(self, name, suffix):
        symbol = self.get(name, "variable" if suffix else "parameter")
        values = symbol.attributes[suffix] if suffix else symbol.values
        require(values is not None, f"{name} has no values")
        spelt = {tuple(self.spelling[x] for x in key): value for key, value in values.items()}
        self.shown.append(
            (symbol.kind, name + (".L" if suffix else ""), bool(symbol.domain), spelt)
        )
