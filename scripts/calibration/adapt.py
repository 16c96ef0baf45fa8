"""AdaPT-GMM in its paper's logistic simulation, under the global null, and in the two-covariate model."""

from dataclasses import replace

import polars as pl

import mtcli
from mtcli.simulation.local import DELTA, NULLS
from scripts.calibration import cross_weighting
from scripts.calibration.harness import Experiment, Method, command

_PAPER = {each.name: each for each in cross_weighting.EXPERIMENTS}


def adapt(null: str, **options: object) -> Method:
    return command("adapt", z_col="z", null=null, delta=DELTA if null == "interval" else None, **options)


def no_signal(seed: int, rows: int) -> pl.DataFrame:
    """Standard normal z-values, and the same moved to the edge of the interval null."""
    table = mtcli.simulate("two-sample", rows=rows, alternatives=0, seed=seed, threads=1)
    assert table is not None
    return table.with_columns(on_edge=pl.col("z") + DELTA)


EXPERIMENTS = [
    *(
        Experiment(
            f"logistic-{null}",
            f"The logistic simulation, {null} null",
            "logistic",
            "rows",
            (300, 3000),
            {
                "BH": command("adjust"),
                "IHW": command("ihw"),
                "AdaPT-GMM": adapt(null),
                **({"with the network": adapt(null, classifier="network")} if null == "point" else {}),
            },
            100,
            fixed={"hypothesis": null},
            logarithmic=True,
        )
        for null in NULLS
    ),
    Experiment(
        "adapt-null",
        "AdaPT-GMM under the global null",
        no_signal,
        "rows",
        (300, 3000),
        {
            "point": adapt("point"),
            "one-sided": adapt("one-sided"),
            "interval": command("adapt", z_col="on_edge", null="interval", delta=DELTA),
        },
        100,
        logarithmic=True,
    ),
    *(
        replace(
            _PAPER[name],
            name=f"{name}-adapt",
            title=f"AdaPT-GMM in {title}",
            values=values,
            methods={"AdaPT": command("adapt", covariate_col=["x1", "x2"])},
            replicates=40,
        )
        for name, title, values in (
            ("continuous", "the two-covariate model", (1, 2, 3)),
            ("super-uniform", "the two-covariate model with super-uniform nulls", (0, 0.1)),
        )
    ),
]
