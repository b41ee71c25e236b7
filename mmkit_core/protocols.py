"""The three protocols: an objective is minimised by a scheme, through a family of surrogates."""

from __future__ import annotations

import enum
import functools
import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import attrs
import numpy as np

from . import registry
from .component import Array, Component

if TYPE_CHECKING:
    from .run import Run
    from .store import Fitted


class Trait(enum.Flag):
    """What a family promises of each of its models `g`, built near `kappa` for `f`."""

    TIGHT = 1  # g(kappa) = f(kappa)
    TANGENT = 2  # g - f is differentiable, with gradient zero at kappa
    DESCENT = 4  # f(argmin g) <= f(kappa)
    MAJORANT_AT_MINIMIZER = 8 | DESCENT  # g >= f at argmin g
    MAJORANT = 16 | MAJORANT_AT_MINIMIZER  # g >= f everywhere
    MINORANT = 32  # g <= f everywhere
    STRONGLY_CONVEX = 64  # rho >= L, if f is convex
    AVERAGES = 128  # its models are `Averageable`
    BLOCKS = 256  # ... `Separable`
    FRANK_WOLFE = 512  # ... `Conditional`

    def __invert__(self) -> Trait:
        """The traits that share nothing with these. `Flag`'s own would lose the compound ones."""
        others = (trait for trait in Trait.__members__.values() if not trait & self)
        return functools.reduce(Trait.__or__, others, Trait(0))


class Objective(Component, Protocol):
    """A function to minimise, as its author writes it.

    Beyond `start` and `value` it may have `gradient(theta)`, and any of the structure that
    docs/protocols.md lists. Penalties and constraints are added to it by `prepare`.
    """

    kind: ClassVar[str] = "objective"

    def start(self) -> Array:
        """The default starting point, which also gives `theta` its shape."""

    def value(self, theta: Array) -> float:
        """The function at `theta`."""

    def prepare(self, run: Run, terms: Sequence[Any]) -> Problem:
        """The problem that one run sees: this objective plus the penalties and constraints."""
        problem: Problem = registry.create("objective", "composite", smooth=self).prepare(
            run, terms
        )
        return problem

    @classmethod
    def example(cls, rng: np.random.Generator) -> dict[str, Any]:
        """Options, data included, for a small synthetic instance."""
        return {}


class Problem(Protocol):
    """The `f` of one run, on flat vectors. It adds what each evaluation costs to `run.passes`."""

    run: Run
    shape: tuple[int, ...]  # of theta, as the user sees it
    convex: bool

    @abstractmethod
    def start(self, point: Array | Fitted | None = None) -> Array:
        """A feasible point: the default one, or the one closest to what the user gave."""

    @abstractmethod
    def value(self, theta: Array) -> float:
        """The whole of `f`, penalties included."""

    def project(self, theta: Array) -> Array:
        """The feasible point closest to a finite `theta`."""
        return self.start(theta)

    def assess(self, theta: Array, dual: Any = None) -> tuple[float, float | None]:
        """`f(theta)` and a proven lower bound on the optimum, or None if `f` has no such bound.

        The bound must hold whatever `dual` is: it is a hint, and nobody vouches for it.
        """
        return self.value(theta), None

    def certify(self, theta: Array, allowed: float) -> float | None:
        """Where `assess` has no bound, a proven one within `allowed` of `f(theta)`, or None.

        It is asked at each check, and decides for itself when a costly proof is worth trying.
        """
        return None

    def least_value(self) -> float | None:
        """The constant in `f`: a value that its terms would have if each were at its own least."""
        return None

    def conditioned(self) -> Conditioned | None:
        """The same problem in variables that suit the schemes better, if there are such."""
        return None

    def stationarity(self, theta: Array) -> float:
        """A measure that is zero at the stationary points and nowhere else."""
        return math.inf

    def settled(self, theta: Array, tol: float) -> bool | None:
        """Where there is no gap, whether `theta` is a solution to within `tol`, whatever the units.

        With None, `stationarity` is compared with its size at the default start instead.
        """
        return None

    def objection(self, theta: Array) -> str | None:
        """Why `theta` is no solution however stationary it looks, as when no optimum exists."""
        return None

    def fitted(self, theta: Array) -> Fitted | None:
        """The predictor that `theta` stands for, if it stands for one."""
        return None


@attrs.frozen(eq=False)
class Conditioned:
    """A change of variables. The scheme works on `problem`, and the user never sees its points."""

    problem: Problem
    inward: Callable[[Array], Array]  # from the user's flat theta
    outward: Callable[[Array], Array]


def ask(f: Problem, method: str, *arguments: Any) -> Any:
    """Call a method whose default gives None. A problem that subclasses nothing may lack it."""
    return getattr(f, method)(*arguments) if hasattr(f, method) else None


class Model(Protocol):
    """One surrogate function `g`, in the paper's class S_{L,rho}(f, kappa)."""

    if TYPE_CHECKING:  # a subclass may make each a field or a property, or assign to it

        @property
        def L(self) -> float | None:
            return None

        @property
        def rho(self) -> float:
            return 0.0

    else:
        L = None  # the Lipschitz constant of the gradient of g - f, if a global one is known
        rho = 0.0  # the strong convexity of g

    @abstractmethod
    def value(self, theta: Array) -> float:
        """`g(theta)`."""

    @abstractmethod
    def minimize(self) -> Array:
        """A minimiser of `g` over the feasible set."""


@attrs.frozen(eq=False)
class Bid:
    """A pairing that a component offers for a problem. The default scheme takes the cheapest."""

    scheme: Any  # a name with options, or an instance
    surrogate: Any  # likewise; None for whichever family the user named, or else any that fits
    cost: float  # of a whole solve, in the units of `Workload`
    reason: str  # for the result's notes
    lull: int = 0  # iterates that may pass, in its normal course, without halving the gap


class Surrogate(Component, Protocol):
    """A family of surrogate functions.

    Its methods get a problem that has the structure in `needs`, and may be annotated so.
    """

    kind: ClassVar[str] = "surrogate"
    needs: ClassVar[tuple[type, ...]] = ()  # structure that the problem must offer

    @property
    def traits(self) -> Trait:
        """What holds of every model. A plain class attribute will do."""
        return Trait(0)

    @property
    def exact(self) -> bool:
        """Whether `minimize` finds the minimum of `g`. If not, it only promises to lower `g`."""
        return True

    if TYPE_CHECKING:  # a subclass may make it a field or a property, or assign to it

        @property
        def local(self) -> bool:
            return False

    else:
        local = False  # whether it reads only the smooth part of f, its constants and regularizer

    @classmethod
    def bids(cls, f: Any) -> Iterable[Bid]:
        """The pairings that it offers for `f`. It must not read the data."""
        return ()

    def serving(self, uses: Trait) -> Surrogate:
        """This family with the defaults that suit a scheme which uses these traits."""
        return self

    def settle(self, f: Any) -> Surrogate:
        """This family with the options that depend on `f` filled in, since traits may follow."""
        return self

    def unfit(self, f: Any) -> str | None:
        """Why this family cannot serve `f`, beyond `needs`. It must not read the data."""
        return None

    @abstractmethod
    def near(self, f: Any, kappa: Array, previous: Any = None) -> Model:
        """A model of `f` near `kappa`.

        `previous` is this family's last model of the same `f`. It is how a constant found by
        backtracking, or a factorisation, lives from one step to the next.
        """


@attrs.frozen(eq=False)
class Iterate:
    """What a scheme yields when it has more to say than `theta`."""

    theta: Array
    dual: Any = None  # a dual point for `Problem.assess`
    guess: float | None = None  # at the gap; while it is large, the driver seldom checks


class Scheme(Component, Protocol):
    """An endless generator of iterates, written against models alone."""

    kind: ClassVar[str] = "scheme"
    needs: ClassVar[tuple[type, ...]] = ()  # structure that the problem must offer
    uses: ClassVar[Trait] = Trait.DESCENT  # traits that the surrogate must have
    prefers: ClassVar[tuple[str | Surrogate, ...]] = ("proximal",)  # defaults, best first
    descends: ClassVar[bool] = False  # f never increases
    incremental: ClassVar[bool] = False  # it can move before it has read all the data

    @classmethod
    def bids(cls, f: Any) -> Iterable[Bid]:
        """The pairings that it offers for `f`. It must not read the data."""
        return ()

    def unfit(self, f: Any, surrogate: Surrogate) -> str | None:
        """Why this pairing is invalid, beyond `needs` and `uses`. It must not read the data."""
        return None

    @abstractmethod
    def iterate(self, f: Any, surrogate: Surrogate, theta: Array) -> Iterator[Array | Iterate]:
        """Yield theta_1, theta_2, ... for ever. Random choices come from `f.run.rng`."""
