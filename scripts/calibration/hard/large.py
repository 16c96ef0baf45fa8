"""Sound data of many tests, where a check could mistake a trifle for a fault."""

from functools import partial

import numpy as np
import polars as pl

import mtcli
from scripts.calibration.hard.settings import Setting


def scan(rng: np.random.Generator, tests: int) -> pl.DataFrame:
    return pl.DataFrame(mtcli.simulate("eqtl", rows=tests, seed=int(rng.integers(1 << 31))))


SETTINGS = [
    Setting("sound, 10⁶ tests", partial(scan, tests=10**6), "ihw", replicates=200),
    Setting("sound, 10⁷ tests", partial(scan, tests=10**7), "ihw", replicates=100),
    Setting("sound, 10⁸ tests", partial(scan, tests=10**8), "ihw", replicates=60),
]
