"""What the name of a coefficient says, and how to write it for a reader.

patsy, formulaic and fixest all name a coefficient by its factors, joined with colons:
``C(region)[T.west]:np.log(income)`` or ``year::2005:treated``. Only those names are common to all
the results that a table takes, so they are what is read here.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from ..arrays import Label
from ..errors import DataError
from .document import label

Labels: TypeAlias = Mapping[Label, str] | None
Spellings: TypeAlias = Mapping[str, str]  # from each way that a name writes a level, to its text
Levels: TypeAlias = Mapping[str, Spellings]  # by factor; that of i(year) is "year::"

_QUOTED = r"""'[^']*'|"[^"]*"|`[^`]*`"""
_CATEGORICAL = re.compile(r"(?:C|factor|as\.factor|relevel|monotone|i)\((.*)\)")
_CALL = re.compile(r"[\w.]+\(.*\)")
# In an expression: a column in Q() or backticks, a string, or a name that is no function's.
# Our own formulas drop the backticks, so a name may have spaces.
_COLUMN = re.compile(
    r"""Q\('([^']*)'\)|Q\("([^"]*)"\)|`([^`]*)`|'[^']*'|"[^"]*\""""
    r"|(?<![\w.])([^\W\d][\w.]*(?: (?!(?:and|or|not|in|if|else)\b)\w[\w.]*)*)(?![\w.(]|=(?!=))"
)
_NOTATION = {
    r"\bnp\.": "",
    r" ?\*\* ?2(?![\d.])": "²",
    r" ?\*\* ?3(?![\d.])": "³",
    ">=": "≥",
    "<=": "≤",
}


@dataclass(frozen=True)
class Part:
    """One factor of a coefficient's name."""

    text: str  # all of it: C(region)[T.west]
    factor: str  # C(region)
    variable: str  # region; or an expression, such as np.log(income)
    level: str | None = None  # west, if this is a dummy
    suffix: str = ""  # which of the factor's columns this is otherwise, such as [0] or [>=2]
    references: tuple[str, ...] = ()  # the levels that a dummy is compared with

    @property
    def is_period(self) -> bool:
        """Whether this is a level of an ``i()``, as are the periods of an event study."""
        return self.factor.endswith("::")

    @property
    def meaning(self) -> tuple[str, str | None, str]:
        """A key that is equal for two spellings of one regressor, such as log(x) and np.log(x)."""
        return re.sub(r"\bnp\.", "", self.variable), self.level, self.suffix

    def uses(self, name: str) -> bool:
        """Tell whether a factor, a variable or a column of the data has this name."""
        if name in (self.factor, self.variable):
            return True
        return is_call(self.variable) and name in map(_column, _COLUMN.finditer(self.variable))


def is_call(text: str) -> bool:
    """Tell an expression of a formula from the name of a column."""
    return bool(_CALL.fullmatch(text))


def _column(match: re.Match[str]) -> str | None:
    return next(filter(None, match.groups()), None)


def _outside_brackets(text: str, signs: str) -> int:
    """Find the first of these signs that is in no parentheses or quotes, or else the end."""
    depth = 0
    for token in re.finditer(rf"{_QUOTED}|.", text):
        if depth == 0 and token[0] in signs:
            return token.start()
        depth += (token[0] == "(") - (token[0] == ")")
    return len(text)


def _unquoted(factor: str) -> str:
    match = _COLUMN.fullmatch(factor)
    return (_column(match) if match else None) or factor


def variable_of(factor: str) -> str:
    """Take a variable out of ``C()`` and its like."""
    wrapped = _CATEGORICAL.fullmatch(factor)
    if wrapped:
        factor = wrapped[1][: _outside_brackets(wrapped[1], ",")].strip()
    return _unquoted(factor)


def level_text(level: Label) -> str:
    """Write a level so that 2 and 2.0 are one, and a date has no midnight."""
    return re.sub(r"^(-?\d+)\.0$", r"\1", str(level)).removesuffix(" 00:00:00")


def spellings(levels: Iterable[Label]) -> Spellings:
    """List how names may write some levels. patsy takes the repr of an interval or a date."""
    return {write(x): level_text(x) for x in levels for write in (repr, str, level_text)}


def _factor_at_start(name: str, levels: Levels) -> str:
    """Prefer a factor of the model, since a column's name may hold any sign."""
    if name in levels:
        return name
    ends = [sign.start() for sign in re.finditer(r"[:\[]|(?<=\))\.", name)]
    for end in reversed(ends):
        if name[: end + 2] in levels and name.startswith("::", end):
            return name[: end + 2]
        if name[:end] in levels and not name.startswith("::", end):
            return name[:end]
    end = _outside_brackets(name, ":[")
    return name[: end + 2] if name.startswith("::", end) else name[:end]


def _end_of_level(text: str, closing: str, known: Spellings) -> int:
    """Find where a level stops. It may hold colons and brackets, as in (18, 30] or 9:30."""
    ends = [end.start() for end in re.finditer(rf"{re.escape(closing)}(?=:|$)", text)]
    listed = [end for end in ends if text[:end].removeprefix("T.") in known]
    return max(listed, default=ends[0] if ends else len(text))


def _first_part(name: str, levels: Levels) -> Part:
    """Read the factor with which a name starts, and its level or suffix."""
    factor = _factor_at_start(name, levels)
    rest = name[len(factor) :]
    known = levels.get(factor, {})
    if factor.endswith("::"):
        level = rest[: _end_of_level(rest, "", known)]
        variable = variable_of(factor.removesuffix("::"))
        return Part(factor + level, factor, variable, known.get(level, level_text(level)))
    if not rest.startswith("["):
        suffix = rest.partition(":")[0]
        return Part(factor + suffix, factor, factor if suffix else _unquoted(factor), None, suffix)
    suffix = rest[: _end_of_level(rest[1:], "]", known) + 2]
    inside = suffix[1:-1]
    text = factor + suffix
    if inside in known:
        return Part(text, factor, variable_of(factor), known[inside])
    if inside.startswith("T."):
        level = inside.removeprefix("T.")
        return Part(text, factor, variable_of(factor), known.get(level, level_text(level)))
    if inside.startswith(">="):
        return Part(text, factor, variable_of(factor), suffix=suffix)
    return Part(text, factor, factor, suffix=suffix)


def parse(name: str, levels: Levels) -> tuple[Part, ...]:
    """Cut a name into its factors. One that no formula would give is a single part."""
    parts = []
    rest = name
    while rest:
        parts.append(_first_part(rest, levels))
        rest = rest[len(parts[-1].text) + 1 :]
    is_prose = any(not part.factor or part.text != part.text.strip() for part in parts)
    if not parts or is_prose or ":".join(part.text for part in parts) != name:
        return (Part(name, name, name),)
    return tuple(parts)


def with_references(part: Part, references: Sequence[str]) -> Part:
    """Note what a dummy is compared with. True against False is the variable itself."""
    if part.level == "True" and (list(references) == ["False"] or part.text.endswith("[T.True]")):
        return replace(part, level=None)
    return replace(part, references=tuple(references))


class Labeller:
    """Writes names for a reader, with the user's ``labels`` wherever they have one.

    The labels that a file gave to ``variables`` come second. They never rename a level or a row
    of the foot, which may well be spelled like a column.
    """

    def __init__(self, labels: Labels, variables: Labels = None) -> None:
        if not isinstance(labels, Mapping | None):
            raise DataError(
                "labels must map names to their labels, as in labels={'educ': 'Schooling'}."
            )
        self.labels = labels or {}
        uses = Counter((variables or {}).values())  # Stata cuts long labels, so some coincide.
        self.variables = {
            name: text if uses[text] == 1 else f"{text} ({name})"
            for name, text in (variables or {}).items()
        }

    def __call__(self, name: Label) -> str:
        """Give the label of a level or a row, or else its name."""
        return label(self.labels.get(name, name))

    def column(self, name: Label) -> str:
        """Give the label of a column of the data, or else its name."""
        return label(self.labels.get(name, self.variables.get(name, name)))

    def response(self, name: str) -> str:
        """Give the label of the left side of a formula, which may be wrapped in ``C()``."""
        is_bare = variable_of(name) in self.labels or variable_of(name) in self.variables
        return self.own(name) or self.column(variable_of(name) if is_bare else name)

    def setting(self, column: Label, value: Label, sign: str, response: str) -> str:
        """Write a column with its value. An answer in words needs no reminder of the question."""
        text = self(value)
        if column is None or (column == response and any(map(str.isalpha, text))):
            return text
        return f"{self.column(column)}{sign}{text}"

    def rows(self, names: Iterable[Label]) -> list[str]:
        """Label each of some names. A unit of a panel has a label for each of its parts."""
        return [
            ", ".join(map(self, name))
            if isinstance(name, tuple) and name not in self.labels
            else self(name)
            for name in names
        ]

    def own(self, *spellings: Label) -> str | None:
        """Give the user's label for the first of these names that has one."""
        return next((self(name) for name in spellings if name in self.labels), None)

    def variable(self, part: Part) -> str:
        """Write a part without its level: np.log(income) gives log(income)."""
        own = self.own(part.factor, part.variable)
        if own is not None:
            return own
        if part.variable in self.variables:
            return self.column(part.variable)
        is_expression = is_call(part.variable) or part.variable != _unquoted(part.factor)
        return self._expression(part.variable) if is_expression else label(part.variable)

    def _expression(self, code: str) -> str:
        if code.startswith("I(") and _outside_brackets(code[2:], ")") == len(code) - 3:
            code = code[2:-1]
        pieces = []
        start = 0
        for match in _COLUMN.finditer(code):
            column = _column(match)
            pieces += [_notation(code[start : match.start()]), self.column(column or match[0])]
            start = match.end()
        return label("".join([*pieces, _notation(code[start:])]))

    def category(self, part: Part) -> str:
        """Write the variable as the head of its levels, with a capital unless it is labelled."""
        name = self.variable(part)
        is_plain = name == part.variable and name.isidentifier() and name.islower()
        return name.capitalize() if is_plain and self.own(part.variable) is None else name

    def repeats(self, part: Part) -> bool:
        """Tell whether a dummy's level is just its variable's name, as "Female" is of female."""
        return self(part.level).casefold() == self.category(part).casefold()

    def part(self, part: Part) -> str:
        """Write a part: C(region)[T.west] gives Region: west."""
        own = self.own(part.text)
        if own is not None:
            return own
        if part.level is not None:
            start = "" if self.repeats(part) else f"{self.category(part)}: "
            return start + self(part.level)
        if part.suffix.startswith("[>="):
            return f"{self.category(part)} ≥ {self(level_text(part.suffix[3:-1]))}"
        return self.variable(part) + label(part.suffix)

    def product(self, parts: Sequence[Part]) -> str:
        """Write an interaction, with parentheses around a sum or a comparison."""
        texts = []
        for part in parts:
            text = self.part(part)
            is_own = self.own(part.text, part.factor, part.variable) is not None
            is_compound = part.factor.startswith("I(") and " " in part.factor.replace(" ** ", "")
            texts.append(f"({text})" if len(parts) > 1 and is_compound and not is_own else text)
        return " × ".join(texts)

    def term(self, name: Label) -> str:
        """Write the name of a coefficient or an indicator that stands alone, as on an axis."""
        own = self.own(name)
        if own is not None:
            return own
        parts = [with_references(part, ()) for part in parse(label(name), {})]
        if len(parts) == 1 and parts[0].text == parts[0].factor:
            parts = [replace(parts[0], variable=variable_of(parts[0].factor))]
        return self.product(parts)

    def heading(self, factor: Label) -> str:
        """Write a categorical factor as the head of its levels: C(region) gives Region."""
        text = label(factor)
        return self.category(Part(text, text, variable_of(text)))

    def sentence(self, text: str, factors: Collection[str]) -> str:
        """Label what a sentence quotes. A model's terms lose their quotes, and levels keep them."""
        known = {variable_of(factor.removesuffix("::")) for factor in factors} | {*self.variables}

        def labelled(quoted: re.Match[str]) -> str:
            name = quoted[2]
            if all(part.variable in known or part.factor in factors for part in parse(name, {})):
                return self.term(name)
            return f"{quoted[1]}{self(name)}{quoted[1]}"

        return re.sub(r"""(?<!\w)(['"])(.+?)\1(?!\w)""", labelled, text)


def _notation(code: str) -> str:
    for pattern, sign in _NOTATION.items():
        code = re.sub(pattern, sign, code)
    return code
