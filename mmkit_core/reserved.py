"""The names of the first release, which stay mmkit's in a clash. This list never grows.

A stranger may have taken any other name before mmkit did, and that plugin has to keep working.
"""

_NAMES = {
    "cluster": "dask",
    "constraint": "box l1-ball l2-ball nonnegative nuclear-ball product simplex",
    "figure": "convergence path",
    "kernel": "numba",
    "model": "linear mixture svm-dual",
    "objective": "composite difference finite-sum gaussian-mixture huber logistic partial-maximum "
    "partial-minimum poisson poisson-identity smooth smoothed-hinge squared squared-hinge sum "
    "svm-dual",
    "penalty": "group-lasso l1 l2 log-sum mcp proximable scad",
    "reader": "csv libsvm npy npz parquet",
    "scheme": "accelerated auto basic block block-frank-wolfe frank-wolfe growing miso stochastic",
    "storage": "dask",
    "study": "compare path",
    "surrogate": "chain combination cubic dc jensen lipschitz lower negation newton-cg proximal "
    "quadratic saddle variational working-set",
    "writer": "mapped",
}
RESERVED = frozenset((kind, name) for kind, names in _NAMES.items() for name in names.split())
