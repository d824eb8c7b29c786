"""What the user says of an index's indicators: their directions, importances and pillars."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Floats, Label
from ..design.terms import Design
from ..errors import DataError, as_floats, check_names, listing, show
from ..rows.frames import Subset
from ..rows.labels import as_list, is_number
from .maths.indicators import Indicators

Reverse: TypeAlias = Label | Iterable[Label] | Mapping[Label, bool | int]
Importance: TypeAlias = Mapping[Label, float] | ArrayLike | None
Pillars: TypeAlias = Mapping[Label, Sequence[Label] | Mapping[Label, float]] | None


@dataclass(frozen=True)
class Roles:
    """What the user says of the indicators, not yet checked against their names."""

    reverse: Reverse = ()
    importance: Importance = None
    pillars: Pillars = None
    reference: Subset = None  # the rows that give the weights, if not all do
    weigh_pillars: bool = False  # OGI's pillars set the importances; L-scaling's only group

    @property
    def mentioned(self) -> list[Label]:
        """Whatever the user may have meant as the name of an indicator."""
        members = self.pillars.values() if isinstance(self.pillars, Mapping) else ()
        options = [self.reverse, self.importance, *members]
        return [x for own in options for x in as_list(own.keys() if hasattr(own, "keys") else own)]

    def indicators(self, names: Sequence[Label], levels: Sequence[tuple[Label, ...]]) -> Indicators:
        """Check the roles, and give the indicators."""
        if len(set(names)) < len(names):
            raise DataError(f"Two indicators have one name, among {listing(names)}. Rename one.")
        pillars = _pillars(self.pillars, names)
        within = [x for x in (self.pillars or {}).values() if isinstance(x, Mapping)]
        if within and not self.weigh_pillars:
            raise DataError(
                "Here pillars only group the indicators, so their numbers would change nothing. "
                "Give each pillar a list, or use OGI, which takes the numbers as importances."
            )
        if pillars and self.weigh_pillars:
            given = importances({name: x for own in within for name, x in own.items()}, names)
            importance = _by_pillar(self.importance, given, pillars)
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
    for pillar, own in pillars.items():
        if isinstance(own, Mapping) and not all(map(is_number, own.values())):
            raise DataError(
                f"Pillars cannot be nested, and {show(pillar)} holds {listing(own)}. List its "
                "indicators directly, or map each to its share, as in {'a': 0.25, 'b': 0.75}."
            )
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
    within: Floats,
    pillars: tuple[tuple[Label, tuple[int, ...]], ...],
) -> Floats:
    """Split each pillar's importance, and scale the total to the number of indicators."""
    shares = importances(importance, [name for name, _ in pillars], "pillar")
    found = np.zeros(len(within))
    for share, (_, members) in zip(shares, pillars, strict=True):
        own = within[list(members)]
        found[list(members)] = share * own / own.sum()
    return found * len(within) / shares.sum()


def indicators_of(design: Design, roles: Roles) -> Indicators:
    """Make an indicator of each ordinal term, and of each numeric column."""
    names: list[Label] = []
    levels: list[tuple[Label, ...]] = []
    by_column = {}  # the roles may name C(x) as x
    for term in design.terms:
        variable = design.variables[term.products[0].variables[0]]
        own = tuple(compress(variable.levels, variable.counts))
        names += [term.name] if own else term.names
        levels += [own] if own else [()] * len(term.names)
        if own and len(variable.factor.columns) == 1:
            by_column[term.name] = variable.factor.columns[0]
    aliases = {name: x for name, x in by_column.items() if x in roles.mentioned and x not in names}
    indicators = roles.indicators([aliases.get(name, name) for name in names], levels)
    return replace(indicators, names=tuple(names))
