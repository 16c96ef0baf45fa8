"""How an option is declared. Its flag, its keyword and the help of both follow from that."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import Any, Literal, get_args, get_origin

from mtcli import validate


class Heading(StrEnum):
    """Where --help lists an option, unless the command counts it among its common ones."""

    METHOD = "The method"
    WEIGHTS = "Covariates, folds and weights"
    SAMPLES = "The two samples"
    INPUT = "Reading the input"
    OTHER_FILES = "Columns from other files"
    CUT = "Cut input, which holds only the small p-values"
    OUTPUT = "Output"
    MACHINE = "The machine"


class Writes(Enum):
    """What goes into the file that an option names."""

    ROWS = auto()  # rows of the input, with columns added
    SHORT_TABLE = auto()
    DOCUMENT = auto()


@dataclass(frozen=True)
class Option:
    heading: Heading
    help: str  # it names other options by their flags
    example: str  # a value, as it is written in Python
    name: str = ""  # the keyword
    type: Any = None  # what the keyword takes
    default: Any = None
    is_required: bool = False
    metavar: str | None = None
    short_flags: tuple[str, ...] = ()
    reads: Callable[[str], Any] = str  # what the flag's text stands for: str, float or int
    may_be_auto: bool = False
    repeats: bool = False
    listed_choices: tuple[str, ...] = ()  # those of a table; the values of a Literal type need no listing
    check: Callable[[Any, str], Any] | None = None  # takes a value and the flag, and gives the value to use
    array_column: str | None = None  # in Python the value may be an array, which becomes a column of this name
    writes: Writes | None = None

    @property
    def flag(self) -> str:
        return validate.flag_of(self.name)

    @property
    def choices(self) -> tuple[str, ...]:
        return self.listed_choices or _literal_values(self.type)

    def checked(self, value: Any) -> Any:
        """Refuse a value that is impossible whatever the other options are."""
        if value is None and self.default is None and not self.is_required:
            return None
        if self.choices:
            return validate.one_of(value, self.flag, self.choices)
        if self.check is None or (self.may_be_auto and value == validate.AUTO):
            return value
        return self.check(value, self.flag)


def option(heading: Heading, help: str, example: str, default: Any = None, **traits: Any) -> Any:
    """A field of a dataclass. `traits` are further fields of `Option`."""
    return dataclasses.field(default=default, metadata={"option": Option(heading, help, example, **traits)})


def declared_in(holder: type) -> dict[str, Option]:
    """The options that are the fields of a dataclass, by their keywords."""
    options = {}
    for field in dataclasses.fields(holder):
        declared = field.metadata["option"]
        options[field.name] = dataclasses.replace(declared, name=field.name, type=field.type, default=field.default)
    return options


def _literal_values(annotation: Any) -> tuple[str, ...]:
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return tuple(value for part in get_args(annotation) for value in _literal_values(part))
