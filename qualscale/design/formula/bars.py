"""The bar that sets absorbed effects apart, as in ``y ~ x | worker + year``."""

import re
from collections.abc import Callable

from ...errors import DataError

_STRING = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'""")
_OPERATOR = r"[-+*/:~|]"


def _outline(code: str) -> str:
    """Blank out all that lies in quotes or brackets, keeping the length."""
    outline, depth = [], 0
    for character in _STRING.sub(lambda match: "_" * len(match[0]), code):
        depth += (character in "([{") - (character in ")]}")
        outline.append("_" if depth else character)
    return "".join(outline)


def split_at_bar(code: str, is_boolean: Callable[[str], bool]) -> tuple[str, str | None]:
    """Split a formula at its bar. A bar between two booleans means "or", and stays."""
    outline = _outline(code)
    marks = [-1, *(match.start() for match in re.finditer(_OPERATOR, outline)), len(code)]
    bars = [
        at
        for before, at, after in zip(marks, marks[1:], marks[2:], strict=False)
        if outline[at] == "|"
        and at > outline.find("~")
        and not (is_boolean(code[before + 1 : at]) and is_boolean(code[at + 1 : after]))
    ]
    if len(bars) > 1:
        raise DataError(
            "The formula has several bars. Write one, with the absorbed effects after it, as "
            "in 'y ~ x | worker + year'. Instruments are not offered."
        )
    return (code[: bars[0]], code[bars[0] + 1 :]) if bars else (code, None)
