"""The functions that an expression may call, written so that polars computes what DuckDB would."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mtcli.tables.sql.syntax import RefusedExpression
from mtcli.tables.sql.terms import Term, TermKind, TermWriter


@dataclass(frozen=True)
class _Signature:
    """The kinds that a function takes and gives. The last `optional` arguments may be left out."""

    result: TermKind
    arguments: tuple[TermKind, ...]
    optional: int = 0


_NUMBER = TermKind.NUMBER
_WHOLE = TermKind.WHOLE
_TEXT = TermKind.TEXT
_SIGNATURES = {
    **dict.fromkeys("abs sign sqrt cbrt exp ln log2 log10 log1p".split(), _Signature(_NUMBER, (_NUMBER,))),
    **dict.fromkeys(("floor", "ceil", "ceiling"), _Signature(_NUMBER, (_NUMBER,))),
    **dict.fromkeys(("pow", "power", "mod"), _Signature(_NUMBER, (_NUMBER, _NUMBER))),
    **dict.fromkeys(("lower", "upper", "initcap", "reverse"), _Signature(_TEXT, (_TEXT,))),
    **dict.fromkeys(("length", "char_length"), _Signature(_WHOLE, (_TEXT,))),
    **dict.fromkeys(("trim", "ltrim", "rtrim"), _Signature(_TEXT, (_TEXT, _TEXT), optional=1)),
    **dict.fromkeys(("left", "right"), _Signature(_TEXT, (_TEXT, _WHOLE))),
    **dict.fromkeys(("starts_with", "ends_with"), _Signature(TermKind.FLAG, (_TEXT, _TEXT))),
    "div": _Signature(_WHOLE, (_NUMBER, _NUMBER)),
    "round": _Signature(_NUMBER, (_NUMBER, _WHOLE), optional=1),
    "split_part": _Signature(_TEXT, (_TEXT, _TEXT, _WHOLE)),
    "substr": _Signature(_TEXT, (_TEXT, _WHOLE, _WHOLE), optional=1),
    "replace": _Signature(_TEXT, (_TEXT, _TEXT, _TEXT)),
    "strpos": _Signature(_WHOLE, (_TEXT, _TEXT)),
    "regexp_like": _Signature(TermKind.FLAG, (_TEXT, _TEXT, _TEXT), optional=1),
}
_CHOOSING = ("least", "greatest", "coalesce", "ifnull", "nullif")
_JOINING = ("concat", "concat_ws")
FUNCTIONS = sorted([*_SIGNATURES, *_CHOOSING, *_JOINING, "if", "cast", "try_cast", "substring"])
KEEPING_WHOLE = ("abs", "sign", "mod", "round", "if", *_CHOOSING)  # of whole numbers, these give a whole number

_NAN = "CAST('NaN' AS DOUBLE)"
_SPACES = " \xa0\u1680\u202f\u205f\u3000" + "".join(map(chr, range(0x2000, 0x200B)))  # Unicode's; a tab is none
# DuckDB changes case letter by letter. polars would write SS for ß, and ς at the end of a word.
_CASE_CHANGES = {
    "upper": "upper(replace({}, 'ß', 'ẞ'))",
    "lower": "lower(replace(replace({}, 'İ', 'i'), 'Σ', 'σ'))",
}
_ASCII_CLASSES = {
    r"\d": "[[:digit:]]",
    r"\D": "[[:^digit:]]",
    r"\w": "[[:word:]]",
    r"\W": "[[:^word:]]",
    r"\s": "[[:space:]]",
    r"\S": "[[:^space:]]",
    r"\b": r"(?-u:\b)",
}


def call(name: str, terms: Sequence[Term], write: TermWriter) -> Term:
    if name == "log":
        raise RefusedExpression("log has no agreed base. Write ln(x), log10(x) or log2(x)")
    if name not in FUNCTIONS:
        raise RefusedExpression(f"{name} is not among the functions of one row ({', '.join(FUNCTIONS)})")
    if name in _CHOOSING and terms:
        return _choice(name, terms, write)
    if name in _JOINING and terms:
        return Term(_TEXT, _written(name, [write.text(term) for term in terms]))
    signature = _SIGNATURES.get(name)
    if signature is None or not 0 <= len(signature.arguments) - len(terms) <= signature.optional:
        raise RefusedExpression(f"{name} does not take {len(terms)} argument(s)")
    if name == "regexp_like":
        _check_regex_options(terms[2:])
        terms = [terms[0], with_ascii_classes(terms[1]), *terms[2:]]
    writers = {_NUMBER: write.number, _WHOLE: write.whole, _TEXT: write.text}
    arguments = [writers[wanted](term) for wanted, term in zip(signature.arguments, terms, strict=False)]
    if name == "substr" and not all(number.isdecimal() for number in arguments[1:]):
        return Term(_TEXT, _any_substring(*arguments))
    if name in ("trim", "ltrim", "rtrim"):
        return Term(_TEXT, _trimmed(name, *arguments))
    if name in _CASE_CHANGES:
        return Term(_TEXT, _CASE_CHANGES[name].format(*arguments))
    if name in ("abs", "sign", "mod") and all(term.kind is _WHOLE for term in terms):
        return Term(_WHOLE, _written(name, arguments))
    return Term(signature.result, _written(name, arguments))


def with_ascii_classes(pattern: Term) -> Term:
    r"""In DuckDB's regular expressions, \w and its kin know ASCII only."""
    if pattern.literal is None:
        return pattern
    return replace(
        pattern, literal=re.sub(r"\\.", lambda match: _ASCII_CLASSES.get(match[0], match[0]), pattern.literal)
    )


def _written(name: str, arguments: Sequence[str]) -> str:
    return f"{name}({', '.join(arguments)})"


def _choice(name: str, terms: Sequence[Term], write: TermWriter) -> Term:
    kind, arguments = write.alike(terms)
    chosen = _written(name, arguments)
    computed = [argument for argument, term in zip(arguments, terms, strict=True) if term.sql]
    if name == "greatest" and kind is _NUMBER and computed:  # polars passes over an undefined result
        is_undefined = " OR ".join(f"{argument} = {_NAN}" for argument in computed)
        return Term(kind, f"(CASE WHEN {is_undefined} THEN {_NAN} ELSE {chosen} END)")
    return Term(kind, chosen)


def _check_regex_options(options: Sequence[Term]) -> None:
    if any(not re.fullmatch("[is]+", option.literal or "") for option in options):
        raise RefusedExpression("regexp_like takes the options 'i', to ignore case, and 's', to let . match any line")


def _any_substring(text: str, start: str, count: str | None = None) -> str:
    """A negative start counts from the end, and a negative count takes what stands before the start."""
    first = f"(CASE WHEN {start} < 0 THEN CAST(length({text}) AS BIGINT) + 1 + ({start}) ELSE {start} END)"
    if count is None:
        return f"substr({text}, {first})"
    return f"substr({text}, {first} + least({count}, 0), abs({count}))"


def _trimmed(name: str, text: str, letters: str = f"'{_SPACES}'") -> str:
    if name != "rtrim":
        text = f"ltrim({text}, {letters})"
    if name != "ltrim":
        text = f"rtrim({text}, {letters})"
    if letters.startswith("'"):
        return text
    return f"(CASE WHEN {letters} IS NOT NULL THEN {text} END)"
