"""What was decided about a file, gathered for one warning."""

from collections import defaultdict

_MOST = 8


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
            sentences.append(
                sentence.format("; ".join(cases[:_MOST]) + rest) if cases else sentence
            )
        return " ".join(sentences)
