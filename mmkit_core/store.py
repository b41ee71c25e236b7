"""Model files: versioned JSON, written atomically."""

import json
import math
from pathlib import Path
from typing import Any, ClassVar

import attrs
import numpy as np

from .component import Array, construct
from .data import Dataset
from .errors import BadValue
from .frames import encoded_for
from .registry import installed
from .writing import PathLike, replacing

FORMAT, VERSION = "mmkit-model", 2


@attrs.frozen(eq=False, kw_only=True)
class Fitted:
    """A solution that can be saved. Its attrs fields are the file; converters read them back."""

    kind: ClassVar[str] = "model"
    name: ClassVar[str]
    # How the training file was read: see `Dataset.schema`.
    schema: dict[str, Any] = attrs.field(factory=dict, validator=attrs.validators.instance_of(dict))

    def format_version(self) -> int:
        """The oldest format whose readers take this model rightly. A schema may ask for one."""
        return 2 if self.schema.get("version") == 2 else 1

    def read(self, X: Any, **options: Any) -> Dataset:
        """A frame or a file in this model's columns, with its labels if it has them.

        A matrix is taken as it is. So is a frame, if the model has no names to match.
        """
        return encoded_for(self.schema, X, options)

    def save(self, path: PathLike) -> None:
        """Write the model file. An older file at `path` stays whole until the new one is."""
        document = {"format": FORMAT, "version": self.format_version(), "model": self.name}
        document |= attrs.asdict(self, filter=_is_written)
        try:
            text = json.dumps(document, allow_nan=False, default=lambda array: array.tolist())
        except (ValueError, AttributeError) as error:
            raise BadValue(f"this model cannot be written as JSON: {error}") from None
        with replacing(path) as temporary:
            temporary.write_text(text + "\n", encoding="utf-8")


def _is_written(field: Any, value: Any) -> bool:
    """An older reader refuses a field that it does not know, so an unused new one stays out."""
    return not (field.metadata.get("optional") and value == field.default)


def _floats(values: Any) -> Array:
    return np.array(values, dtype=np.float64)


@attrs.frozen(eq=False, kw_only=True)
class Point(Fitted):
    """The solution of a problem that predicts nothing."""

    name = "point"
    theta: Array = attrs.field(converter=_floats)


def _integer(digits: str) -> int:
    if math.isinf(float(digits)):
        raise ValueError(f"it holds an integer of {len(digits.lstrip('-'))} digits")
    return int(digits)


def load(path: PathLike) -> Any:
    """Open a model file."""
    try:
        document = json.loads(Path(path).read_bytes(), parse_int=_integer)
    except OSError as error:
        raise BadValue(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise BadValue(f"{path} is damaged, or is not a model file: {error}") from None
    if not isinstance(document, dict) or document.pop("format", None) != FORMAT:
        raise BadValue(f"{path} is not an mmkit model file")
    version, name = document.pop("version", None), str(document.pop("model", None))
    if type(version) is not int or version < 1:
        raise BadValue(f"{path} is damaged: it has no format version")
    if version > VERSION:
        raise BadValue(f"{path} has format version {version}, newer than {VERSION}: upgrade mmkit")
    try:
        return construct(Point if name == Point.name else installed().find("model", name), document)
    except BadValue as error:
        raise BadValue(f"{path} is damaged, or needs a plugin: {error}") from None
