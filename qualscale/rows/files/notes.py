"""What ``read_data`` reports beside the values: one warning, and the frame's ``attrs``.

pandas makes a deep copy of ``attrs`` whenever a column is looked up, which takes milliseconds for
thousands of labels. The containers here copy quickly, and are pickled as the plain ones.
"""

from collections import defaultdict

from ...arrays import Label

_MOST = 8
_MOST_COPIED = 500  # a shallow copy of so many adds about a fifth to the time of a lookup


class Notes:
    """Sentences for the warning. A remark that applies to several columns is made once."""

    def __init__(self) -> None:
        self._cases: dict[str, list[str]] = defaultdict(list)

    def add(self, sentence: str) -> None:
        """Note a sentence about the file."""
        self._cases.setdefault(sentence, [])

    def add_case(self, sentence: str, case: str) -> None:
        """Note one more case for the list that takes the place of ``{}`` in a sentence."""
        self._cases[sentence].append(case)

    def __bool__(self) -> bool:
        return bool(self._cases)

    def __str__(self) -> str:
        sentences = []
        for sentence, cases in self._cases.items():
            rest = f"; and {len(cases) - _MOST:,} more" if len(cases) > _MOST else ""
            listed = "; ".join(cases[:_MOST]) + rest
            sentences.append(sentence.format(listed) if cases else sentence)
        return " ".join(sentences)


class VariableLabels(dict[Label, Label]):
    """The descriptions of columns. Copies of a frame share them if they are too many to copy."""

    def __deepcopy__(self, memo: object) -> "VariableLabels":
        return VariableLabels(self) if len(self) <= _MOST_COPIED else self

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return dict, (dict(self),)


class CodedColumns(list[Label]):
    """The columns whose categories are in the order of their codes. Copies of a frame share it."""

    def __deepcopy__(self, memo: object) -> "CodedColumns":
        return self

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return list, (list(self),)


class LevelsApart(dict[Label, list[Label]]):
    """The levels whose codes lie apart, as non-answers' do. Copies of a frame share it."""

    def __deepcopy__(self, memo: object) -> "LevelsApart":
        return self

    def __reduce__(self) -> tuple[type, tuple[object]]:
        return dict, (dict(self),)
