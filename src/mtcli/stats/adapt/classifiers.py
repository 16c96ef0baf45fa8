"""Models of π_k(x), each class's probability given the covariates, fitted to weighted fractional labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from mtcli.arrays import Floats
from mtcli.stats import splines
from mtcli.stats.weights.problem import Axis

MOST_LEVELS = 60  # of one covariate; rarer ones share a feature
HIDDEN_NODES = 2
_RIDGE = 0.1
_LONGEST_STEP = 2.0  # in log odds
_NETWORK_STEPS = 8


@dataclass(frozen=True)
class FeatureTables:
    """For each covariate, a table [code, feature]. A test's features are its rows of them, after an intercept."""

    tables: tuple[Floats, ...]

    @classmethod
    def build(cls, axes: Sequence[Axis], degrees: int, codes: NDArray[np.uint16], weights: Floats) -> Self:
        """Natural splines of an ordered code's position, and indicators of the others. 0 degrees: no feature."""
        tables = []
        for axis, covariate_codes in zip(axes, codes, strict=True):
            index = np.arange(axis.size)
            tests = np.bincount(covariate_codes, weights, axis.size)
            common = axis.ordered + np.argsort(-tests[axis.ordered :], kind="stable")[:MOST_LEVELS]
            table = (index[:, None] == common).astype(np.float64)
            if axis.ordered > 1 and degrees:
                position = np.where(index < axis.ordered, index / (axis.ordered - 1), 0)
                basis = splines.natural_basis(position, min(degrees, axis.ordered - 1))
                # Evenly over positions, so that the ridge holds a thin tail no tighter than the bulk.
                evenly = (index < axis.ordered).astype(np.float64)
                table = np.column_stack([basis @ splines.orthonormal(basis, evenly), table])
            table = table[:, (np.ptp(table[tests > 0], axis=0) > 0) & (degrees > 0)]
            tables.append(table - tests @ table / tests.sum())
        return cls(tuple(tables))

    @property
    def count(self) -> int:
        return 1 + sum(table.shape[1] for table in self.tables)

    def matrix(self, codes: NDArray[np.uint16]) -> Floats:
        """The design matrix [test, feature]."""
        features = [table[covariate_codes] for table, covariate_codes in zip(self.tables, codes, strict=True)]
        return np.column_stack([np.ones(codes.shape[1]), *features])

    def times(self, codes: NDArray[np.uint16], coefficients: Floats) -> Floats:
        """The product matrix(codes) @ coefficients, without making the matrix."""
        product = np.tile(coefficients[0], (codes.shape[1], 1))
        start = 1
        for table, covariate_codes in zip(self.tables, codes, strict=True):
            product += (table @ coefficients[start : start + table.shape[1]]).take(covariate_codes, axis=0)
            start += table.shape[1]
        return product


def log_softmax(scores: Floats) -> Floats:
    columns = np.ascontiguousarray(scores.T)  # NumPy reduces a short last axis slowly
    columns -= columns.max(axis=0)
    return (columns - np.log(np.exp(columns).sum(axis=0))).T


class Classifier(Protocol):
    """A model of the class probabilities that EM can improve a step at a time."""

    @property
    def first_layer(self) -> Floats: ...

    @property
    def parameters(self) -> int: ...

    def log_probabilities(self, product: Floats) -> Floats:
        """The log of π_k(x), by [test, class], from the features times `first_layer`."""

    def improved(self, x: Floats, classes: Floats) -> Self:
        """One M-step towards `classes` [test, class]."""


@dataclass(frozen=True)
class Logit:
    """Multinomial logit, with the first class as the reference."""

    first_layer: Floats

    @classmethod
    def start(cls, features: int, shares: Floats, rng: np.random.Generator) -> Self:
        return cls(np.vstack([np.log(shares / shares[0]), np.zeros((features - 1, len(shares)))]))

    @property
    def parameters(self) -> int:
        return self.first_layer[:, 1:].size

    def log_probabilities(self, product: Floats) -> Floats:
        return log_softmax(product)

    def improved(self, x: Floats, classes: Floats) -> Self:
        """A Newton step for one class after another, with a light ridge on all but the intercepts."""
        coefficients = self.first_layer.copy()
        weights = classes @ np.ones(classes.shape[1])
        ridge = np.append(1e-6, np.full(x.shape[1] - 1, _RIDGE))
        scores = coefficients.T @ x.T
        odds = np.exp(np.maximum(scores - scores.max(axis=0), -200))
        for k in range(1, len(odds)):
            chance = odds[k] / odds.sum(axis=0)
            gradient = (classes[:, k] - weights * chance) @ x - ridge * coefficients[:, k]
            step = np.linalg.solve((x.T * (weights * chance * (1 - chance))) @ x + np.diag(ridge), gradient)
            change = x @ step
            # Far from any signal a class's odds may fall freely; only a rise can overshoot.
            damping = _LONGEST_STEP / max(change.max(), -change.min() / 3, _LONGEST_STEP)
            coefficients[:, k] += damping * step
            odds[k] *= np.exp(damping * change)
        return replace(self, first_layer=coefficients)


@dataclass(frozen=True)
class Network:
    """A neural network with one hidden layer of tanh nodes, as in Chao and Fithian's section 2.5."""

    first_layer: Floats  # [feature, node]
    second_layer: Floats  # [1 + node, class]

    @classmethod
    def start(cls, features: int, shares: Floats, rng: np.random.Generator) -> Self:
        first = rng.normal(0, 0.5, (features, HIDDEN_NODES))
        second = rng.normal(0, 0.5, (HIDDEN_NODES, len(shares)))
        return cls(first, np.vstack([np.log(shares), second]))

    @property
    def parameters(self) -> int:
        return self.first_layer.size + self.second_layer[:, 1:].size

    def log_probabilities(self, product: Floats) -> Floats:
        return log_softmax(self.second_layer[0] + np.tanh(product) @ self.second_layer[1:])

    def improved(self, x: Floats, classes: Floats) -> Self:
        from scipy.optimize import minimize

        weights = classes @ np.ones(classes.shape[1])
        split = self.first_layer.size
        ridge = np.full(split + self.second_layer.size, _RIDGE)
        ridge[split : split + classes.shape[1]] = 0

        def unpacked(values: Floats) -> "Network":
            first_layer = values[:split].reshape(self.first_layer.shape)
            second_layer = values[split:].reshape(self.second_layer.shape)
            return Network(first_layer, second_layer)

        def loss(values: Floats) -> tuple[float, Floats]:
            network = unpacked(values)
            product = x @ network.first_layer
            hidden = np.tanh(product)
            logs = network.log_probabilities(product)
            residual = weights[:, None] * np.exp(logs) - classes
            first = x.T @ (residual @ network.second_layer[1:].T * (1 - hidden**2))
            gradient = np.concatenate([first.ravel(), np.ones(len(x)) @ residual, (hidden.T @ residual).ravel()])
            return float(ridge @ values**2 / 2 - (classes * logs).sum()), gradient + ridge * values

        start = np.append(self.first_layer, self.second_layer)
        best = unpacked(minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": _NETWORK_STEPS}).x)
        return replace(self, first_layer=best.first_layer, second_layer=best.second_layer)


CLASSIFIERS: dict[str, type[Logit] | type[Network]] = {"logit": Logit, "network": Network}
