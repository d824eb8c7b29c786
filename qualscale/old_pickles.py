"""Opening the plain pickles of earlier releases, which name classes by where they then were.

Saved results name no class of ours, and need nothing from here. Anything else that a user pickled
does, such as a summary. If a class that a release could pickle moves, list its old place below.
"""

import sys
from importlib import import_module
from types import ModuleType

from .base.estimate_table import Description
from .saving.format import Record, migrated
from .saving.values import built
from .syntax_hints import ForeignArgumentError

# The module that now holds the classes of each old one.
_MOVED = {
    "base.habits": "syntax_hints",
    "base.linear": "inference.estimates",
    "core.errors": "errors",
    "core.moments": "base.moments",
    "core.scatter": "moments.scatter",
    "design.new_rows": "passes.new_rows",
    "design.sample": "passes.sample",
    "groupscale.canonical": "groupscale.postestimation.canonical",
    "groupscale.classification": "groupscale.postestimation.classification",
    "groupscale.geometry": "groupscale.maths.geometry",
    "groupscale.maths.conditional": "groupscale.inference.conditional",
    "groupscale.readings.canonical": "groupscale.postestimation.canonical",
    "groupscale.readings.classification": "groupscale.postestimation.classification",
    "groupscale.readings.margins": "groupscale.postestimation.margins",
    "groupscale.readings.prediction": "groupscale.postestimation.prediction",
    "indices.kernels": "indices.biunit_form",
    "indices.ogi_results": "indices.postestimation.components",
    "indices.readings.components": "indices.postestimation.components",
    "report.contrasts": "report.linear_tests",
    "report.table": "report.document",
}


def _of_format_1(tag: str) -> type:
    """Make a stand-in for a class whose fields have changed, as a saved file's record has."""

    class StandIn:
        def __setstate__(self, fields: dict[str, object]) -> None:
            current = built(migrated(Record(tag, fields), 1))
            vars(self).update(vars(current))
            self.__class__ = type(current)  # type: ignore[assignment]

    return StandIn


# The classes that have also changed their name or their fields, by their old module and name.
_CHANGED: dict[str, dict[str, type]] = {
    "base.habits": {"HabitError": ForeignArgumentError},
    "core.design": {"Variable": _of_format_1("variable"), "Response": _of_format_1("response")},
    "core.formula.factors": {"Factor": _of_format_1("factor")},
    "groupscale.readings.margins": {"Source": Description},
    "core.survey": {"Census": _of_format_1("census")},
}


def _register(old: str) -> None:
    """Make an old module importable, with the folders that held it."""
    module = sys.modules[f"qualscale.{old}"] = ModuleType(f"qualscale.{old}")
    if old in _MOVED:
        names = vars(import_module(f"qualscale.{_MOVED[old]}"))
        vars(module).update({name: x for name, x in names.items() if not name.startswith("__")})
    vars(module).update(_CHANGED.get(old, {}))
    folder = old.rpartition(".")[0]
    if folder and f"qualscale.{folder}" not in sys.modules:
        _register(folder)


for _old in _MOVED | _CHANGED:
    _register(_old)
