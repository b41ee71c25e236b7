"""Objectives as their authors find it handy to write them, made to look like the plain kind."""

import functools
import reprlib
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

import mmkit_core as mm

from .form import Form
from .guard import call

_TAKE_THETA = ("value", "hessian", "bound", "stationarity", "objection", "fitted")
_GIVE_THETA = ("gradient", "update")  # and take it too


class _Adapter(ABC):
    def __init__(self, objective: Any) -> None:
        self._objective = objective

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        member = getattr(self._objective, name)
        if member is None or getattr(member, "__func__", None) is mm.Objective.value:
            return member  # the protocol's own `value` stands for none
        return self._adapted(name, member)

    @abstractmethod
    def _adapted(self, name: str, member: Any) -> Any:
        """The member as the plain kind has it."""

    def _who(self, method: str) -> str:
        return f"{method} of objective {getattr(self._objective, 'name', 'batch')!r}"


class Flattened(_Adapter):
    """An objective of a dict, a tuple or a number, as one of a flat vector."""

    def __init__(self, objective: Any, form: Form) -> None:
        super().__init__(objective)
        self.theta_form = form

    def start(self) -> mm.Array:
        return self.theta_form.flattened(self._objective.start(), self._who("start"))

    def _adapted(self, name: str, member: Any) -> Any:
        form, who = self.theta_form, self._who(name)
        if name in _TAKE_THETA and callable(member):
            return lambda theta: member(form.shaped(theta))
        if name in _GIVE_THETA and callable(member):
            return lambda theta: form.flattened(member(form.shaped(theta)), who)
        if name == "batch":
            return lambda indices: Flattened(member(indices), form)
        return member


class Paired(_Adapter):
    """An objective with `value_and_gradient(theta)`, which is called once for the two."""

    def __init__(self, objective: Any, form: Form) -> None:
        super().__init__(objective)
        self._form = form
        self._last: tuple[mm.Array, Any] | None = None

    def value(self, theta: Any) -> Any:
        return self._pair(theta)[0]

    def gradient(self, theta: Any) -> Any:
        return self._pair(theta)[1]

    def _pair(self, theta: Any) -> Any:
        flat, who = self._form.flattened(theta, "theta"), self._who("value")
        if self._last is None or not np.array_equal(self._last[0], flat):
            self._last = flat, pair(who, call(who, self._objective.value_and_gradient, theta))
        return self._last[1]

    def _adapted(self, name: str, member: Any) -> Any:
        return functools.partial(self._batch, member) if name == "batch" else member

    def _batch(self, batch: Any, indices: mm.Indices) -> "Paired":
        return Paired(batch(indices), self._form)


def pair(who: str, result: Any) -> Any:
    """The result, if it is a value and a gradient."""
    if not (isinstance(result, tuple | list) and len(result) == 2):
        raise mm.BadValue(
            f"{who} gave {reprlib.repr(result)}, and must give the pair (value, gradient), since "
            "the objective has no separate gradient"
        )
    return result
