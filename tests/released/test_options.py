"""Released flags, keywords and attributes keep working. New ones may join them."""

import inspect

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import mtcli
from mtcli.cli.main import main
from tests.released.runs import CUT, GENES, RELEASES, RUNS, WHOLE, frozen, in_each_release
from tests.surface import REQUIRED, UNSTATED, flags_of, keywords_of

# Of the keywords that were released inside **options; the others default to None.
SHARED_DEFAULTS = {"all": False, "complete": False, "prefix": "mt_"}
MODEL_DEFAULTS = {
    "genes": {"variants": 500, "linkage": 0.9, "egenes": 0.4},
    "null": {"groups": 10},
    "grouped": {"groups": 40, "null": False},
    "betamix": {"beta": 2, "kappa": 0},
    "two-sample": {"alternatives": 373},
    "weighted": {"c2": 0.1},
    "cars": {"setting": 1, "alternatives": 750, "mu0": 4},
    "logistic": {"hypothesis": "point"},
}


@pytest.mark.parametrize(("command", "released_flags"), in_each_release("flags"))
def test_flags(command, released_flags):
    by_name = {name: flag for flag in flags_of(command).values() for name in flag["names"]}
    for released in released_flags.values():
        flag = by_name[released["names"][0]]
        assert set(released["names"]) <= set(flag["names"])
        assert set(released["choices"]) <= set(flag["choices"]), released["names"]
        assert flag["repeatable"] or not released["repeatable"], released["names"]
        assert (flag["positional"], flag["switch"]) == (released["positional"], released["switch"]), released["names"]
        if released["default"] != REQUIRED:
            assert flag["default"] == released["default"], released["names"]


@pytest.mark.parametrize(("command", "released_flags"), in_each_release("flags"))
def test_no_flag_becomes_required(command, released_flags):
    def required(flags):
        return {name for name, flag in flags.items() if flag["default"] == REQUIRED}

    assert required(flags_of(command)) <= required(released_flags)


def test_flags_read_their_values_as_they_did():
    words = "a.tsv b.tsv --method BY --bins auto --bins 1e2 --smooth 0.5 --lambda auto --seed 1e3 --cis-dist 1e6"
    read = main.commands["ihw"].make_context("ihw", words.split()).params
    expected = {"data": ("a.tsv", "b.tsv"), "method": "by", "bins": ("auto", 100), "smooth": (0.5,), "lambda_": "auto"}
    assert read.items() >= (expected | {"seed": 1000, "cis_dist": 1e6}).items()
    assert main.commands["adjust"].make_context("adjust", ["--tests", "16e9"]).params["tests"] == 16_000_000_000
    assert {"-h", "--help"} <= set(main.context_settings["help_option_names"])
    assert any("--version" in parameter.opts for parameter in main.params)


@pytest.mark.parametrize(("command", "released"), in_each_release("keywords"))
def test_keywords(command, released):
    keywords = keywords_of(command)
    for name, default in released.items():
        assert name in keywords
        if default == UNSTATED:
            assert keywords[name]["default"] in (UNSTATED, SHARED_DEFAULTS.get(name)), name
        elif default != REQUIRED:
            assert keywords[name]["default"] == default, name
    required = {name for name, keyword in keywords.items() if keyword["default"] == REQUIRED}
    assert all(released.get(name) == REQUIRED for name in required)
    first = next(iter(inspect.signature(getattr(mtcli, command)).parameters.values()))
    assert (first.name, first.kind) == (next(iter(released)), first.POSITIONAL_OR_KEYWORD)


@pytest.mark.parametrize("command", ["ihw", "genes", "adjust", "lfdr", "cars", "adapt", "censor"])
def test_giving_a_keyword_its_default_changes_nothing(command, tmp_path):
    data, needed = RUNS["genes with block" if command == "genes" else command]
    if command == "censor":
        needed = needed | {"output": tmp_path / "part.parquet"}
    defaults = {name: default for name, default in frozen(RELEASES[-1], "keywords")[command].items() if name != "data"}
    function = getattr(mtcli, command)
    assert function(data, **(defaults | needed)).summary == function(data, **needed).summary
    with pytest.raises(TypeError, match="alhpa"):
        function(data, alhpa=0.1, **needed)


def test_defaults_that_are_filled_in_later():
    def filled(command, data=WHOLE, **options):
        return getattr(mtcli, command)(data, **options).summary.items()

    assert filled("ihw", method="bonferroni") >= {"folds": 5, "k": 1, "tau": 1.0, "smooth": ["auto"]}.items()
    assert filled("ihw", storey=True) >= {"tau": 0.5, "storey_tau": 0.5}.items()
    assert filled("ihw", learner="gbh") >= {"tau": 0.5}.items()
    assert filled("ihw", learner="betamix", bins=4) >= {"tau": 0.1}.items()
    assert filled("ihw", learner="cars", bins=4) >= {"storey": True, "storey_tau": 0.5}.items()
    assert filled("ihw", GENES, threshold=1e-4) >= {"locus_dist": 1e6, "alpha": None}.items()
    assert filled("lfdr", z_col="z") >= {"null": "theoretical"}.items()
    assert filled("cars", x_cols="x*", y_cols="y*") >= {"variances": "unequal"}.items()
    data, located = RUNS["adjust on locations"]
    assert filled("adjust", data, **located) >= {"cis_dist": 1e6}.items()
    few = WHOLE.head(100)
    assert filled("adapt", few) >= {"null": "one-sided", "shape": "tent", "symmetric": False}.items()
    assert filled("adapt", few, z_col="z") >= {"null": "point", "shape": "tent", "symmetric": True}.items()
    assert filled("adapt", few, z_col="z", null="interval", delta=0.1) >= {"shape": "comb", "symmetric": True}.items()


@pytest.mark.parametrize("model", MODEL_DEFAULTS)
def test_the_parameters_of_models(model):
    assert_frame_equal(mtcli.simulate(model, **MODEL_DEFAULTS[model]), mtcli.simulate(model))


def test_the_attributes_of_a_result():
    result = mtcli.ihw(CUT, counts=RUNS["ihw on counts"][1]["counts"])
    assert isinstance(result, mtcli.Result)
    for name in ("tests", "discoveries", "baseline_discoveries", "guarantee", "warnings"):
        assert getattr(result, name) == result.summary[name]
    assert isinstance(result.table, pl.DataFrame)
    assert isinstance(result.weights, pl.DataFrame)
    assert len(result.table) == result.weights["discoveries"].sum() == result.discoveries


def test_the_attributes_of_a_result_in_memory():
    result = mtcli.adjust(WHOLE.to_pandas())
    assert result.padj.shape == result.rejected.shape == (len(WHOLE),)
    assert len(result.to_pandas()) == result.rejected.sum() == result.discoveries
    assert result.failed_checks == []
    assert callable(result.plot)


def test_a_result_lacks_what_was_not_kept(tmp_path):
    result = mtcli.adjust(WHOLE, output=tmp_path / "rows.tsv")
    assert not hasattr(result, "table")
    assert not hasattr(result, "weights")


def test_the_errors_share_a_base():
    assert issubclass(mtcli.DataError, mtcli.MtcliError)
    assert issubclass(mtcli.UsageError, mtcli.MtcliError)
    assert issubclass(mtcli.UsageError, ValueError)
    assert issubclass(mtcli.FailedCheck, mtcli.DataError)
