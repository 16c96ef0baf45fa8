"""The streamed models, by the names that `mtcli simulate` takes."""

from mtcli.simulation.eqtl import eqtl
from mtcli.simulation.model import Model

MODELS = {
    "eqtl": Model(eqtl, 100_000),
}
