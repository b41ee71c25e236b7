"""Classic EM and MM maps, as a user would write them. All data but Hasselblad's is synthetic.

Each function gives the map, the function that it lowers, and some starts.
"""

import itertools

import numpy as np
from scipy.special import gammaln

# Days with 0 to 9 death notices: V. Hasselblad, JASA 64 (1969).
DAYS = np.array([162, 267, 271, 185, 111, 61, 27, 8, 3, 1])
DEATHS = np.arange(len(DAYS))
HASSELBLAD = 1989.945859883  # the least value
STARTS = 10  # of each synthetic problem


def hasselblad(rng=None):
    """A mixture of two Poissons: (share, mean, mean)."""

    def parts(theta):
        shares, means = np.array([[theta[0]], [1 - theta[0]]]), np.reshape(theta[1:], (2, 1))
        return shares * np.exp(DEATHS * np.log(means) - means - gammaln(DEATHS + 1))

    def update(theta):
        days = DAYS * parts(theta) / parts(theta).sum(axis=0)
        return np.array([days[0].sum() / DAYS.sum(), *(days @ DEATHS / days.sum(axis=1))])

    def value(theta):
        return -DAYS @ np.log(parts(theta).sum(axis=0))

    grid = itertools.product([0.1, 0.3, 0.5, 0.7, 0.9], [0.5, 1, 1.5], [2, 3, 4])
    return update, value, [np.array(start, float) for start in grid]


def normal_mixture(rng):
    """Two overlapping normals: the weights, the means and the variances."""
    x = np.concatenate([rng.normal(0, 1, 1200), rng.normal(2, 1.3, 800)])

    def parts(theta):
        weights, means, variances = theta.reshape(3, 2, 1)
        return weights * np.exp(-((x - means) ** 2) / (2 * variances)) / np.sqrt(variances)

    def update(theta):
        chances = parts(theta) / parts(theta).sum(axis=0)
        mass = chances.sum(axis=1)
        means = chances @ x / mass
        variances = (chances * (x - means[:, None]) ** 2).sum(axis=1) / mass
        return np.concatenate([mass / len(x), means, variances])

    def value(theta):
        return -np.log(parts(theta).sum(axis=0)).sum()

    means = rng.uniform([-1, 1.5], [0.5, 3], (STARTS, 2))
    return update, value, [np.array([0.5, 0.5, *pair, 2.0, 2.0]) for pair in means]


def multivariate_t(rng, size=10, freedom=1.0):
    """The centre and the scatter matrix of a t distribution."""
    X = rng.standard_normal((200, size)) @ rng.standard_normal((size, size))
    X /= np.sqrt(rng.chisquare(freedom, (len(X), 1)) / freedom)

    def distances(theta):
        root = np.linalg.cholesky(theta[size:].reshape(size, size))
        return np.sum(np.linalg.solve(root, (X - theta[:size]).T) ** 2, axis=0), root

    def update(theta):
        weights = (freedom + size) / (freedom + distances(theta)[0])
        centre = weights @ X / weights.sum()
        return np.append(centre, (X - centre).T * weights @ (X - centre) / len(X))

    def value(theta):
        squares, root = distances(theta)
        return len(X) * np.log(np.diag(root)).sum() + (freedom + size) / 2 * np.log1p(squares).sum()

    scatter = np.cov(X.T)
    return update, value, [np.append(X[k], scatter) for k in range(STARTS)]


def smacof(rng, count=60):
    """Multidimensional scaling into the plane, by the Guttman transform."""

    def apart(points):
        return np.linalg.norm(points[:, None] - points, axis=2)

    truth = rng.standard_normal((count, 5)) * [1.0, 0.9, 0.6, 0.5, 0.4]
    wanted = apart(truth)

    def update(points):
        ratios = wanted / (apart(points) + np.eye(count))
        return (ratios.sum(axis=1, keepdims=True) * points - ratios @ points) / count

    def value(points):
        return np.sum((wanted - apart(points)) ** 2) / 2

    return update, value, list(truth[:, :2] + 0.3 * rng.standard_normal((STARTS, count, 2)))


def bradley_terry(rng, count=40):
    """The strengths of players who meet only their near neighbours in rank."""
    strengths = np.exp(np.sort(rng.standard_normal(count)))
    games = np.triu(np.tril(np.full((count, count), 12), 3), 1)
    wins = rng.binomial(games, strengths[:, None] / (strengths[:, None] + strengths))
    wins = wins + (games - wins).T

    def update(theta):
        theta = wins.sum(axis=1) / ((wins + wins.T) / (theta[:, None] + theta)).sum(axis=1)
        return theta / theta.sum()

    def value(theta):
        return -np.sum(wins * np.log(theta[:, None] / (theta[:, None] + theta)))

    return update, value, list(rng.dirichlet(np.full(count, 5.0), STARTS))


def mixing_weights(rng, count=12):
    """The weights of fixed normals on a grid. Several are zero at the optimum."""
    x = rng.choice([-2.0, 0.5, 2.0], 500) + rng.standard_normal(500)
    densities = np.exp(-((x[:, None] - np.linspace(-5, 5, count)) ** 2) / 2)

    def update(weights):
        return weights * np.mean(densities / (densities @ weights)[:, None], axis=0)

    def value(weights):
        return -np.log(densities @ weights).sum()

    return update, value, list(rng.dirichlet(np.full(count, 5.0), STARTS))


MAPS = {
    "Hasselblad's Poisson mixture": hasselblad,
    "Normal mixture": normal_mixture,
    "Multivariate t": multivariate_t,
    "SMACOF": smacof,
    "Bradley-Terry": bradley_terry,
    "Mixing weights": mixing_weights,
}
