"""What a frame remembers of its file.

pandas makes a deep copy of ``attrs`` whenever a column is looked up, which takes milliseconds for
thousands of labels. These containers copy quickly, and are pickled as the plain ones.
"""

from ..arrays import Label

_MOST_COPIED = 500  # a shallow copy of so many adds about a fifth to the time of a lookup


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
