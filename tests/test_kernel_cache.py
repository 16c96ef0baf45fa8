import os
import tempfile

import numba
import pytest

from mtcli.runtime import jit

NAME = f"mtcli-cache-{os.getuid()}"


@pytest.fixture
def places(tmp_path, monkeypatch):
    """The three cache folders, in the order in which they are tried."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "numba"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temporary"))
    monkeypatch.setattr(jit, "cache_folder", jit.cache_folder.__wrapped__)
    return [tmp_path / parent / NAME for parent in ("numba", "home", "temporary")]


def give_away(path):
    if os.getuid():
        pytest.skip("only root can give a file away")
    os.chown(path, 12345, -1)


def replace_by_link(folder):
    folder.symlink_to(folder.rename(folder.with_name("elsewhere")))


def one():
    return 1


def is_loaded():
    compiled = jit.kernel(one)
    assert compiled() == 1
    return bool(compiled.stats.cache_hits)


@pytest.mark.parametrize(
    "spoil", [give_away, replace_by_link, lambda folder: folder.chmod(0o770), lambda folder: folder.chmod(0o707)]
)
def test_no_folder_is_used_that_others_can_write(spoil, places):
    for folder in places:
        assert jit.cache_folder() == folder
        spoil(folder)
    assert jit.cache_folder() is None


def test_no_entry_is_loaded_that_others_can_write(places):
    assert (is_loaded(), is_loaded()) == (False, True)
    (entry,) = places[0].iterdir()
    entry.chmod(0o666)
    assert (is_loaded(), is_loaded()) == (False, True)


@pytest.mark.parametrize("damage", [lambda stored: b"", lambda stored: stored[:-100], lambda stored: stored + b"0"])
def test_a_damaged_entry_is_compiled_again_and_replaced(damage, places):
    assert not is_loaded()
    (entry,) = places[0].iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert (is_loaded(), is_loaded()) == (False, True)
    assert list(places[0].iterdir()) == [entry]


def test_shipped_code_is_loaded_by_any_user_if_it_is_as_safe_as_the_source(places, tmp_path, monkeypatch):
    assert not is_loaded()
    monkeypatch.setattr(jit, "SHIPPED", places[0].rename(tmp_path / "shipped"))
    (entry,) = jit.SHIPPED.iterdir()
    monkeypatch.setattr(os, "getuid", lambda: 12345)  # who owns nothing, and so has no cache
    assert is_loaded()
    entry.chmod(0o664)
    assert not is_loaded()


def test_shipped_code_of_a_stranger_is_not_loaded(places, tmp_path, monkeypatch):
    assert not is_loaded()
    monkeypatch.setattr(jit, "SHIPPED", places[0].rename(tmp_path / "shipped"))
    give_away(*jit.SHIPPED.iterdir())
    assert not is_loaded()


def test_code_with_and_without_bounds_checks_is_kept_apart(places, monkeypatch):
    for setting, was_compiled in (("0", False), ("1", False), ("1", True), ("0", True)):
        with monkeypatch.context() as patch:
            patch.setenv("NUMBA_BOUNDSCHECK", setting)
            numba.core.config.reload_config()
            loaded = is_loaded()
        numba.core.config.reload_config()
        assert loaded == was_compiled
