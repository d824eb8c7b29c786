"""What the user says of an index's indicators: their directions, importances and pillars."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats, Label
from ..design.terms import Design
from ..errors import DataError, as_floats, check_names, listing
from ..rows.labels import as_list, is_number
from .maths.indicators import Indicators

Reverse: TypeAlias = Label | Iterable[Label] | Mapping[Label, bool | int]
Importance: TypeAlias = Mapping[Label, float] | ArrayLike | None
Pillars: TypeAlias = Mapping[Label, Sequence[Label]] | None


@dataclass(frozen=True)
class Roles:
    """What the user says of the indicators, not yet checked against their names."""

    reverse: Reverse = ()
    importance: Importance = None
    pillars: Pillars = None
    weigh_pillars: bool = False  # OGI's pillars set the importances; L-scaling's only group

    def indicators(self, names: Sequence[Label], levels: Sequence[tuple[Label, ...]]) -> Indicators:
        """Check the roles, and give the indicators."""
        if len(set(names)) < len(names):
            raise DataError(f"Two indicators have one name, among {listing(names)}. Rename one.")
        pillars = _pillars(self.pillars, names)
        if pillars and self.weigh_pillars:
            importance = _by_pillar(self.importance, names, pillars)
        else:
            importance = importances(self.importance, names)
        return Indicators(
            tuple(names), tuple(levels), _directions(self.reverse, names), importance, pillars
        )


def _is_flag(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


def _directions(reverse: Reverse, names: Sequence[Label]) -> Floats:
    """Read ``reverse``: names, a mapping to booleans or signs, or a mask."""
    given = as_list(reverse)
    if isinstance(reverse, pd.Series) and (reverse.dtype == bool or not set(given) <= set(names)):
        reverse = dict(reverse.items())
    elif given and not isinstance(reverse, Mapping) and all(map(_is_flag, given)):
        if len(given) != len(names):
            raise DataError(f"As a mask, reverse needs a value for each of {listing(names)}.")
        reverse = dict(zip(names, given, strict=True))
    if isinstance(reverse, Mapping):
        check_names(reverse, names, "reverse", "indicator")
        if odd := [
            x for x in reverse.values() if not (_is_flag(x) or (is_number(x) and x in (1, -1)))
        ]:
            raise DataError(
                f"reverse maps an indicator to {listing(odd, 1)}. Give True or -1 where less is "
                "better, and False or 1 elsewhere; or just list the names."
            )
        given = [name for name, x in reverse.items() if (x if _is_flag(x) else x == -1)]
    check_names(given, names, "reverse", "indicator")
    if len(set(given)) < len(given) and all(map(is_number, given)):
        raise DataError("reverse repeats a name. Give a mask as booleans, not as 0 and 1.")
    return np.array([-1.0 if name in given else 1.0 for name in names])


def importances(importance: Importance, names: Sequence[Label], noun: str = "indicator") -> Floats:
    """Read ``importance``: a mapping of some names, or a value for each."""
    if importance is None:
        return np.ones(len(names))
    if isinstance(importance, Mapping | pd.Series):
        given = dict(importance.items())
        check_names(given, names, "importance", noun)
        importance = [given.get(name, 1) for name in names]
    values = as_floats(importance, "importance")
    if values.shape != (len(names),):
        raise DataError(f"importance must map {noun}s to numbers, or list {len(names)} numbers.")
    if values.min() <= 0:
        raise DataError(
            f"importance must be positive, and that of {names[int(values.argmin())]!r} is "
            f"{values.min():g}. Leave the {noun} out, or name it in reverse=."
        )
    return values.copy()


def _pillars(pillars: Pillars, names: Sequence[Label]) -> tuple[tuple[Label, tuple[int, ...]], ...]:
    if pillars is None:
        return ()
    if not isinstance(pillars, Mapping) or not all(as_list(x) for x in pillars.values()):
        raise DataError("pillars must map the name of each pillar to a list of its indicators.")
    members = Counter(name for own in pillars.values() for name in as_list(own))
    check_names(members, names, "pillars", "indicator")
    for count, fault in ((0, "in no pillar"), (2, "named more than once")):
        if odd := [name for name in names if min(members[name], 2) == count]:
            raise DataError(
                f"Each indicator belongs to exactly one pillar, and {listing(odd)} is {fault}."
            )
    return tuple((pillar, tuple(map(names.index, as_list(own)))) for pillar, own in pillars.items())


def _by_pillar(
    importance: Importance,
    names: Sequence[Label],
    pillars: tuple[tuple[Label, tuple[int, ...]], ...],
) -> Floats:
    """Split each pillar's importance equally, and scale the total to the number of indicators."""
    shares = importances(importance, [name for name, _ in pillars], "pillar")
    found = np.zeros(len(names))
    for share, (_, members) in zip(shares, pillars, strict=True):
        found[list(members)] = share / len(members)
    return found * len(names) / shares.sum()


def indicators_of(design: Design, roles: Roles) -> Indicators:
    """Make an indicator of each ordinal term, and of each numeric column."""
    names: list[Label] = []
    levels: list[tuple[Label, ...]] = []
    for term in design.terms:
        own = design.variables[term.products[0].variables[0]].levels
        names += [term.name] if own else term.names
        levels += [own] if own else [()] * len(term.names)
    return roles.indicators(names, levels)
