"""Saved results: a pickle of one function call on plain, numbered state.

The state holds built-in types only. Our records go by a tag and not by a module path,
so files outlive a change of pandas, of NumPy, or of our own layout. A record's tag and
fields are therefore part of the format: to change one, raise ``FORMAT`` and migrate the
older state in ``restore``.
"""

import dataclasses
import importlib
import os
import pickle
import secrets
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from .errors import DataError

FORMAT = 1

T = TypeVar("T", bound=type)

_CLASSES: dict[str, Any] = {}
_TAGS: dict[type, str] = {}


def saved(tag: str) -> Callable[[T], T]:
    """Register a dataclass, or a class with ``_fields`` and ``_from_fields``."""

    def register(cls: T) -> T:
        _CLASSES[tag], _TAGS[cls] = cls, tag
        return cls

    return register


class _Unsaveable(Exception):
    """A value of the user's that no other process could rebuild."""


def flatten(value: Any) -> Any:
    """Turn a value into built-in types. A tuple in the result starts with its kind."""
    if value is None or type(value) in (bool, int, float, str, bytes):
        return value
    if isinstance(value, np.number | np.bool_ | np.str_):
        return value.item()
    if type(value) is list:
        return [flatten(item) for item in value]
    if isinstance(value, dict):
        return ("dict", [[flatten(key), _named(key, item)] for key, item in value.items()])
    kind, *parts = _parts(value)
    return (kind, *map(flatten, parts))


def _named(name: Any, value: Any) -> Any:
    try:
        return flatten(value)
    except _Unsaveable:
        raise DataError(
            f"The formula uses {name!r}, which cannot be saved: another process could not "
            "import it. Define it at the top of an importable module, not as a lambda, in "
            "a function or in the script itself; or compute the column before the fit."
        ) from None


def _parts(value: Any) -> tuple[Any, ...]:
    tag = next((_TAGS[cls] for cls in type(value).__mro__ if cls in _TAGS), None)
    if tag and dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        return "record", tag, {name: getattr(value, name) for name in names}
    if tag:
        return "record", tag, value._fields()
    if type(value) is tuple:
        return "tuple", list(value)
    if isinstance(value, np.ndarray):
        if value.dtype == object:
            return "objects", value.tolist()
        # The order is kept, since it decides the last bit of a matrix product.
        order: Any = "F" if np.isfortran(value) else "C"
        return "array", value.dtype.str, value.shape, order, value.tobytes(order)
    if isinstance(value, ModuleType):
        return "module", value.__name__
    if isinstance(value, pd.Index):
        return _index_parts(value)
    return _pandas_parts(value) or _foreign_parts(value)


def _index_parts(index: pd.Index) -> tuple[Any, ...]:
    if isinstance(index, pd.RangeIndex):
        return "range", index.start, index.stop, index.step, index.name
    if isinstance(index, pd.MultiIndex):
        return "multi", [index.get_level_values(i) for i in range(index.nlevels)]
    if isinstance(index, pd.CategoricalIndex):
        return "categories", index.codes, index.categories, index.ordered, index.name
    if isinstance(index.dtype, pd.DatetimeTZDtype):
        return "zoned", index.tz_convert(None), index.tz
    nullable = index.dtype.kind in "fiub" and not isinstance(index.dtype, np.dtype)
    values = index.to_numpy(object) if nullable else index.to_numpy()
    return "index", values, str(index.dtype) if nullable else None, index.name


def _pandas_parts(value: Any) -> tuple[Any, ...]:
    if value is pd.NA or value is pd.NaT:
        return ("missing",)
    if isinstance(value, pd.Series):
        return "series", pd.Index(value), value.index
    if isinstance(value, pd.Interval):
        return "interval", value.left, value.right, value.closed
    if isinstance(value, pd.Timestamp | pd.Timedelta):
        return "time", pd.Index([value])
    if isinstance(value, pd.Period):
        return "period", str(value), value.freqstr
    return ()


def _foreign_parts(value: Any) -> tuple[Any, ...]:
    if getattr(value, "__module__", None) == "__main__":
        raise _Unsaveable
    try:
        return "pickle", pickle.dumps(value, protocol=4)
    except Exception as error:
        raise _Unsaveable from error


def _record(tag: str, fields: dict[str, Any]) -> Any:
    cls = _CLASSES[tag]
    return getattr(cls, "_from_fields", cls)(**fields)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "dict": dict,
    "tuple": tuple,
    "record": _record,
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
    "interval": pd.Interval,
    "time": lambda index: index[0],
    "period": pd.Period,
    "pickle": pickle.loads,
}


def _rebuild(state: Any) -> Any:
    if isinstance(state, list):
        return [_rebuild(item) for item in state]
    if isinstance(state, tuple):
        return _BUILDERS[state[0]](*map(_rebuild, state[1:]))
    return state


def restore(version: int, state: Any) -> Any:
    """Rebuild saved results. Every saved file calls this function."""
    if version > FORMAT:
        raise DataError(
            f"The file has format {version}, and this qualscale reads formats up to "
            f"{FORMAT}. Upgrade qualscale to open it."
        )
    try:
        return _rebuild(state)
    except (ImportError, AttributeError) as error:
        raise DataError(
            f"The saved formula needs code that cannot be imported here: {error}."
        ) from error


# Files name the function as qualscale._restore, wherever this module may move.
restore.__module__, restore.__qualname__ = "qualscale", "_restore"


def save(results: Any, path: Any) -> None:
    """Write to an open file, or to a temporary one that then replaces ``path``."""
    data = pickle.dumps(results, protocol=4)
    if hasattr(path, "write"):
        path.write(data)
        return
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def load(path: Any) -> Any:
    """Open results that ``save`` or ``pickle`` wrote.

    The file is a pickle and can run code, so it must come from someone you trust.

    Parameters
    ----------
    path : str, Path or binary file

    Returns
    -------
    GroupScaleResults, LScaleResults or OGIResults

    Examples
    --------
    >>> import io
    >>> file = io.BytesIO()
    >>> qs.LScale(qs.datasets.load_cost_of_living()).fit().save(file)
    >>> qs.load(io.BytesIO(file.getvalue())).ranks.idxmin()
    'Boston'
    """
    data = path.read() if hasattr(path, "read") else Path(path).read_bytes()
    try:
        results = pickle.loads(data)
    except DataError:
        raise
    except Exception as error:
        raise DataError(f"{path} is damaged, or was not saved by qualscale.") from error
    if type(results) not in _TAGS:
        raise DataError(f"{path} holds a {type(results).__name__}, not qualscale results.")
    return results
