"""Views of a formula's text in which a search cannot stray into quotes or brackets.

Each has the length of the text, so a place in one is a place in the other.
"""

import re

STRING = r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
_OPERATORS = "~+-*/:(|^"


def without_strings(code: str) -> str:
    """Blank out all that lies in quotes."""
    return re.sub(STRING, lambda match: "_" * len(match[0]), code)


def outermost(code: str) -> str:
    """Blank out all that lies in quotes or in brackets of any kind."""
    outline = []
    depth = 0
    for character in without_strings(code):
        if character in "([{":
            depth += 1
        outline.append("_" if depth else character)
        if character in ")]}":
            depth -= 1
    return "".join(outline)


def between_terms(code: str) -> str:
    """Blank out the insides of calls and subscripts, but keep the parentheses that group terms."""
    outline = []
    depth = 0
    previous = "~"
    for character in without_strings(code):
        groups_terms = character == "(" and not depth and previous in _OPERATORS
        if character in "([{" and not groups_terms:
            depth += 1
        outline.append("_" if depth else character)
        if character in ")]}" and depth:
            depth -= 1
        if not character.isspace():
            previous = character
    return "".join(outline)
