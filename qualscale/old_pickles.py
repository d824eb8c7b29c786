"""Opening the plain pickles of earlier releases, which name classes by where they then were.

Saved results name no class of ours, and need nothing from here. Anything else that a user pickled
does, such as a summary. If a class that a release could pickle moves, list its old place below.
"""

import sys
from types import ModuleType

from . import errors
from .base.moments import Moments
from .groupscale.maths import geometry
from .groupscale.readings import canonical, classification
from .indices.readings import components
from .moments import scatter
from .report import document
from .saving.format import Record, migrated
from .saving.values import built


def _of_format_1(tag: str) -> type:
    """Make a stand-in for a class whose fields have changed, as a saved file's record has."""

    class StandIn:
        def __setstate__(self, fields: dict[str, object]) -> None:
            current = built(migrated(Record(tag, fields), 1))
            vars(self).update(vars(current))
            self.__class__ = type(current)  # type: ignore[assignment]

    return StandIn


def _module(**names: object) -> ModuleType:
    module = ModuleType(__name__)
    vars(module).update(names)
    return module


_OLD_PLACES = {
    "core": _module(),
    "core.design": _module(Variable=_of_format_1("variable"), Response=_of_format_1("response")),
    "core.errors": errors,
    "core.formula": _module(),
    "core.formula.factors": _module(Factor=_of_format_1("factor")),
    "core.moments": _module(Moments=Moments),
    "core.scatter": scatter,
    "core.survey": _module(Census=_of_format_1("census")),
    "groupscale.canonical": canonical,
    "groupscale.classification": classification,
    "groupscale.geometry": geometry,
    "indices.ogi_results": components,
    "report.table": document,
}
sys.modules.update({f"qualscale.{place}": module for place, module in _OLD_PLACES.items()})
