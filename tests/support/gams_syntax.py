"""A strict parser for the subset of GAMS that flexhen writes. It shares no code with flexhen.

The limits are those that GAMS's compiler states in its own error catalogue (gamserrs.txt).
"""

import re

RESERVED = set(
    """abort acronym acronyms alias all and binary break card continue diag display do else elseif
    endfor endif endloop endwhile eps equation equations execute file files for free function
    functions if inf integer logic loop model models na negative no nonnegative not option options
    or ord parameter parameters positive prod put putclose repeat sameas sand scalar scalars
    semicont semiint set sets singleton smax smin solve sor sos1 sos2 sum system table tables then
    undf until variable variables while xor yes""".split()
)
INTRINSIC = set(
    "abs beta ceil exp floor gamma log max min mod pi power round sign sqr sqrt".split()
)
SUFFIXES = ("l", "lo", "up", "modelstat", "tl", "nr", "nd", "nw", "nz", "lw")
LABEL = r"[A-Za-z0-9][A-Za-z0-9_]*"
NUMBER = r"\d+(?:\.\d+)?(?:e[-+]\d+)?"
TOKEN = re.compile(
    rf"""\s*(=[elg]=|\.\.|\*\*|<>|<=|>=|{NUMBER}|[A-Za-z]\w*|"[^"\n]*"|'[^'\n]*'|[-+*/$(),;=<>.:])""",
    re.ASCII,
)
LEVELS = [
    ("or",),
    ("and",),
    ("not",),
    ("<", "<=", "=", "<>", ">=", ">"),
    ("+", "-"),
    ("*", "/"),
    ("**",),
]


class GamsError(Exception):
    pass


def require(condition, message):
    if not condition:
        raise GamsError(message)


def label(text):
    require(re.fullmatch(LABEL, text) and len(text) <= 63, f"bad label {text!r}")
    require(text.lower() not in RESERVED, f"reserved word {text!r} as a label")
    return text


def number(text):
    require(re.fullmatch(f"-?{NUMBER}", text), f"bad number {text!r}")
    require(len(re.sub(r"e.*|\D", "", text).lstrip("0")) <= 15, f"too many digits in {text}")
    return float(text)


class Parser:
    def __init__(self, source):
        require(source.isascii(), "not ASCII")
        require("%" not in source and "\t" not in source, "a tab or a compile-time variable")
        lines, self.empty_allowed = [], False
        for line in source.split("\n"):
            require(len(line) <= 80_000, "line too long")
            if line.startswith("$"):
                require(line == "$onEmpty", f"dollar control {line!r}")
                self.empty_allowed = True
            lines.append("" if line.startswith(("*", "$")) else line)
        self.text, self.at = "\n".join(lines).rstrip(), 0

    def peek(self):
        if self.at == len(self.text):
            return ""
        found = TOKEN.match(self.text, self.at)
        require(found, f"unreadable text at {self.text[self.at : self.at + 30]!r}")
        return found[1]

    def take(self, *expected):
        token = self.peek()
        require(
            token and (not expected or token.lower() in expected),
            f"{expected} expected, not {token!r}",
        )
        self.at = TOKEN.match(self.text, self.at).end()
        return token

    def skip(self, token):
        return self.peek().lower() == token and self.take()

    def name(self):
        word = self.take().lower()
        require(re.fullmatch(r"[a-z]\w{0,62}", word), f"bad identifier {word!r}")
        require(word not in RESERVED | INTRINSIC, f"reserved word {word!r} as an identifier")
        return word

    def several(self, item):
        found = [item()]
        while self.skip(","):
            found.append(item())
        return found

    def bracketed(self, item):
        if not self.skip("("):
            return []
        found = self.several(item)
        self.take(")")
        return found

    def declaration(self):
        name, domain = self.name(), self.bracketed(self.name)
        if self.peek().startswith('"'):
            require(len(self.take()) <= 82, "text too long for old releases")
        return name, domain

    def raw_until(self, end):
        stop = self.text.find(end, self.at)
        require(stop >= 0, f"no closing {end}")
        raw, self.at = self.text[self.at : stop], stop + 1
        return raw

    def data(self):
        """Entries between slashes, or None. Commas and line ends both part them."""
        if not self.skip("/"):
            return None
        entries = [
            entry.split() for entry in re.split(r",\s*|\n", self.raw_until("/")) if entry.strip()
        ]
        require(entries or self.empty_allowed, "empty data without $onEmpty")
        return entries

    def table(self):
        """Each value must stand under exactly one heading."""
        first, heading, *lines = self.raw_until(";").rstrip().split("\n")
        require(not first.strip(), "a table starts on the next line")
        columns, cells = list(re.finditer(r"\S+", heading)), []
        for line in lines:
            row, *values = re.finditer(r"\S+", line)
            require(row.end() < columns[0].start(), "a row label runs under a heading")
            for value in values:
                above = [c for c in columns if c.start() < value.end() and value.start() < c.end()]
                require(len(above) == 1, f"{value[0]} is not under one heading")
                cells.append([f"{row[0]}.{above[0][0]}", value[0]])
        return cells

    def statements(self):
        while self.peek():
            word = self.peek().lower()
            if word == "table":
                self.take()
                yield ("parameter", *self.declaration(), self.table())
                continue
            yield from self.statement(word)
            self.take(";")

    def statement(self, word):
        if word in ("set", "parameter", "scalar", "model"):
            self.take()
            name, domain = self.declaration()
            require(word != "scalar" or not domain, "a scalar has no domain")
            yield (word.replace("scalar", "parameter"), name, domain, self.data())
        elif word in ("binary", "integer", "positive", "free", "equations"):
            self.take()
            word == "equations" or self.take("variables")
            while self.peek() != ";":
                yield ("declare", word, *self.declaration())
        elif word == "alias":
            self.take()
            yield ("alias", *self.bracketed(self.name))
        elif word == "option":
            self.take()
            yield ("option", [item.strip().lower() for item in self.raw_until(";").split(",")])
            self.at -= 1
        elif word == "solve":
            _, model, _, kind = (
                self.take(),
                self.name(),
                self.take("using"),
                self.take("lp", "mip", "nlp", "minlp"),
            )
            yield ("solve", model, kind, self.take("minimizing", "maximizing"), self.name())
        elif word == "file":
            _, name, _, path, _ = (
                self.take(),
                self.name(),
                self.take("/"),
                self.take(),
                self.take("/"),
            )
            require(re.fullmatch(r'"[\w.-]+"', path), f"bad file name {path}")
            yield ("file", name, path[1:-1])
        elif word in ("put", "putclose"):
            yield self.put()
        elif word == "loop":
            self.take(), self.take("(")
            over = self.bracketed(self.name) or [self.name()]
            _, condition, _, body = self.take("$"), self.atom(), self.take(","), self.put()
            self.take(")")
            yield ("loop", over, condition, body)
        elif word == "abort":
            self.take(), self.take("$")
            yield ("abort", self.atom(), self.take())
        elif word == "display":
            self.take()
            yield from (("display", *item[1:3]) for item in self.several(self.reference))
        else:
            target = self.reference()
            condition = self.atom() if self.skip("$") else None
            if self.take("..", "=") == "=":
                yield ("assign", target, condition, self.expression())
            else:
                left, sense = self.expression(), self.take("=e=", "=l=", "=g=")
                yield ("define", target, condition, left, sense, self.expression())

    def put(self):
        def item():
            return self.take()[1:-1] if self.peek().startswith('"') else self.reference()

        closes = self.take("put", "putclose").lower() == "putclose"
        return ("put", self.several(item) + ["\n"] * bool(self.skip("/")), closes)

    def reference(self):
        name = self.name()
        suffix = self.take(*SUFFIXES).lower() if self.skip(".") else None
        return ("ref", name, suffix, self.bracketed(self.index))

    def index(self):
        if self.peek().startswith("'"):
            return ("label", label(self.take()[1:-1]).lower(), 0)
        return ("set", self.name(), int(self.take()) if self.skip("+") else 0)

    def expression(self, level=0):
        if level == len(LEVELS):
            node = self.atom()
            while self.skip("$"):
                node = ("$", node, self.atom())
            return node
        if LEVELS[level] == ("not",):
            return (
                ("not", self.expression(level)) if self.skip("not") else self.expression(level + 1)
            )
        node = self.expression(level + 1)
        while self.peek().lower() in LEVELS[level]:
            node = (self.take().lower(), node, self.expression(level + 1))
        return node

    def atom(self):
        word = self.peek().lower()
        if self.skip("("):
            # GAMS takes a sign only at the start of an expression.
            node = (
                ("-", ("number", 0.0), self.expression(5)) if self.skip("-") else self.expression()
            )
            self.take(")")
            return node
        if word[:1].isdigit():
            return ("number", number(self.take()))
        if self.skip("yes"):
            return ("number", 1.0)
        if word in ("min", "max", "abs"):
            self.take()
            arguments = self.bracketed(self.expression)
            require(
                (len(arguments) == 1) == (word == "abs"), f"wrong count of arguments for {word}"
            )
            return ("call", word, arguments)
        if word in ("sum", "smin"):
            self.take(), self.take("(")
            over = self.bracketed(self.name) or [self.name()]
            condition = self.atom() if self.skip("$") else None
            _, body, _ = self.take(","), self.expression(), self.take(")")
            return ("over", word, over, condition, body)
        return self.reference()
