"""Each flag is a keyword of the function with the command's name, and each keyword a flag."""

import inspect
import pickle
import re

import pytest
from click.testing import CliRunner

import mtcli
from mtcli.cli.main import main
from tests.surface import UNSTATED, flags_of, keywords_of, literal_choices

ONLY_FOR_TERMINALS = {"quiet"}
# cars computes its own p-values. It shares these keywords with the other functions only to refuse them.
REFUSED = {"cars": {"p_col", "p_scale"}}
# simulate takes these as **parameters: each, with a model that has it and a value that is not its default.
MODEL_PARAMETERS = {
    "variants": ("genes", 100),
    "linkage": ("genes", 0.5),
    "egenes": ("genes", 0.9),
    "groups": ("null", 3),
    "null": ("grouped", True),
    "beta": ("betamix", 5),
    "kappa": ("betamix", 0.5),
    "alternatives": ("two-sample", 10),
    "c2": ("weighted", 2),
    "setting": ("cars", 3),
    "mu0": ("cars", 1),
    "hypothesis": ("logistic", "interval"),
}
COMMANDS = sorted(set(main.commands) - {"r-script"})
every_command = pytest.mark.parametrize("command", COMMANDS)


def pairs(command):
    flags, keywords = flags_of(command), keywords_of(command)
    return [(name, flags[name], keywords[name]) for name in flags if name in keywords]


def test_commands_and_functions_have_the_same_names():
    functions = {name for name in mtcli.__all__ if inspect.isfunction(getattr(mtcli, name))}
    assert functions == set(COMMANDS)


@every_command
def test_flags_and_keywords_have_the_same_names(command):
    flags = flags_of(command)
    keywords = set(keywords_of(command)) | set(MODEL_PARAMETERS if command == "simulate" else ())
    assert set(flags) - ONLY_FOR_TERMINALS == keywords - REFUSED.get(command, set())
    for name, flag in flags.items():
        assert flag["positional"] or "--" + name.rstrip("_").replace("_", "-") in flag["names"]


@pytest.mark.parametrize("name", sorted(REFUSED["cars"]))
def test_keywords_without_a_flag_are_refused(name):
    table = mtcli.simulate("cars", rows=300)
    with pytest.raises((mtcli.UsageError, TypeError), match=name.replace("_", ".")):
        mtcli.cars(table, t1_col="t1", t2_col="t2", **{name: "p"})


@every_command
def test_flags_and_keywords_have_the_same_defaults(command):
    for name, flag, keyword in pairs(command):
        if flag["positional"] or keyword["default"] == UNSTATED:
            continue
        if name == "output" and flag["default"] == "-":  # a command prints the rows that a function returns
            assert keyword["default"] is None
        else:
            assert flag["default"] == keyword["default"], name


@every_command
def test_flags_and_keywords_have_the_same_choices(command):
    for name, flag, keyword in pairs(command):
        # "auto" beside a number is no list of choices.
        choices = literal_choices(keyword["type"]) - ({"auto"} - set(flag["choices"]))
        if flag["choices"] and not choices and not flag["positional"]:  # they stand in a table, not in the type
            with pytest.raises(mtcli.UsageError, match=f"choose from {', '.join(flag['choices'])}[.]"):
                getattr(mtcli, command)("unread.tsv", **{name: "unknown"})
        elif choices or not flag["positional"]:
            assert set(flag["choices"]) == choices, name


@every_command
def test_switches_are_the_boolean_keywords(command):
    for name, flag, keyword in pairs(command):
        assert flag["switch"] == (keyword["type"] in (bool, bool | None)), name


@pytest.mark.parametrize("name", MODEL_PARAMETERS)
def test_each_parameter_of_simulate_reaches_its_model(name):
    model, value = MODEL_PARAMETERS[name]
    needed = {"setting": 3} if name == "mu0" else {}
    assert not mtcli.simulate(model, **needed, **{name: value}).equals(mtcli.simulate(model, **needed))


@pytest.mark.parametrize("command", sorted(set(COMMANDS) - {"simulate"}))
def test_help_starts_with_a_few_common_options_and_lists_each_flag_once(command):
    text = CliRunner().invoke(main, [command, "--help"]).output
    common, *others = text[text.index("Common options:") :].split("\n\n")
    assert "--output" in common or command == "inspect"
    assert len(re.findall("^  -", common, re.MULTILINE)) <= 7
    assert len(others) >= 4
    for flag in flags_of(command).values():
        if not flag["positional"]:
            assert len(re.findall(rf"^  (?:-., )?{flag['names'][0]}[ ,\n]", text, re.MULTILINE)) == 1, flag["names"]


@every_command
def test_the_functions_can_be_sent_to_other_processes(command):
    function = getattr(mtcli, command)
    assert pickle.loads(pickle.dumps(function)) is function
