"""What newcomers and users of other packages type first, and what to type here instead."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches
from functools import wraps
from inspect import signature
from typing import TYPE_CHECKING, NoReturn, ParamSpec, TypeVar

from .errors import DataError, UnavailableError

P = ParamSpec("P")
R = TypeVar("R")

_FORMULA = (
    "The constructor takes arrays. For a formula, write qs.{owner}.from_formula(formula, data)."
)

# Each hint follows the arguments (x=) or the attributes (Class.x) that it answers. An argument that
# concerns only one class or function has that name before it.
_GUESSES = {
    "weights= weight= weights_type= var_weights= pweight= pweights= pw= fweight= fw= aweight= "
    "sample_weight=": (
        "Weights are given when you build the model, by their kind: freq_weights= for counts, "
        "which repeat rows, or sample_weights= for survey weights, which make the standard errors "
        "robust. For strata and sampling units, give survey=qs.Survey(...)."
    ),
    "OGI:weights= NumericIndex:weights=": (
        "To weight the indicators, give OGI importance=, or fit a SummaryIndex with "
        "weighting={{'a': 0.5, 'b': 0.5}}. To weight the rows, give freq_weights= for counts, or "
        "sample_weights= for survey weights."
    ),
    "vcov= vce= se= robust= cov_type= cluster= clusters=": (
        "Standard errors are chosen in fit(): cov_type='robust' for robust ones, or "
        "cluster='firm', with the name of your column, for clustered ones."
    ),
    "regress:vcov= regress:vce= regress:se= regress:robust= regress:clusters=": (
        "The standard errors are robust already. For clustered ones give cluster='village', with "
        "the name of your column, and for another kind give cov_type=."
    ),
    "regress:data=": (
        "regress() uses the frame on which the index was built. For some of its rows, give "
        "subset=. For a new column, add it and build the index again."
    ),
    "regress:split= regress:fsplit= regress:by=": (
        "Call regress() with subset= for each group, and give the results to qs.table. To test "
        "whether the effects differ, write an interaction, as in '~ treat * female'."
    ),
    "split= fsplit=": (
        "Build one model for each group with subset=, and set the fits side by side with qs.table. "
        "To test whether one coding serves all groups, use compare_groups() on the results."
    ),
    "fit:subset= fit:survey= fit:freq_weights= fit:sample_weights= fit:missing= fit:levels= "
    "fit:free_levels= fit:reverse=": (
        "Give it when you build the model, as in from_formula(formula, data, {name}=...), and not "
        "to fit()."
    ),
    "__init__:formula= __init__:data=": _FORMULA,
    "from_formula:anchors= from_formula:monotone= from_formula:scores= from_formula:method=": (
        "Give it to fit(), as in from_formula(formula, data).fit({name}=...)."
    ),
    "absorb= fe= fixef=": "Fixed effects follow a bar in the formula, as in 'y ~ x | firm + year'.",
    "Survey:ids= Survey:id= Survey:cluster= Survey:clusters=": (
        "Name the column of the primary sampling units in psu=. Without any, as for R's ids=~1, "
        "leave it out."
    ),
    "Survey:weight= Survey:pweight= Survey:pw= Survey:probs=": (
        "Name the column of the sampling weights in weights=."
    ),
    "Survey:data= Survey:design=": (
        "A Survey only names columns. Give it to the model with the data, as in "
        "from_formula(formula, data, survey=survey)."
    ),
    "Survey:nest=": "Leave it out, since the labels of PSUs may always repeat across strata.",
    "dydx=": "Name the columns as in get_margeff(variables=['age']).",
    "over=": "Name the groups in by=.",
    "predict:type= get_margeff:type= get_margins:type=": (
        "Write which='prob' for the probability of each answer, or which='score'. predict() also "
        "takes which='class'."
    ),
    "predict:newdata= predict:data=": "Give the new rows first, as in predict(new).",
    "table:output= table:file= table:out=": "Write qs.table(...).save('table.docx').",
    "table:caption=": "Write title=.",
    "Model.summary Model.params Model.scores Model.bse Model.pvalues Model.conf_int Model.tidy "
    "Model.get_margeff Model.get_margins Model.save": (
        "That belongs to the results of a model, as in res = model.fit() and then res.{name}."
    ),
    "Printable.to_latex Printable.to_tex": "Write as_latex(), or save('table.tex').",
    "Printable.to_html": "Write as_html(), or save('table.html').",
    "Printable.to_csv": "Write as_csv(), or save('table.csv').",
    "Printable.to_string Printable.to_text Printable.to_markdown": "Write as_text().",
    "Printable.to_excel Printable.as_excel Printable.to_word "
    "Printable.as_word Printable.to_docx Printable.as_docx": (
        "Write save('table.docx') for Word, or save('table.xlsx') for Excel."
    ),
}
_HINTS = {guess: hint for guesses, hint in _GUESSES.items() for guess in guesses.split()}


class ForeignArgumentError(DataError, TypeError):
    """An argument of another package, which Python alone would refuse with a ``TypeError``."""


def with_syntax_hints(function: Callable[P, R]) -> Callable[P, R]:
    """Answer an unknown argument with the one to use here, and keep a refusal's traceback short.

    A ``DataError`` is about the user's input, so it shows their line and not our inner calls. Any
    other error keeps all its frames. This adds one frame between the function and its caller.
    """
    known = [name for name in signature(function).parameters if name not in ("self", "cls")]
    owner, _, method = function.__qualname__.rpartition(".")

    def hint(name: str) -> str:
        for guess in (f"{owner}:{name}=", f"{method}:{name}=", f"{name}="):
            if guess in _HINTS:
                return _HINTS[guess].format(name=name, owner=owner)
        if close := get_close_matches(name, known, 1):
            return f"Did you mean {close[0]}=?"
        return f"The arguments are {', '.join(known)}."

    def check(args: tuple[object, ...], names: Iterable[str]) -> None:
        if method == "__init__" and any(isinstance(x, str) and "~" in x for x in args[1:2]):
            raise ForeignArgumentError(_FORMULA.format(owner=type(args[0]).__name__))
        for name in names:
            if name not in known:
                raise ForeignArgumentError(f"There is no argument {name}= here. {hint(name)}")

    @wraps(function)
    def checked(*args: P.args, **kwargs: P.kwargs) -> R:
        __tracebackhide__ = True  # from Jupyter and pytest
        try:
            check(args, kwargs)
            return function(*args, **kwargs)
        except DataError as error:
            raise error.with_traceback(None) from None

    return checked


class Hinting:
    """Answers a guess at an attribute with the one to use here."""

    if not TYPE_CHECKING:  # or any misspelt attribute would pass the type checker

        def __getattr__(self, name: str) -> object:
            for owner in type(self).__mro__:
                if hint := _HINTS.get(f"{owner.__name__}.{name}"):
                    raise UnavailableError(
                        f"{type(self).__name__} has no {name}. {hint.format(name=name)}"
                    )
            return object.__getattribute__(self, name)  # which raises its own error again


class Absent:
    """An attribute of statsmodels' results that has no meaning here, and what serves instead."""

    def __init__(self, advice: str) -> None:
        self.advice = advice

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, instance: object, owner: type) -> NoReturn:
        raise UnavailableError(f"{owner.__name__} has no {self.name}. {self.advice}")
