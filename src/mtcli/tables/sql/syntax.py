"""Parses an expression, and refuses all SQL but a list of nodes that look at one row."""

import re

from sqlglot import exp
from sqlglot.dialects.duckdb import DuckDB
from sqlglot.errors import ParseError, SqlglotError

from mtcli import limits

# The nodes that are allowed, and the parts that each may have. An aggregate would see one batch only, and a
# subquery could open files.
_TWO_SIDED = (
    *(exp.Add, exp.Sub, exp.Mul, exp.Mod, exp.IntDiv, exp.And, exp.Or, exp.RegexpLike, exp.RegexpFullMatch),
    *(exp.EQ, exp.NEQ, exp.LT, exp.LTE, exp.GT, exp.GTE, exp.NullSafeEQ, exp.NullSafeNEQ),
)
_ALLOWED: dict[type, str] = {
    **dict.fromkeys(_TWO_SIDED, "this expression"),
    **dict.fromkeys((exp.Is, exp.Like, exp.ILike), "this expression negate"),
    **dict.fromkeys((exp.Paren, exp.Neg, exp.Not, exp.Column, exp.Boolean, exp.Null, exp.DataTypeParam), "this"),
    **dict.fromkeys((exp.In, exp.Anonymous, exp.DataType), "this expressions"),
    **dict.fromkeys((exp.Cast, exp.TryCast), "this to safe"),
    exp.Div: "this expression typed safe",
    exp.DPipe: "this expression safe",
    exp.Between: "this low high",
    exp.Case: "this ifs default",
    exp.If: "this true",
    exp.Trim: "this expression position",
    exp.Substring: "this start length",
    exp.Identifier: "this quoted",
    exp.Literal: "this is_string",
}
_KEYWORDS = frozenset(
    "and or not in is between like ilike case when then else as distinct from select over union".split()
)
_CONSTANTS = frozenset({"null", "true", "false"})
_CALLS_WITH_KEYWORDS = frozenset({"cast", "try_cast", "trim", "substring"})
# These words are names anywhere else.
_AFTER_A_VALUE = ("end", "for")
_TRIM_SIDE = re.compile(r"\btrim\s*\(\s*(leading|trailing|both)\b(?!\s*[,).|:])", re.IGNORECASE)
_CALL_PREFIX = "call_"
_PIECE = re.compile(
    r"""(?P<value>'(?:[^']|'')*+'|"(?:[^"]|"")*+"|(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?!\w))"""
    r"""|`(?P<ticked>[^`]*+)`|(?P<word>\#?\w[\w.]*)(?=(?P<call>\s*\()?)|(?P<comment>--|/\*)|::|\S"""
)


class RefusedExpression(Exception):
    """Says why an expression cannot be used."""


def parse(text: str) -> exp.Expression:
    try:
        statements = DuckDB().parse(_mark_names(text))
    except ParseError as error:
        near = ""
        if error.errors and (place := error.errors[0].get("highlight")):
            near = f" near {place.removeprefix(_CALL_PREFIX)}"
        raise RefusedExpression(f"it is not valid SQL{near}") from None
    except (SqlglotError, AttributeError, IndexError, TypeError, ValueError):  # sqlglot trips over some nonsense
        raise RefusedExpression("it is not valid SQL") from None
    tree = statements[0] if len(statements) == 1 else None
    if not isinstance(tree, exp.Expression):
        raise RefusedExpression("it is not one expression")
    if tree.find(exp.Query, exp.Window, exp.From, exp.Table):
        raise RefusedExpression("it may look at one row only")
    for node in tree.walk():
        parts = {name for name, part in node.args.items() if part}
        if type(node) not in _ALLOWED or not parts <= set(_ALLOWED[type(node)].split()):
            raise RefusedExpression(_why_not(node))
    return tree


def function_name(call: exp.Anonymous) -> str:
    return call.name.removeprefix(_CALL_PREFIX).lower()


def _why_not(node: object) -> str:
    if isinstance(node, exp.Pow):
        return "write a power as pow(x, y)"
    if isinstance(node, exp.In):
        return "IN takes a list of values in brackets"
    if isinstance(node, exp.Alias):
        return "an operator is missing, or a name with spaces is not in double quotes"
    return f"it uses SQL that mtcli does not take ({type(node).__name__})"


def _mark_names(text: str) -> str:
    """Quote the names of columns, as `#CHROM`, `p.value` and `end` are no names to SQL.

    Functions get a prefix, or sqlglot would rewrite them and reorder their arguments.
    """
    before = ""
    after_value = False
    depth = 0
    trim_sides = {match.start(1) for match in _TRIM_SIDE.finditer(text)}

    def mark(piece: re.Match[str]) -> str:
        nonlocal before, after_value, depth
        marked = piece[0]
        word = piece[0].lower()
        if piece["comment"] or word in ("'", '"', "`", ";", "{", "$", "#"):
            raise RefusedExpression("it has an open quote, a comment, or a character that SQL does not use")
        depth += (word == "(") - (word == ")")
        if depth > limits.EXPRESSION_DEPTH:
            raise RefusedExpression(f"it is nested more than {limits.EXPRESSION_DEPTH} deep")
        is_keyword = word in _KEYWORDS or piece.start() in trim_sides or (word in _AFTER_A_VALUE and after_value)
        is_sql = is_keyword or word in _CONSTANTS or before in ("as", "::")
        if piece["ticked"] is not None:
            marked = '"' + piece["ticked"].replace('"', '""') + '"'
        elif piece["word"] and not is_sql and not piece["call"]:
            marked = f' "{marked}" '
        elif piece["word"] and not is_sql and word not in _CALLS_WITH_KEYWORDS:
            marked = _CALL_PREFIX + marked
        before = word
        after_value = word in (")", "end") or (piece.lastgroup is not None and not is_keyword)
        return marked

    return _PIECE.sub(mark, text)
