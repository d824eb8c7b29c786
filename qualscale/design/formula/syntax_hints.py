"""What users of R, fixest, lme4 and Stata type that we do not offer, and what to type here."""

import re

from ...errors import DataError
from .operators import without_strings

INSTRUMENTS = (
    "Instruments are written as in fixest, after the last bar: 'y ~ x | d ~ z' instruments d by z, "
    "with x as a control. Fixed effects come before that, as in 'y ~ x | state | d ~ z'. Without "
    "controls, write 'y ~ 1 | d ~ z'."
)
_SYNTAX = {
    r"\[[^\]]*\w\s*~": INSTRUMENTS,
    r"%in%": "R's %in% is written x.isin([1, 2]) for membership, and a/b for b nested in a.",
    r"%%|%/%": "R's %% and %/% are written % and //, inside I().",
    r"%[\w*>.]+%": "R's operators between percent signs are not offered. Make a column first.",
    r"[(,]\s*na\.rm\s*=(?!=)": (
        "R's na.rm= is not offered. x.mean() and its kin skip missing values anyway. For pmax or "
        "pmin, make a column first, as with data[['a', 'b']].max(axis=1), since a row with a "
        "missing value is dropped."
    ),
    r"&&": "R's && is written &, as in I((a > 0) & (b > 0)).",
    r"!(?!=)": "R's ! is written I(~flag) for a boolean, and I(x == 0) for a number.",
    r"\w\$\w": "R's data$x is written x: a formula names the columns of the data directly.",
    r"#": "Stata's a#b is written a:b, and a##b is written a*b. Write C(x) for Stata's i.x.",
    r"(?<![\w)\]])\.\[|(?<![\w.])\.\.\w|\w\.\[": (
        "fixest's macros .[x] and ..x are not offered. Build the formula with an f-string, as in "
        "f\"y ~ {' + '.join(controls)}\"."
    ),
    r"[=(,]\s*-?\d+\s*:\s*-?\d+\s*[,)]": (
        "R's range 1:3 is written [1, 2, 3], or range(1, 4), which stops before its end."
    ),
}


def _panel_operator(name: str, method: str) -> str:
    return (
        f"{name} is not offered. Sort the rows by unit and time, with a row for every period, and "
        f"write x.groupby(unit).{method}."
    )


def _each(names: str, advice: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), advice)


_FUNCTIONS = {
    **_each("l L lag", _panel_operator("The lag operator of fixest and plm", "shift(1)")),
    **_each("f F lead", _panel_operator("The lead operator of fixest and plm", "shift(-1)")),
    **_each("d D diff", _panel_operator("The difference operator of fixest and plm", "diff()")),
    **_each("sw sw0 csw csw0 mvsw", "fixest's stepwise models need a loop: fit each formula, and "
        "give the results to qs.table."),
    "sunab": "fixest's Sun and Abraham estimator is not offered. Fit each cohort against the "
        "never treated, with subset= and i(year, treated, ref=...).",
    "offset": "An offset has no meaning on a scale that is estimated. Use it as a regressor.",
    "cbind": "R's cbind() is not offered. The response is one column of labels, with any counts "
        "in freq_weights=; regressors are joined by +.",
    "Surv": "Survival models are not offered. The response is one column of labels.",
    **_each("s te ti lo pspline", "Penalised smooths are not offered. Use a spline, bs(x, df=5)."),
    **_each("ns rcs", "A natural spline is written cr(x, df=4, constraints='center')."),
    "polym": "R's polym() is written poly(x, 2) * poly(z, 2).",
    "cut": "R's cut() is written pd.cut(x, [0, 10, 20]).",
    "bin": "fixest's bin() is written pd.cut(x, [0, 10, 20]), or x.clip(-4, 4) for the ends.",
    "ref": "fixest's ref() is written relevel(x, ref='a').",
    "interaction": "R's interaction(a, b) is written C(a):C(b), or a^b after the bar.",
    **_each("ordered as.ordered", "R's ordered factor is written factor(x, levels=[...]). For its "
        "polynomial contrasts write C(x, Poly), and to keep its order, monotone(x)."),
    **_each("as.numeric as.integer as.double", "R's conversions are written x.astype(float), or "
        "x.cat.codes for the positions of a Categorical."),
    **_each("as.character as.logical", "Write factor(x) for labels, and I(x != 0) for a boolean."),
    "is.na": "Rows with a missing value are dropped, so make the indicator a column first, with "
        "data['x'].isna(), and fill the column itself.",
    **_each("mean median sd var cumsum rank", "R's summaries are methods here, as in x.mean(), "
        "x.std() or x.rank()."),
    "ave": "R's ave(x, g) is written x.groupby(g).transform('mean').",
    **_each("strata Error fe", "Fixed effects follow a bar, as in 'y ~ x | firm', and a survey's "
        "strata go in qs.Survey."),
    "i": "fixest's i() must be a term of its own, or be joined to others by : or *.",
    "cluster": "Clusters are named in fit(), as in fit(cluster='firm'), and not in the formula.",
}  # fmt: skip

_NAMES = {
    **_each("EntityEffects TimeEffects FixedEffects", "linearmodels' effects are absorbed after "
        "a bar, as in 'y ~ x | firm + year'. The levels of the index can be named there."),
    "NA": "A term cannot be missing, as with R's NA. Make a column first, as with "
        "data['x'].where(data['x'] > 0), and the rows without a value are dropped.",
    "contr": "R's contrasts are written C(x, Sum), C(x, Helmert), C(x, Poly) or "
        "C(x, Treatment('a')).",
}  # fmt: skip
_STATA_PREFIX = re.compile(r"(?P<prefix>i|ib\d+|c|[LFDlfd]\d*)\.(?P<name>\w+)")


def check_syntax(code: str) -> None:
    """Refuse operators that Python cannot read, or would read as something else."""
    bare = without_strings(code)
    for pattern, advice in _SYNTAX.items():
        if re.search(pattern, bare):
            raise DataError(advice)


def varying_slopes(group: str, variable: str) -> DataError:
    """Word the error for a slope that the effects would have to absorb."""
    return DataError(
        f"Varying slopes, fixest's {group}[{variable}], cannot be absorbed. Write "
        f"C({group}):{variable} before the bar."
    )


def undefined_function(name: str) -> DataError:
    """Word the error for a call of an unknown function."""
    if name in _FUNCTIONS:
        return DataError(f"The formula cannot call {name}(). {_FUNCTIONS[name]}")
    return DataError(
        f"The formula calls {name!r}, which is not defined. Define or import it, or use one of "
        "NumPy's functions, such as np.tanh."
    )


def check_name(name: str) -> None:
    """Refuse a name that is no column, if another program gives it a meaning."""
    if advice := _NAMES.get(name.partition(".")[0]):
        raise DataError(advice)
    if not (match := _STATA_PREFIX.fullmatch(name)):
        return
    prefix, column = match["prefix"], match["name"]
    shifts = {"l": "shift({})", "f": "shift(-{})", "d": "diff()"}
    if prefix[0].lower() in shifts:
        method = shifts[prefix[0].lower()].format(prefix[1:] or 1)
        ours = f"{column}.groupby(unit).{method}, on rows sorted by unit and time"
    elif prefix.startswith("ib"):
        ours = f"i({column}, ref={prefix[2:]})"
    else:
        ours = f"C({column})" if prefix == "i" else column
    raise DataError(f"Stata's {name} is written {ours}.")
