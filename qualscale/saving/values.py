"""Any saved value as built-in types, and back.

A file is a pickle of one function call on such state. It names no class of ours, pandas or
NumPy, so it outlives their changes. A tuple in the state starts with its kind.
"""

import importlib
import pickle
from collections.abc import Callable
from operator import attrgetter
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..errors import DataError
from . import times
from .format import FORMAT, RECORDS, Record, migrated

T = TypeVar("T", bound=type)

_CLASSES: dict[str, type] = {}
_TAGS: dict[type, tuple[str, dict[str, str]]] = {}


def saved(tag: str, **attributes: str) -> Callable[[T], T]:
    """Bind a class to a record of the format.

    Each field is read from the attribute of its name, or the one that ``attributes`` gives.
    To rebuild it, the class is called with those attributes, or its ``_of`` with the fields.
    """

    def register(cls: T) -> T:
        names = {field: attributes.get(field, field) for field in RECORDS[tag].split()}
        _CLASSES[tag] = cls
        _TAGS[cls] = tag, names
        return cls

    return register


def is_record(value: object) -> bool:
    """Tell whether a value is of one of our saved classes."""
    return type(value) in _TAGS


class _Unsaveable(Exception):
    """A value of the user's that no other process could rebuild."""


def flatten(value: object) -> object:
    """Turn a value into built-in types."""
    if value is None or type(value) in (bool, int, float, str, bytes):
        return value
    if isinstance(value, np.number | np.bool_ | np.str_):
        return value.item()
    if type(value) is list:
        return [flatten(item) for item in value]
    if type(value) is dict:
        return ("dict", [[flatten(key), _named(key, item)] for key, item in value.items()])
    kind, *parts = _parts(value)
    return (kind, *map(flatten, parts))


def _named(name: object, value: object) -> object:
    try:
        return flatten(value)
    except _Unsaveable:
        raise DataError(
            f"The formula uses {name!r}, which cannot be saved: another process could not "
            "import it. Define it at the top of an importable module, not as a lambda, in "
            "a function or in the script itself; or compute the column before the fit."
        ) from None


def _parts(value: object) -> tuple[object, ...]:
    for cls in type(value).__mro__:
        if cls in _TAGS:
            tag, names = _TAGS[cls]
            return "record", tag, {field: attrgetter(name)(value) for field, name in names.items()}
    if type(value) is tuple:
        return "tuple", list(value)
    if isinstance(value, np.ndarray):
        if value.dtype == object:
            return "objects", value.tolist()
        # The order is kept, since it decides the last bit of a matrix product.
        order = "F" if np.isfortran(value) else "C"
        return "array", value.dtype.str, value.shape, order, value.tobytes("A")
    if isinstance(value, ModuleType):
        return "module", value.__name__
    if isinstance(value, pd.Index):
        return _index_parts(value)
    return _pandas_parts(value) or _foreign_parts(value)


def _index_parts(index: pd.Index) -> tuple[object, ...]:
    if isinstance(index, pd.RangeIndex):
        return "range", index.start, index.stop, index.step, index.name
    if isinstance(index, pd.MultiIndex):
        return "multi", [index.get_level_values(i) for i in range(index.nlevels)]
    if isinstance(index, pd.CategoricalIndex):
        return "categories", index.codes, index.categories, index.ordered, index.name
    if isinstance(index.dtype, pd.DatetimeTZDtype):
        return "zoned", index.tz_convert(None), times.zone_name(index.tz)
    nullable = index.dtype.kind in "fiub" and not isinstance(index.dtype, np.dtype)
    values = index.to_numpy(object) if nullable else index.to_numpy()
    return "index", values, str(index.dtype) if nullable else None, index.name


def _pandas_parts(value: object) -> tuple[object, ...]:
    if value is pd.NA or value is pd.NaT:
        return ("missing",)
    if isinstance(value, pd.Series):
        return "series", pd.Index(value), value.index
    if isinstance(value, pd.DataFrame) and value.columns.is_unique:
        return "columns", dict(value.items())
    if isinstance(value, pd.Interval):
        return "interval", value.left, value.right, value.closed
    if isinstance(value, pd.Timestamp | pd.Timedelta):
        return "time", pd.Index([value])
    if isinstance(value, pd.Period):
        return "period", str(value), value.freqstr
    return ()


def _foreign_parts(value: object) -> tuple[object, ...]:
    if getattr(value, "__module__", None) == "__main__":
        raise _Unsaveable
    try:
        return "pickle", pickle.dumps(value, protocol=4)
    except Exception as error:
        raise _Unsaveable from error


_BUILDERS: dict[str, Callable[..., object]] = {
    "dict": dict,
    "tuple": tuple,
    "objects": lambda items: np.fromiter(items, object, len(items)),
    "array": lambda dtype, shape, order, data: np.ndarray(
        shape, dtype, bytearray(data), order=order
    ),
    "module": importlib.import_module,
    "range": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "multi": pd.MultiIndex.from_arrays,
    "categories": lambda codes, categories, ordered, name: pd.CategoricalIndex(
        pd.Categorical.from_codes(codes, categories, ordered), name=name
    ),
    "zoned": lambda utc, zone: utc.tz_localize("UTC").tz_convert(zone),
    "index": lambda values, dtype, name: pd.Index(
        values, dtype=dtype, name=name, tupleize_cols=False
    ),
    "missing": lambda: pd.NA,
    "series": lambda values, index: pd.Series(values, index),
    "columns": pd.DataFrame,
    "interval": pd.Interval,
    "time": lambda index: index[0],
    "period": times.period,
    "pickle": times.unpickle,
}


def _rebuild(state: object, version: int) -> Any:
    """Undo ``flatten``, but leave each record as its fields, in the current format."""
    if isinstance(state, list):
        return [_rebuild(item, version) for item in state]
    if not isinstance(state, tuple):
        return state
    kind, *parts = state[0], *(_rebuild(part, version) for part in state[1:])
    return migrated(Record(*parts), version) if kind == "record" else _BUILDERS[kind](*parts)


def built(value: Any) -> object:
    """Turn each record into an instance of its class."""
    if isinstance(value, Record):
        cls = _CLASSES[value.tag]
        fields = {field: built(value.fields[field]) for field in RECORDS[value.tag].split()}
        if hasattr(cls, "_of"):
            return cls._of(**fields)
        attributes = _TAGS[cls][1]
        return cls(**{attributes[field]: item for field, item in fields.items()})
    if type(value) is dict:
        return {key: built(item) for key, item in value.items()}
    return type(value)(map(built, value)) if type(value) in (list, tuple) else value


def reduced(value: object) -> tuple[Callable[[int, object], object], tuple[int, object]]:
    """Give what ``__reduce__`` returns for a saved class."""
    return restore, (FORMAT, flatten(value))


def restore(version: int, state: object) -> object:
    """Rebuild saved results. Every saved file calls this function."""
    if version > FORMAT:
        raise DataError(
            f"The file has format {version}, and this qualscale reads formats up to "
            f"{FORMAT}. Upgrade qualscale to open it."
        )
    try:
        return built(_rebuild(state, version))
    except (ImportError, AttributeError) as error:
        raise DataError(
            f"The saved formula needs code that cannot be imported here: {error}."
        ) from error


# Files name the function as qualscale._restore, wherever this module may move.
restore.__module__, restore.__qualname__ = "qualscale", "_restore"
