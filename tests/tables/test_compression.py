import bz2
import gzip
import io
import lzma
import struct

import numpy as np
import pyarrow as pa
import pytest

import mtcli
from mtcli.runtime.resources import Resources
from mtcli.tables.compression import EndMarkerCheck
from mtcli.tables.streams import ByteSource
from scripts.bench.data import bgzip
from tests.support import scan

LINES = scan(600).write_csv(separator="\t").encode().splitlines(keepends=True)
A, B, C = (b"".join(LINES[start : start + 201]) for start in (0, 201, 402))
END = bgzip(b"")
xz, bz, gz = lzma.compress, bz2.compress, gzip.compress


def zst(data):
    return pa.compress(data, "zstd", asbytes=True)


def skippable(kind):
    return struct.pack("<II", 0x184D2A50 + kind, 3) + b"abc"


def decoded(path):
    with ByteSource(str(path), Resources()).open() as stream:
        return stream.read()


WHOLE = {
    **{f"{name} joined": pack(A) + pack(B) + pack(C) for name, pack in {"xz": xz, "bz": bz, "gz": gz}.items()},
    **{
        f"{name} with empty streams": pack(b"") + pack(A) + pack(b"") + pack(B + C) + pack(b"")
        for name, pack in {"xz": xz, "bz": bz, "gz": gz, "zst": zst, "bgzip": bgzip}.items()
    },
    "xz padded": xz(A) + bytes(4) + xz(B) + bytes(200_000) + xz(C) + bytes(8),
    "bgzip then gzip": bgzip(A) + END + gz(B + C),
    "gzip then bgzip": gz(A) + bgzip(B) + bgzip(C) + END,
    "bgzip twice": bgzip(A) + END + bgzip(B + C) + END,
    "skippable frames throughout": skippable(15) + zst(A) + skippable(1) + zst(B + C) + skippable(7),
}
BROKEN = {
    "xz padded unevenly": xz(A) + bytes(3) + xz(B),
    "bzip2 filled with zeros": bz(A) + bytes(400),
    "bgzip cut, then gzip": bgzip(A) + gz(B),
    "bgzip cut and filled with zeros": bgzip(A) + bytes(400),
    "gzip, then bgzip cut": gz(A) + bgzip(B),
    "bgzip, then bgzip cut": bgzip(A) + END + bgzip(B),
}


@pytest.mark.parametrize("name", WHOLE)
def test_every_stream_is_read(name, write):
    path = write(WHOLE[name])
    assert decoded(path) == A + B + C
    assert mtcli.adjust(path).tests == 600


@pytest.mark.parametrize("kind", range(16))
def test_zstd_may_open_with_any_skippable_frame(kind, write):
    assert decoded(write(skippable(kind) + zst(A))) == A


@pytest.mark.parametrize("pack", [xz, bz])
def test_a_stream_may_be_larger_than_any_buffer(pack, write):
    data = np.random.default_rng(0).bytes(150_000) + bytes(600_000)
    assert decoded(write(pack(data) * 2)) == data * 2


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_joint_is_refused(name, write):
    with pytest.raises(mtcli.DataError, match="cut short or damaged"):
        mtcli.adjust(write(BROKEN[name]))


@pytest.mark.parametrize("pack", [xz, bz, gz, zst])
def test_a_later_stream_is_never_taken_for_the_end(pack, write):
    first, second, third = pack(A), pack(B), pack(C)
    flipped = bytes([second[0] ^ 0x55]) + second[1:]
    for rest in (flipped + third, B, b"\n", *(second[:kept] for kept in (1, 2, 5, 30, -1))):
        with pytest.raises(mtcli.DataError, match="cut short or damaged"):
            decoded(write(first + rest))


@pytest.mark.parametrize("pack", [xz, bz])
def test_damage_within_a_later_stream_is_refused(pack, write):
    first, second, third = pack(A), pack(B), pack(C)
    for at in (1, 5, 30, 500, len(second) - 3):
        flipped = second[:at] + bytes([second[at] ^ 0x55]) + second[at + 1 :]
        with pytest.raises(mtcli.DataError, match="cut short or damaged"):
            mtcli.adjust(write(first + flipped + third))


@pytest.mark.parametrize("size", [1, 17, 18, 19, 5000, 1 << 20])
def test_the_end_marker_is_found_however_a_pipe_splits_the_bytes(size):
    blocks = bgzip(A[:500]) + bgzip(B[:500])
    cases = {blocks + END + gz(b"x"): False, blocks + gz(b"x"): True, gz(b"x") + blocks: True, blocks + END: False}
    for data, is_missing in cases.items():
        check, file = EndMarkerCheck(), io.BytesIO(data)
        while piece := file.read(size):
            check.see(memoryview(piece))
        assert check.is_missing() == is_missing
