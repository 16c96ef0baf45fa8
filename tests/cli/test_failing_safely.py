import os
import resource
import signal
import subprocess
import time

import pytest

import mtcli
from tests.support import MTCLI, cli, scan

TEXT = scan(30_000).write_csv()


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGXCPU", "SIGUSR2"])
def test_a_signal_keeps_the_older_output_and_leaves_nothing(name, write, tmp_path):
    number = signal.Signals[name]
    older = write("older")
    arguments = ["ihw", "-", "-o", older, "--tmpdir", tmp_path]
    with subprocess.Popen([*MTCLI, *arguments], stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(b"PAR1" + bytes(2 << 20))
        process.stdin.flush()
        while not list(tmp_path.glob(".*.partial")):
            assert process.poll() is None
            time.sleep(0.05)
        process.send_signal(number)
        assert process.wait(60) == 128 + number
        assert b"Traceback" not in process.stderr.read()
    assert (list(tmp_path.iterdir()), older.read_text()) == ([older], "older")


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_ends_the_run_quietly(unbuffered, write, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    arguments = ["ihw", (path := write(TEXT)), "--all", "-q", "--summary", tmp_path / "s.json"]
    with subprocess.Popen([*MTCLI, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.wait(100), process.stderr.read()) == (141, b"")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["out.tsv.gz", "out.parquet"])
def test_a_full_disk_keeps_the_older_output(name, write, tmp_path):
    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    path, older = write(TEXT), write("older", name)
    done = cli("ihw", path, "--all", "-o", older, status=1, preexec_fn=limit_file_size)
    assert f"cannot write {older}" in done.stderr
    assert (set(tmp_path.iterdir()), older.read_text()) == ({path, older}, "older")


def test_the_least_address_space_that_we_ask_for_is_enough(write, monkeypatch):
    def limit_address_space():
        resource.setrlimit(resource.RLIMIT_AS, (900 << 20, 900 << 20))

    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        monkeypatch.delenv(name)  # the command must set them itself
    path = write(TEXT)
    done = cli("ihw", path, "--threads", 8, preexec_fn=limit_address_space)
    assert len(done.stdout.splitlines()) - 1 == mtcli.ihw(path).discoveries


@pytest.mark.parametrize("option", ["output", "summary", "weights", "tmpdir"])
def test_a_missing_folder_is_found_before_the_input_is_opened(option, tmp_path):
    with pytest.raises(mtcli.DataError, match="cannot write"):
        mtcli.ihw(tmp_path / "absent.tsv", **{option: tmp_path / "no" / "file.tsv"})


def test_an_input_is_never_overwritten(write, tmp_path):
    path = write(TEXT)
    (tmp_path / "link.tsv").symlink_to(path)
    for options in ({"output": path}, {"weights": tmp_path / "link.tsv"}):
        with pytest.raises(mtcli.UsageError, match="also an input"):
            mtcli.ihw(path, **options)
    assert path.read_text() == TEXT


@pytest.mark.long
def test_no_writable_home_is_needed_and_runs_share_a_damaged_cache(write, tmp_path):
    """One test, as filling an empty cache takes many seconds."""
    path = write(TEXT)
    blocked = str(write("", "a-file") / "home")  # not even root can make a folder under a file
    environment = os.environ | {"HOME": blocked, "XDG_CACHE_HOME": blocked, "NUMBA_CACHE_DIR": blocked}
    environment["TMPDIR"] = str(tmp_path)
    first = cli("ihw", "-", input=TEXT, env=environment)
    assert f"{mtcli.ihw(path).discoveries:,} discoveries" in first.stderr

    entries = sorted(tmp_path.glob("mtcli-cache-*/*"), key=lambda entry: entry.stat().st_size)
    entries[0].write_bytes(b"")
    entries[1].write_bytes(entries[1].read_bytes()[:-100])
    entries[2].unlink()
    outputs = [tmp_path / f"{number}.tsv" for number in range(3)]
    runs = [subprocess.Popen([*MTCLI, "ihw", path, "-q", "-o", output], env=environment) for output in outputs]
    assert [run.wait(200) for run in runs] == [0] * 3
    assert {output.read_text() for output in outputs} == {first.stdout}
