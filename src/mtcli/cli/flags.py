"""Makes click's flags from the declarations in `interface/`, and lists them in --help under their headings."""

import contextlib
import decimal
from collections import Counter
from collections.abc import Sequence
from typing import Any

import click

from mtcli.interface.declaring import Heading, Option
from mtcli.validate import AUTO

COMMON = "Common options"
_Type: Any = click.ParamType  # generic only in recent versions


class _Count(_Type):
    name = "n"

    def convert(self, value: Any, param: Any, ctx: Any) -> int:
        with contextlib.suppress(ArithmeticError):
            number = decimal.Decimal(str(value))
            if abs(number) < 10**19 and number == int(number):
                return int(number)
        raise click.BadParameter(f"{value!r} is not a whole number, such as 5 or 1e8.", ctx, param)


class _OrAuto(_Type):
    def __init__(self, inner: Any) -> None:
        self._inner = inner
        self.name = f"auto|{inner.name}"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        return AUTO if value == AUTO else self._inner.convert(value, param, ctx)


COUNT = _Count()
_TYPES: dict[Any, Any] = {str: click.STRING, float: click.FLOAT, int: COUNT}


def choice(*names: str) -> Any:
    return click.Choice(names, case_sensitive=False)


class Flag(click.Option):
    def __init__(self, names: Sequence[str], heading: str, **settings: Any) -> None:
        super().__init__(names, **settings)
        self.heading = heading


def flag_for(option: Option, heading: str) -> Flag:
    names = [option.flag, *option.short_flags, option.name]
    settings: dict[str, Any] = {"help": option.help, "required": option.is_required}
    if option.type is bool:
        return Flag(names, heading, is_flag=True, **settings)
    if option.type == bool | None:
        return Flag([f"{option.flag}/--no-{option.flag[2:]}"], heading, default=None, **settings)
    if option.default is not None:
        settings["default"] = option.default
        settings["help"] += f" Default: {option.default}."
    if option.name == "output" and not option.is_required:
        settings["default"] = "-"  # a command prints the rows that a function returns
    kind = choice(*option.choices) if option.choices else _TYPES[option.reads]
    if option.may_be_auto:
        kind = _OrAuto(kind)
    return Flag(names, heading, type=kind, metavar=option.metavar, multiple=option.repeats, **settings)


def quiet_flag(heading: str = Heading.OUTPUT) -> Flag:
    return Flag(["-q", "--quiet"], heading, is_flag=True, help="Print only warnings and errors.")


class CommandWithHeadings(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Refuses a second value for an option that takes one. click would keep the last in silence."""
        _, _, typed = self.make_parser(ctx).parse_args(args=list(args))
        for parameter, times in Counter(typed).items():
            if times > 1 and isinstance(parameter, click.Option) and not (parameter.multiple or parameter.is_flag):
                raise click.UsageError(
                    f"{parameter.opts[0]} is given {times} times, but takes one value. {_instead(parameter)}", ctx
                )
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {COMMON: []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                heading = parameter.heading if isinstance(parameter, Flag) else COMMON
                sections.setdefault(heading, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records, col_max=24)


def _instead(parameter: click.Option) -> str:
    if parameter.name == "where":
        return "Join the conditions with AND."
    return "Give it once, and run the command again for each other value."
