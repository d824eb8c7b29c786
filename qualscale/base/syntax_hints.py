"""The attributes of statsmodels' results that ours lack."""

from typing import NoReturn

from ..errors import UnavailableError
from ..syntax_hints import ForeignArgumentError, with_syntax_hints

__all__ = ["Absent", "ForeignArgumentError", "with_syntax_hints"]


class Absent:
    """An attribute of statsmodels' results that has no meaning here, and what serves instead."""

    def __init__(self, advice: str) -> None:
        self.advice = advice

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: object, owner: type) -> NoReturn:
        raise UnavailableError(f"{owner.__name__} has no {self.name}. {self.advice}")
