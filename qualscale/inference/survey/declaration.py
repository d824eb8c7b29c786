"""The design of a survey as the user declares it, checked without looking at any rows."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Literal

import numpy as np

from ...arrays import Label
from ...errors import DataError, as_floats, check_choice, check_flag, listing, show
from ...passes.intake import is_name
from ...rows.labels import as_list, is_number
from ...saving.values import saved
from ...syntax_hints import with_syntax_hints

_METHODS = ("brr", "fay", "jk1", "jkn", "sdr", "bootstrap")
_LONELY = ("raise", "center", "certainty", "average")
_OTHER_SPELLINGS = {
    "lonely": {"fail": "raise", "adjust": "center", "centered": "center", "remove": "certainty"},
    "method": {"acs": "sdr", "successive-difference": "sdr", **{x: x for x in _METHODS}},
}


@saved("survey")
@dataclass(frozen=True, kw_only=True, repr=False)
class Survey:
    """The design of a sample survey, by the names of its columns.

    Pass it to any model as ``survey=``, and all standard errors, intervals and tests follow the
    design. To study part of the population, keep all the rows and give the model ``subset=``.
    Give either the strata and sampling units, or the replicate weights.

    Parameters
    ----------
    weights : str
        The sampling weights. They may be missing outside the model's ``subset``.
    strata, psu : str, optional
        The strata, and the primary sampling units, whose labels may repeat across strata.
        Without ``psu``, each row is a unit. Later stages of sampling need not be given.
    fpc : str, optional
        Each stratum's number of PSUs in the population, or its sampling fraction if at most 1.
    lonely : {"raise", "center", "certainty", "average"}
        What to do with a stratum that has only one PSU: raise an error, measure the PSU against
        the overall mean, let it add no variance, or let it add the other strata's average.
    replicates : str or list of str, optional
        The replicate weights, as a list of columns or as a regular expression such as
        ``"repwt[0-9]+"``. It must match a whole name, or all of it but its last digits.
    method : {"brr", "fay", "jk1", "jkn", "sdr", "bootstrap"}, optional
        How the replicates were made, which sets the default ``scale``. The survey's
        documentation says which; "sdr" stands for successive differences.
    rho : float, optional
        Fay's coefficient.
    scale, rscales : float and list of floats, optional
        The variance is scale · Σ rscales (θ_r - θ)². "jkn" needs ``rscales``.
    combined : bool
        True if each replicate is a full weight, and False if it is a factor that multiplies
        ``weights``.
    df : float, optional
        The degrees of freedom of tests and intervals, if the survey's documentation gives them.
        By default they are the PSUs less the strata, or the rank of the replicates less 1.

    See Also
    --------
    GroupScale.fit : Its ``cluster=`` allows for clusters in data that have no sample design.

    Examples
    --------
    >>> survey = qs.Survey(weights="weight", strata="stratum", psu="psu")
    >>> health = qs.datasets.load_health()
    >>> res = qs.GroupScale.from_formula("health ~ income", health, survey=survey).fit()
    >>> res.df_resid_inference
    17.0
    >>> qs.Survey(weights="PWGTP", replicates="PWGTP[0-9]+", method="sdr")
    Survey(weights='PWGTP', replicates='PWGTP[0-9]+', method='sdr')
    """

    weights: Label
    strata: Label = None
    psu: Label = None
    fpc: Label = None
    lonely: Literal["raise", "center", "certainty", "average"] = "raise"
    replicates: str | Sequence[Label] = ()
    method: Literal["brr", "fay", "jk1", "jkn", "sdr", "bootstrap"] | None = None
    rho: float | None = None
    scale: float | None = None
    rscales: Sequence[float] | None = None
    combined: bool = True
    df: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.replicates, str):
            object.__setattr__(self, "replicates", tuple(as_list(self.replicates)))
        if self.rscales is not None:
            rscales = np.ravel(as_floats(self.rscales, "rscales")).tolist()
            object.__setattr__(self, "rscales", tuple(rscales))
        _check_columns(self)
        _check_spelling("lonely", self.lonely, _LONELY)
        check_flag("combined", self.combined)
        if self.df is not None and not (is_number(self.df) and 1 <= self.df < np.inf):
            raise DataError(f"df must be a finite number of at least 1, not {show(self.df)}.")
        if self.replicates:
            _check_replicates(self)
            _check_scales(self)
        elif given := _given(self, ["method", "rho", "scale", "rscales", "combined"]):
            raise DataError(f"{given[0]}= describes replicate weights, so it needs replicates=.")

    def __repr__(self) -> str:
        given = _given(self, [field.name for field in fields(self)])
        return f"Survey({', '.join(f'{name}={getattr(self, name)!r}' for name in given)})"


Survey.__init__ = with_syntax_hints(Survey.__init__)  # type: ignore[method-assign]


def columns_of(survey: Survey) -> tuple[Label, ...]:
    """List the columns that a survey names. A pattern names none until it is resolved."""
    replicates = () if isinstance(survey.replicates, str) else survey.replicates
    named = (survey.weights, survey.strata, survey.psu, survey.fpc, *replicates)
    return tuple(name for name in named if name is not None)


def resolved(survey: Survey, columns: Sequence[Label]) -> Survey:
    """Put the columns that match it, in their order, in the place of a pattern of replicates.

    R's manuals write "wt[1-9]" for wt1 to wt80, so further digits may follow a match. Nothing
    else may, or "r[0-9]+" would take in "r1_flag". A column that is named just like the pattern is
    the main weight or a flag, as in the American Community Survey.
    """
    text = survey.replicates
    if not isinstance(text, str):
        return survey
    pattern = re.compile(text)
    names = [x for x in columns if isinstance(x, str) and x not in (survey.weights, text)]
    matches = [name for name in names if _matches(pattern, name)]
    if len(matches) >= 2:
        return replace(survey, replicates=matches)
    found = f"only {listing(matches)}" if matches else "no column"
    similar = [name for name in names if re.search(text, name, re.IGNORECASE)]
    hint = f" Similar names are {listing(similar, 4)}." if len(similar) > len(matches) else ""
    raise DataError(
        f"replicates={text!r} matches {found}. Give a regular expression for the whole names of "
        f"the replicate weights, such as 'repwt[0-9]+', or a list of them.{hint}"
    )


def _matches(pattern: re.Pattern[str], name: str) -> bool:
    stem = name.rstrip("0123456789")
    return any(pattern.fullmatch(name[:end]) for end in range(len(stem), len(name) + 1))


def _given(survey: Survey, names: Sequence[str]) -> list[str]:
    """Keep the names of the fields that differ from their defaults."""
    defaults = {field.name: field.default for field in fields(survey)}
    return [name for name in names if getattr(survey, name) != defaults[name]]


def _check_spelling(option: str, value: object, choices: Sequence[str]) -> None:
    ours = _OTHER_SPELLINGS[option].get(str(value).lower(), value)
    if isinstance(value, str) and ours != value:
        raise DataError(f"Write {option}={ours!r} for {option}={value!r}.")
    check_choice(option, value, choices)


def _check_columns(survey: Survey) -> None:
    for option in ("strata", "psu", "fpc"):
        stages = getattr(survey, option)
        if isinstance(stages, list | tuple) and 0 < len(stages) < 10 and all(map(is_name, stages)):
            raise DataError(
                f"{option} takes one column, for the first stage of sampling: write "
                f"{option}={show(stages[0])}. The variance between PSUs includes that of the later "
                "stages. If several columns make up one label, join them in a new column."
            )
    if survey.weights is None or not all(map(is_name, columns_of(survey))):
        raise DataError("The fields of Survey are names of columns, and weights is required.")


def _check_replicates(survey: Survey) -> None:
    if _given(survey, ["strata", "psu", "fpc", "lonely"]):
        raise DataError("Replicates already allow for strata, psu and fpc. Give one or the other.")
    if isinstance(survey.replicates, str):
        try:
            re.compile(survey.replicates)
        except re.error as error:
            raise DataError(
                f"replicates={survey.replicates!r} is not a regular expression ({error}). Write "
                "one such as 'repwt[0-9]+', or give a list of columns."
            ) from None
        return
    size = len(survey.replicates)
    if size < 2 or len({survey.weights, *survey.replicates}) <= size:
        raise DataError("replicates must list two or more different columns, other than weights.")
    if survey.rscales is not None and len(survey.rscales) not in (1, size):
        raise DataError(
            f"rscales has {len(survey.rscales)} numbers, and needs one for each of {size} "
            "replicates."
        )


def _check_scales(survey: Survey) -> None:
    if survey.method is not None or survey.scale is None:
        _check_spelling("method", survey.method, _METHODS)
    if (survey.method == "fay") != (survey.rho is not None):
        raise DataError("method='fay' needs rho, and no other method takes it.")
    if not 0 <= as_floats(survey.rho or 0, "rho") < 1:
        raise DataError(f"rho must be at least 0 and below 1, not {survey.rho}.")
    if survey.scale is not None and as_floats(survey.scale, "scale") <= 0:
        raise DataError(f"scale must be positive, not {survey.scale}.")
    if survey.method == "jkn" and survey.rscales is None:
        raise DataError("method='jkn' needs rscales: (n - 1)/n, for a stratum of n PSUs.")
    if survey.rscales is not None and (
        min(survey.rscales, default=0) < 0 or not any(survey.rscales)
    ):
        raise DataError("rscales must hold no negative number, and at least one that is positive.")
