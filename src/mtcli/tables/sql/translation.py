"""Writes a parsed expression anew for polars, which so never sees what the user typed."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from sqlglot import exp

from mtcli.tables.sql import functions
from mtcli.tables.sql.inputs import InputReading
from mtcli.tables.sql.syntax import RefusedExpression, function_name
from mtcli.tables.sql.terms import NULL, Term, TermKind, TermWriter

_STEP_BRACKETS = 16  # polars' parser gives up on deep nesting, so a longer term becomes a step of its own
_WHOLE_DIGITS = 18
_ARITHMETIC: dict[type, str] = {exp.Add: "+", exp.Sub: "-", exp.Mul: "*", exp.Div: "/", exp.Mod: "%"}
_ORDER: dict[type, str] = {exp.LT: "<", exp.LTE: "<=", exp.GT: ">", exp.GTE: ">="}
_EQUALITY: dict[type, str] = {
    exp.EQ: "=",
    exp.NEQ: "<>",
    exp.NullSafeEQ: "IS NOT DISTINCT FROM",
    exp.NullSafeNEQ: "IS DISTINCT FROM",
}
_PATTERNS: dict[type, str] = {exp.Like: "LIKE", exp.ILike: "ILIKE", exp.RegexpLike: "~", exp.RegexpFullMatch: "~"}
_CASTS = {
    "INT": TermKind.WHOLE,
    "BIGINT": TermKind.WHOLE,
    "FLOAT": TermKind.NUMBER,
    "DOUBLE": TermKind.NUMBER,
    "TEXT": TermKind.TEXT,
    "VARCHAR": TermKind.TEXT,
}


_TRIMS = {"LEADING": "ltrim", "TRAILING": "rtrim"}
_NUMBER = TermKind.NUMBER
_WHOLE = TermKind.WHOLE
_TEXT = TermKind.TEXT


class Translation:
    """Turns the nodes of one parsed expression into terms.

    `columns` has the term of each name as it was typed. Step i is known to later steps as s{i}.
    """

    def __init__(self, columns: Mapping[str, Term]) -> None:
        self.write = TermWriter()
        self.steps: list[str] = []
        self._columns = columns

    def term(self, node: exp.Expression) -> Term:
        term = self._translate(node)
        if term.kind is _NUMBER and term.sql:
            term = replace(term, keeps_whole=_keeps_whole(node))
        if term.sql.count("(") <= _STEP_BRACKETS:
            return term
        self.steps.append(term.sql)
        return replace(term, sql=f"s{len(self.steps) - 1}")

    def _translate(self, node: exp.Expression) -> Term:
        if isinstance(node, exp.Column):
            return self._columns[node.name]
        if isinstance(node, exp.Null | exp.Boolean | exp.Literal):
            return _constant(node)
        if isinstance(node, exp.Paren):
            return self.term(node.this)
        if isinstance(node, exp.Neg):
            return self._negative(self.term(node.this))
        if isinstance(node, exp.Anonymous):
            return self._call(function_name(node), [self.term(argument) for argument in node.expressions])
        if isinstance(node, exp.Substring):
            return self._call("substr", self._parts(node, "this", "start", "length"))
        if isinstance(node, exp.IntDiv):
            return self._call("div", self._parts(node, "this", "expression"))
        if isinstance(node, exp.Trim):
            return self._call(
                _TRIMS.get(node.text("position").upper(), "trim"), self._parts(node, "this", "expression")
            )
        if isinstance(node, exp.DPipe):
            return Term(_TEXT, _between("||", map(self.write.text, self._parts(node, "this", "expression"))))
        if isinstance(node, exp.Cast):
            return self._cast(node)
        if isinstance(node, exp.Case):
            return self._case(node)
        if type(node) in _ARITHMETIC:
            return self._arithmetic(node)
        condition = self._condition(node)
        if node.args.get("negate"):
            condition = f"(NOT {condition})"
        return Term(TermKind.FLAG, condition)

    def _parts(self, node: exp.Expression, *names: str) -> list[Term]:
        return [self.term(node.args[name]) for name in names if node.args.get(name) is not None]

    def _arithmetic(self, node: exp.Expression) -> Term:
        sides = self._parts(node, "this", "expression")
        is_whole = not isinstance(node, exp.Div) and all(side.kind in (_WHOLE, TermKind.FLAG) for side in sides)
        kind = _WHOLE if is_whole else _NUMBER
        return Term(kind, _between(_ARITHMETIC[type(node)], map(self.write.number, sides)))

    def _negative(self, term: Term) -> Term:
        if term.literal is not None and term.kind is not _TEXT:
            if term.literal.startswith("-"):
                return Term(term.kind, literal=term.literal[1:])
            return Term(term.kind, literal=f"-{term.literal}")
        kind = _WHOLE if term.kind is _WHOLE else _NUMBER
        return Term(kind, f"(- {self.write.number(term)})")

    def _condition(self, node: exp.Expression) -> str:
        write = self.write
        if isinstance(node, exp.Not):
            return f"(NOT {write.flag(self.term(node.this))})"
        if isinstance(node, exp.In):
            if not node.expressions:
                raise RefusedExpression("the list after IN is empty")
            value, *listed = write.matched([self.term(operand) for operand in (node.this, *node.expressions)])
            return f"({value} IN ({', '.join(listed)}))"
        if isinstance(node, exp.Between):
            value, low, high = write.ordered(self._parts(node, "this", "low", "high"))
            return f"(({value} >= {low}) AND ({value} <= {high}))"
        if not isinstance(node, exp.Binary):
            raise RefusedExpression("it is not valid SQL")
        sides = self._parts(node, "this", "expression")
        if isinstance(node, exp.Is):
            if sides[1] == NULL:
                return f"({write.presence(sides[0])} IS NULL)"
            if not isinstance(node.expression, exp.Boolean):
                raise RefusedExpression("IS goes with NULL, TRUE or FALSE. Compare other values with =")
            return f"({write.flag(sides[0])} IS {sides[1].sql})"
        if isinstance(node, exp.And | exp.Or):
            if any(side.kind in (_NUMBER, _WHOLE) for side in sides):
                raise RefusedExpression("each side of AND and OR must be a condition")
            return _between(node.key.upper(), map(write.flag, sides))
        if isinstance(node, exp.RegexpLike | exp.RegexpFullMatch):
            sides[1] = functions.with_ascii_classes(sides[1])
        if type(node) in _PATTERNS:
            return _between(_PATTERNS[type(node)], map(write.text, sides))
        is_chain = any(isinstance(side, exp.Predicate | exp.Not) for side in (node.this, node.expression))
        if is_chain and (type(node) in _ORDER or any(side.kind is not TermKind.FLAG for side in sides)):
            raise RefusedExpression("it chains comparisons. Join them with AND, or put one in brackets")
        if type(node) in _ORDER:
            return _between(_ORDER[type(node)], write.ordered(sides))
        return _between(_EQUALITY[type(node)], write.matched(sides))

    def _case(self, node: exp.Case) -> Term:
        subject = self._parts(node, "this")
        conditions = []
        results = []
        for branch in node.args["ifs"]:
            test = self.term(branch.this)
            if subject:
                conditions.append(_between("=", self.write.matched([*subject, test])))
            else:
                conditions.append(self.write.flag(test))
            results.append(self.term(branch.args["true"]))
        return self._choose(conditions, results + (self._parts(node, "default") or [NULL]))

    def _choose(self, conditions: list[str], results: list[Term]) -> Term:
        kind, (*chosen, default) = self.write.alike(results)
        branches = " ".join(f"WHEN {when} THEN {then}" for when, then in zip(conditions, chosen, strict=True))
        return Term(kind, f"(CASE {branches} ELSE {default} END)")

    def _cast(self, node: exp.Cast) -> Term:
        term = self.term(node.this)
        kind = _cast_kind(node)
        if kind is None:
            raise RefusedExpression("a value can be cast to int, bigint, double or text")
        if kind is _TEXT:
            return Term(_TEXT, self.write.text(term))
        if isinstance(node, exp.TryCast):
            function = "TRY_CAST"
            reading = InputReading.NUMBER_OR_NULL
        else:
            function = "CAST"
            reading = InputReading.NUMBER
        if term.column is None and term.kind is _TEXT:  # which may be 1e+05, as a column may
            value = f"{function}(trim({self.write.text(term)}) AS DOUBLE)"
        elif term.column is None or term.kind in (TermKind.FLAG, TermKind.OTHER):
            value = self.write.plain(term)
        else:
            value = self.write.input(term.column, reading)
        target = "BIGINT" if kind is _WHOLE else "DOUBLE"
        return Term(kind, f"{function}({value} AS {target})")

    def _call(self, name: str, terms: Sequence[Term]) -> Term:
        if name == "if" and len(terms) == 3:
            return self._choose([self.write.flag(terms[0])], list(terms[1:]))
        return functions.call(name, terms, self.write)


def _keeps_whole(node: exp.Expression) -> bool:
    """Whether DuckDB gives an integer here if the columns hold integers."""
    for part in node.walk(prune=lambda part: isinstance(part, exp.Predicate)):
        if isinstance(part, exp.Div) or (isinstance(part, exp.Literal) and not part.name.isdecimal()):
            return False
        if isinstance(part, exp.Anonymous) and function_name(part) not in functions.KEEPING_WHOLE:
            return False
        if isinstance(part, exp.Cast) and _cast_kind(part) is _NUMBER:
            return False
    return True


def _cast_kind(node: exp.Cast) -> TermKind | None:
    return _CASTS.get(getattr(node.to.this, "name", ""))


def _constant(node: exp.Expression) -> Term:
    if isinstance(node, exp.Null):
        return NULL
    if isinstance(node, exp.Boolean):
        word = "TRUE" if node.this else "FALSE"
        return Term(TermKind.FLAG, word)
    if node.is_string:
        return Term(_TEXT, literal=node.name)
    try:
        float(node.name)
    except ValueError:
        raise RefusedExpression(f"{node.name} is not a number") from None
    if node.name.isdecimal() and len(node.name) <= _WHOLE_DIGITS:
        return Term(_WHOLE, literal=node.name)
    return Term(_NUMBER, literal=node.name)


def _between(operator: str, sides: Iterable[str]) -> str:
    return "(" + f" {operator} ".join(sides) + ")"
