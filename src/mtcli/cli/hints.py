"""What a user who mistypes a command or an option probably wants."""

import difflib
import os
from collections.abc import Collection

from mtcli.interface.procedures import METHODS, OTHER_NAMES

_COMMANDS = {
    "check": "inspect",
    "describe": "inspect",
    "info": "inspect",
    "egenes": "genes",
    "gene": "genes",
    "p.adjust": "adjust",
    "padj": "adjust",
    "qvalue": "adjust --method storey",
}
_OPTIONS = {
    "--alpha": "--fdr --fdr-level --level --q --q-value --qvalue --fwer -a",
    "--output": "--out --outfile",
    "--covariate-col": "--covariate --covariates --covar --cov -c",
    "--p-col": "--pvalue --pval --p-value --pvalue-col --p -p",
    "--threads": "--cores --cpus --jobs -j -t",
    "--where": "--filter",
    "--sep": "--delimiter",
    "--each": "--by --per",
}


def for_command(typed: str, commands: Collection[str]) -> str:
    name = typed.lower()
    method = OTHER_NAMES.get(name, name)
    if name in commands or name in _COMMANDS:
        return f"Did you mean `mtcli {_COMMANDS.get(name, name)}`?"
    if method in METHODS:
        return f"It is a method: run `mtcli adjust --method {method}`."
    if os.path.exists(typed):
        return "A command comes before the file. `mtcli inspect FILE` says which one fits."
    if close := difflib.get_close_matches(name, commands, n=1):
        return f"Did you mean `mtcli {close[0]}`?"
    return f"The commands are {', '.join(commands)}."


def for_option(typed: str, options: Collection[str]) -> str:
    name = typed.lower().replace("_", "-")
    if name in ("--input", "--in", "-i"):
        return "The input needs no option: name it after the command."
    meant = [name, *(option for option, others in _OPTIONS.items() if name in others.split())]
    found = [each for each in meant if each in options] or difflib.get_close_matches(name, options, n=1, cutoff=0.7)
    return f"Did you mean {found[0]}?" if found else ""
