"""Firth's penalised likelihood written out anew, and maximised by SciPy from many random starts."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logsumexp


def penalised(x, case, size=None):
    """For rows of coefficients. A set is `size` rows with its case first. Without sets, x has the ones."""

    def value(beta):
        eta = np.atleast_2d(beta) @ x.T
        if size:
            eta, members = eta.reshape(len(eta), -1, size), x.reshape(-1, size, x.shape[1])
            logs = eta - logsumexp(eta, axis=2, keepdims=True)
            p = np.exp(logs)[..., None]
            root = np.sqrt(p) * (members - (p * members).sum(axis=2, keepdims=True))
            root, fit = root.reshape(len(eta), *x.shape), logs[..., 0].sum(axis=1)
        else:
            root = np.sqrt(expit(eta) * expit(-eta))[..., None] * x
            fit = -np.logaddexp(0, eta * (1 - 2 * case)).sum(axis=1)
        sign, log_det = np.linalg.slogdet(root.transpose(0, 2, 1) @ root)
        return np.where(sign > 0, fit + log_det / 2, -1e9)

    return value


def highest(value, scales, held=None, seed=0):
    """The greatest value and its place. `held` maps places to the values that they keep."""
    held, random = held or {}, np.random.default_rng(seed)
    free = [at for at in range(len(scales)) if at not in held]
    base = np.array([held.get(at, 0.0) for at in range(len(scales))])
    along = np.diag(scales)[free]

    def cost(u):  # With its gradient by central differences
        steps = 1e-6 * np.eye(len(u))
        found = -value(base + np.vstack([u, u + steps, u - steps]) @ along)
        return found[0], (found[1 : len(u) + 1] - found[len(u) + 1 :]) / 2e-6

    starts = random.normal(size=(8, 40, len(free))) * 10 ** random.uniform(-2, 0.7, size=(8, 40, len(free)))
    chosen = [batch[value(base + batch @ along).argmax()] for batch in starts]
    best = min(
        (minimize(cost, start, jac=True, method="BFGS") for start in [*chosen, *starts[0, :2]]),
        key=lambda found: found.fun,
    )
    return -best.fun, base + best.x @ along


def with_outliers(seed):
    """A small study, with a yes/no term and two amounts. Odd seeds are sets of three."""
    random = np.random.default_rng(seed)
    case = np.tile([1, 0, 0], random.integers(8, 31))
    crp = np.exp(random.normal(random.uniform(0, 1.5) * case, 1))
    age = random.normal(random.uniform(0, 1) * case)
    crp[random.integers(len(case), size=random.integers(1, 3))] *= 10 ** random.uniform(1, 3)
    age[random.integers(len(case))] *= 10 ** random.uniform(-1, 2)
    smoker = (random.random(len(case)) < 0.15 + 0.25 * case) * 1
    return {"set": np.arange(len(case)) // 3, "case": case, "smoker": smoker, "crp": crp, "age": age}
