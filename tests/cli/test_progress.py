import logging

import numpy as np
import pytest

import mtcli
from mtcli.cli import terminal
from mtcli.cli.terminal import RunProgress, time_left
from mtcli.notes import LOG
from tests.support import scan


def test_stages_share_the_run_by_their_costs():
    run = RunProgress()
    run.expect({"reading": 2, "counting": 5, "selecting": 1, "writing": 2})
    assert run.update("reading", 0.5) == pytest.approx(0.1)
    assert run.update("reading", 1.0) == pytest.approx(0.2)
    assert run.update("selecting", 0.75) == pytest.approx(0.4)  # counting was skipped
    assert 0.4 < run.update("checking", 1.0) < run.update("checking", 0.5) < run.update("writing", 0.1) < 1
    assert run.update("writing", 1.0) == pytest.approx(1)


@pytest.mark.parametrize(
    ("done", "seconds", "text"),
    [(0.25, 10, "about 30 s left"), (0.1, 60, "about 9 min left"), (0.02, 300, "about 4 h left"), (0.5, 0.2, "")],
)
def test_the_time_left_is_in_a_fitting_unit(done, seconds, text):
    assert time_left(done, seconds) == text


@pytest.mark.parametrize("options", [{}, {"all": True}, {"splits": 3}])
def test_a_run_has_one_percentage_that_never_goes_back(options, tiny_buffers, monkeypatch, capsys):
    tiny_buffers()
    monkeypatch.setattr(terminal, "_LOG_SECONDS", 0)
    monkeypatch.setattr(LOG, "handlers", [terminal._Handler()])
    level = LOG.level
    LOG.setLevel(logging.DEBUG)
    try:
        mtcli.ihw(scan(), **options)
    finally:
        LOG.setLevel(level)
    lines = [line for line in capsys.readouterr().err.splitlines() if " rows (" in line]
    shares = [int(line.partition(" rows (")[2].partition("%")[0]) for line in lines]
    assert {line.partition(":")[0] for line in lines} >= {"reading", "selecting", "writing"}
    assert (np.diff(shares) >= 0).all()
    assert shares[0] < 10
    assert shares[-1] == 100
