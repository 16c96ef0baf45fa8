"""The streamed models, by the names that `mtcli simulate` takes."""

from mtcli.simulation import cross_weighting, local
from mtcli.simulation.eqtl import eqtl, genes
from mtcli.simulation.model import Model, Parameter

_MANY = 10**15

MODELS = {
    "eqtl": Model(eqtl, 100_000),
    "genes": Model(
        genes,
        500_000,
        {"variants": Parameter(500, 1, 100_000), "linkage": Parameter(0.9, 0, 0.9999), "egenes": Parameter(0.4, 0, 1)},
        group="variants",
    ),
    "null": Model(cross_weighting.null, 10_000, {"groups": Parameter(10, 1, _MANY)}),
    "grouped": Model(cross_weighting.grouped, 20_000, {"groups": Parameter(40, 1, 40), "null": Parameter(False, 0, 1)}),
    "betamix": Model(cross_weighting.betamix, 10_000, {"beta": Parameter(2.0, 0, 100), "kappa": Parameter(0.0, 0, 1)}),
    "two-sample": Model(cross_weighting.two_sample, 10_000, {"alternatives": Parameter(373, 0, _MANY)}),
    "weighted": Model(local.weighted, 4500, {"c2": Parameter(0.1, 1e-6, 1e6)}),
    "cars": Model(
        local.cars,
        5000,
        {"setting": Parameter(1, 1, 3), "alternatives": Parameter(750, 0, 2500), "mu0": Parameter(4.0, -100, 100)},
    ),
    "logistic": Model(local.logistic, 3000, {"hypothesis": local.NULLS}),
}
