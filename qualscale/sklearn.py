"""Estimators for scikit-learn's pipelines, cross-validation and searches.

Each is a thin shell around one of the models, and keeps that model's results in ``results_``.
This module needs the extra ``sklearn``, and ``import qualscale`` does not import it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from .arrays import Floats, Label, Mask
from .errors import DataError, as_floats, check_choice, check_names, listing, require, warn
from .groupscale import GroupScale
from .indices import OGI, LScale, LScaleResults, OGIResults
from .indices.maths.fitting import Quantify, Shrinkage
from .indices.maths.screening import Screening
from .indices.roles import Importance, Pillars, Reverse
from .rows.frames import to_frame, to_pandas
from .rows.labels import as_list, sort_labels, tidy

require("sklearn", "sklearn")

from sklearn.base import (  # noqa: E402
    BaseEstimator,
    ClassifierMixin,
    ClassNamePrefixFeaturesOutMixin,
    TransformerMixin,
)
from sklearn.utils.multiclass import check_classification_targets  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

if TYPE_CHECKING:
    from sklearn.utils import Tags

__all__ = ["GroupScaleClassifier", "LScaleTransformer", "OGITransformer"]

T = TypeVar("T", bound="_IndexTransformer")

_ALIASED = 1e-10  # the share of a column's variance below which the others determine it


class _Scorer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """What the three share: named columns go in, and one score comes out."""

    def _names(self) -> Sequence[str]:
        """Give the names of the fit's columns, or x0, x1, … if it had none."""
        return getattr(self, "feature_names_in_", [f"x{i}" for i in range(self.n_features_in_)])

    def _named(self, values: Floats | sparse.csr_matrix) -> pd.DataFrame:
        dense = values if isinstance(values, np.ndarray) else values.toarray()
        return pd.DataFrame(dense, columns=self._names())


def _checked_weights(sample_weight: ArrayLike | None, rows: int) -> Floats | None:
    if sample_weight is None:
        return None
    weights = as_floats(sample_weight, "sample_weight")
    if weights.shape != (rows,):
        raise DataError(f"sample_weight needs one number for each of the {rows:,} rows of X.")
    if (weights < 0).any() or not weights.any():
        raise DataError("Each sample weight must be positive or zero, and not all may be zero.")
    return weights


def _informative_columns(values: Floats) -> Mask:
    """Mark the columns that are neither constant nor determined by those before them.

    An encoder gives a full set of dummies, and a fold may lack a category altogether.
    """
    varies = np.ptp(values, axis=0) > 0
    centred = values - values.mean(axis=0)
    scaled = centred / np.where(varies, np.linalg.norm(centred, axis=0), np.inf)
    unexplained = scaled.T @ scaled
    informative = np.zeros(len(varies), bool)
    for j in range(len(varies)):
        informative[j] = unexplained[j, j] > _ALIASED
        if informative[j]:
            column = unexplained[j:, j]
            unexplained[j:, j:] -= np.outer(column, column / column[0])
    return informative


def _places(classes: NDArray[np.generic], levels: pd.Index) -> list[int]:
    """Find each class among the model's levels, which have lost any stray spaces."""
    if len(levels) < len(classes):
        raise DataError(
            f"Some of the classes {listing(classes.tolist())} are one answer in two spellings, or "
            "are blank. Give each answer one label."
        )
    return [levels.get_loc(tidy(label)) for label in classes.tolist()]


class GroupScaleClassifier(ClassifierMixin, _Scorer):
    """Predict a qualitative response by scoring its levels and regressing on the scores.

    ``transform`` gives the fitted score. ``predict_proba`` gives calibrated probabilities, from a
    multinomial logit of the level on that score, and ``predict`` the most probable level.

    Parameters
    ----------
    levels : list, optional
        The response's levels in order. By default, an ordered Categorical's order, or else
        the order that ``GroupScale`` would choose. Ensembles and ``cross_val_predict`` recode y
        as 0, 1, 2, … in sorted order, so there only ``levels`` can give another order.
    anchors : "ends" or (level at 0, level at 1), optional
        The ends of the scale. They set the unit of ``transform``, and change no prediction.
    monotone : bool
        Keep the scores in the order of the levels.

    Attributes
    ----------
    results_ : GroupScaleResults
        The fit, for its summary and tests. It leaves out any column of X that is constant or
        that the columns before it determine.
    classes_ : array
        The levels, sorted as scikit-learn sorts them. The probabilities are in this order.
    scores_ : array
        The score of each of ``classes_``.
    coef_, intercept_ : array and float
        The fitted score is ``X @ coef_ + intercept_``.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    See Also
    --------
    qualscale.GroupScale : The model itself, with formulas, surveys and standard errors.

    Examples
    --------
    >>> from qualscale.sklearn import GroupScaleClassifier
    >>> labor = qs.datasets.load_labor()
    >>> model = GroupScaleClassifier().fit(labor[["educ", "exper"]], labor["status"])
    >>> model.predict(pd.DataFrame({"educ": [8, 16], "exper": [0, 25]})).tolist()
    ['not working', 'full-time']
    """

    def __init__(
        self,
        *,
        levels: Sequence[Label] | None = None,
        anchors: tuple[Label, Label] | Literal["ends"] | None = None,
        monotone: bool = False,
    ) -> None:
        self.levels = levels
        self.anchors = anchors
        self.monotone = monotone

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.classifier_tags.poor_score = True  # on classes that no single scale can tell apart
        return tags

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> GroupScaleClassifier:
        """Estimate the scores and the coefficients.

        Parameters
        ----------
        X : frame, array or sparse matrix of numbers
        y : a level for each row
        sample_weight : a weight for each row, optional
            They are taken as survey weights.

        Returns
        -------
        This estimator.
        """
        values, labels = validate_data(
            self, X, y, accept_sparse="csr", dtype=float, ensure_min_samples=2
        )
        check_classification_targets(labels)
        frame = self._named(values)
        response = self._response(y, labels)
        answers = response.to_numpy()
        weights = _checked_weights(sample_weight, len(frame))
        used = np.ones(len(frame), bool) if weights is None else weights > 0
        self.classes_, firsts = np.unique(labels[used], return_index=True)
        classes = answers[used][firsts]  # as the user calls them
        if len(self.classes_) < 2:
            raise DataError("y has one class only, and a scale needs two or more.")
        informative = _informative_columns(frame.to_numpy()[used])
        if not informative.any():
            raise DataError("Every column of X is constant, so nothing can set the scores.")
        model = GroupScale(
            response[used].astype("category"),  # numbers too are classes, and no rating
            frame.loc[used, informative],
            levels=self._levels_present(classes.tolist()),
            sample_weights=None if weights is None else weights[used],
        )
        self.results_ = model.fit(anchors=self.anchors, monotone=self.monotone)
        self._columns = frame.columns[informative]
        self._class_places = _places(classes, model.levels)
        self.scores_ = self.results_.scores.to_numpy()[self._class_places]
        self.intercept_, *slopes = self.results_.params
        self.coef_ = np.zeros(self.n_features_in_)
        self.coef_[informative] = slopes
        self._n_features_out = 1
        return self

    def _response(self, y: ArrayLike, labels: NDArray[np.generic]) -> pd.Series:
        """Restore the name, categories or labels of which scikit-learn has stripped y."""
        # Ensembles and cross_val_predict hand on the output of a LabelEncoder.
        if isinstance(y, np.ndarray) and y.dtype == np.intp and labels.min() >= 0:
            return pd.Series(self._decoded(labels), name="y")
        column = to_pandas(y.iloc[:, 0] if isinstance(y, pd.DataFrame) else y)
        dtype = getattr(column, "dtype", None)
        categories = dtype if isinstance(dtype, pd.CategoricalDtype) else None
        return pd.Series(labels, dtype=categories, name=getattr(column, "name", None) or "y")

    def _decoded(self, codes: NDArray[np.generic]) -> NDArray[np.generic]:
        """Turn codes that are not among ``levels`` back into the levels that they stand for."""
        present = np.unique(codes).tolist()
        recoding = (
            "scikit-learn's ensembles and cross_val_predict recode y as 0, 1, 2, … in sorted order"
        )
        if self.levels is None:
            if any(anchor not in present for anchor in as_list(self.anchors)):
                raise DataError(
                    f"anchors names {listing(as_list(self.anchors))}, but y holds "
                    f"{listing(present)}. Since {recoding}, give levels= too if you use those."
                )
            if self.monotone and len(present) > 2 and present == list(range(len(present))):
                warn(
                    f"monotone=True keeps the order {listing(present)}. Since {recoding}, that may "
                    "be the alphabet's. Give the order of your answers as levels=."
                )
            return codes
        if set(present) <= set(self.levels):
            in_order = sort_labels(self.levels)
            looks_recoded = present == list(range(len(present)))
            if looks_recoded and present != in_order and list(self.levels) != in_order:
                warn(
                    f"y holds {listing(present)}, which were taken as those of levels. Since "
                    f"{recoding}, levels must there list just the answers that occur."
                )
            return codes
        if present[-1] != len(self.levels) - 1:
            raise DataError(
                f"y holds {listing(present)}, and levels lists {listing(self.levels)}. Since "
                f"{recoding}, levels must there list just the answers that occur."
            )
        return np.unique(np.array(self.levels))[codes.astype(int)]

    def _levels_present(self, classes: list[Label]) -> list[Label] | None:
        """Pass over any of ``levels`` that a fold lacks."""
        if self.levels is None:
            return None
        check_names(classes, list(self.levels), "y", "listed level")
        return [level for level in self.levels if level in classes]

    def _regressors(self, X: ArrayLike) -> pd.DataFrame:
        check_is_fitted(self)
        values = validate_data(self, X, accept_sparse="csr", dtype=float, reset=False)
        return self._named(values)[self._columns]

    def transform(self, X: ArrayLike) -> Floats:
        """Give each observation's fitted score.

        Parameters
        ----------
        X : frame, array or sparse matrix of numbers
            The columns of the fit.

        Returns
        -------
        array with one column
        """
        rows = self._regressors(X)
        return np.array(self.results_.predict(rows))[:, None]

    def predict_proba(self, X: ArrayLike) -> Floats:
        """Predict each observation's probability of each level.

        Parameters
        ----------
        X : frame, array or sparse matrix of numbers
            The columns of the fit.

        Returns
        -------
        array
            A row for each observation, and a column for each of ``classes_``.
        """
        rows = self._regressors(X)
        probabilities = self.results_.predict(rows, which="prob", rule="logit")
        return np.asarray(probabilities)[:, self._class_places]

    def predict(self, X: ArrayLike) -> NDArray[np.generic]:
        """Predict each observation's most probable level.

        Parameters
        ----------
        X : frame, array or sparse matrix of numbers
            The columns of the fit.

        Returns
        -------
        array of levels
        """
        most_probable = self.predict_proba(X).argmax(axis=1)
        return self.classes_[most_probable]


class _IndexTransformer(_Scorer):
    """An index, whose weights are learned from the training rows."""

    missing: Literal["raise", "pairwise"]
    _least_indicators = 1

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing == "pairwise"
        return tags

    def _results(self, frame: pd.DataFrame, weights: Floats | None) -> LScaleResults | OGIResults:
        raise NotImplementedError

    def _indicators(self, X: ArrayLike, is_fit: bool) -> pd.DataFrame:
        """Check X. A frame with Categoricals stays a frame, since those are ordinal indicators."""
        check_choice("missing", self.missing, ("raise", "pairwise"))
        if hasattr(X, "to_pandas") and hasattr(X, "columns"):  # polars' Enums, or Arrow's
            X = to_frame(X)
        if isinstance(X, pd.DataFrame) and "category" in map(str, X.dtypes):
            validate_data(self, X, reset=is_fit, skip_check_array=True)
            if self.missing == "raise" and X.isna().any(axis=None):
                raise DataError(
                    f"X has missing values in {listing(X.columns[X.isna().any()])}. Use "
                    'missing="pairwise", or impute them.'
                )
            return X.set_axis(self._names(), axis=1).reset_index(drop=True)
        values = validate_data(
            self,
            X,
            reset=is_fit,
            dtype=float,
            ensure_all_finite=self.missing == "raise" or "allow-nan",
            ensure_min_samples=2 if is_fit else 1,
            ensure_min_features=self._least_indicators if is_fit else 1,
        )
        return self._named(values)

    def fit(self: T, X: ArrayLike, y: object = None, sample_weight: ArrayLike | None = None) -> T:
        """Estimate the weights.

        Parameters
        ----------
        X : frame or array
            A column for each indicator. Those of an array are named x0, x1, …
        y : ignored
        sample_weight : a weight for each row, optional
            They are taken as survey weights.

        Returns
        -------
        This estimator.
        """
        frame = self._indicators(X, is_fit=True)
        weights = _checked_weights(sample_weight, len(frame))
        try:
            self.results_ = self._results(frame, weights)
        except DataError as error:
            if hasattr(self, "feature_names_in_") or "not among" not in str(error):
                raise
            raise DataError(
                f"{error} X came without names. If an earlier step of a pipeline dropped them, "
                'call the pipeline\'s set_output(transform="pandas").'
            ) from None
        self.weights_ = getattr(
            self.results_, "indicator_weights", self.results_.weights
        ).to_numpy()
        self._n_features_out = 1
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Give each unit's index.

        Parameters
        ----------
        X : frame or array
            The indicators of the fit.

        Returns
        -------
        array with one column
        """
        check_is_fitted(self)
        rows = self._indicators(X, is_fit=False)
        return np.array(self.results_.predict(rows, fill=self.missing == "pairwise"))[:, None]


class LScaleTransformer(_IndexTransformer):
    """Reduce several indicators to one index by L-scaling.

    Parameters
    ----------
    reverse : names, optional
        The indicators where less is better.
    robust : {"mve", "mcd"}, optional
        Take the weights from the rows that are not outliers.
    missing : {"raise", "pairwise"}
        With "pairwise", X may have missing values. Each correlation comes from the rows that have
        both values, and ``transform`` predicts a row's index from the indicators that it has.

    Attributes
    ----------
    results_ : LScaleResults
        The fit, for its summary and tests.
    weights_ : array
        Each indicator's weight, per standard deviation.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    See Also
    --------
    qualscale.LScale : The model itself.

    Examples
    --------
    >>> from qualscale.sklearn import LScaleTransformer
    >>> LScaleTransformer().fit_transform(qs.datasets.load_cost_of_living()).shape
    (15, 1)
    """

    _least_indicators = 2

    def __init__(
        self,
        *,
        reverse: Reverse = (),
        robust: Screening | None = None,
        missing: Literal["raise", "pairwise"] = "raise",
    ) -> None:
        self.reverse = reverse
        self.robust = robust
        self.missing = missing

    def _results(self, frame: pd.DataFrame, weights: Floats | None) -> LScaleResults:
        model = LScale(frame, reverse=self.reverse, sample_weights=weights, missing=self.missing)
        return model.fit(robust=self.robust)


class OGITransformer(_IndexTransformer):
    """Reduce several indicators to the objective general index, which rises with each of them.

    The ordered Categoricals of a frame are ordinal indicators.

    Parameters
    ----------
    reverse, importance, pillars
        As in ``qualscale.OGI``.
    quantify, shrinkage, robust
        As in its ``fit``.
    missing : {"raise", "pairwise"}
        With "pairwise", X may have missing values. Each correlation comes from the rows that have
        both values, and ``transform`` predicts a row's index from the indicators that it has.

    Attributes
    ----------
    results_ : OGIResults
        The fit, for its summary and tests.
    weights_ : array
        Each indicator's weight, per standard deviation.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    See Also
    --------
    qualscale.OGI : The model itself.

    Examples
    --------
    >>> from qualscale.sklearn import OGITransformer
    >>> index = OGITransformer().set_output(transform="pandas")
    >>> index.fit_transform(qs.datasets.load_cost_of_living()).idxmax().item()
    'Boston'
    """

    def __init__(
        self,
        *,
        reverse: Reverse = (),
        importance: Importance = None,
        pillars: Pillars = None,
        quantify: Quantify = "simultaneous",
        shrinkage: Shrinkage = None,
        robust: Screening | None = None,
        missing: Literal["raise", "pairwise"] = "raise",
    ) -> None:
        self.reverse = reverse
        self.importance = importance
        self.pillars = pillars
        self.quantify = quantify
        self.shrinkage = shrinkage
        self.robust = robust
        self.missing = missing

    def _results(self, frame: pd.DataFrame, weights: Floats | None) -> OGIResults:
        model = OGI(
            frame,
            reverse=self.reverse,
            importance=self.importance,
            pillars=self.pillars,
            sample_weights=weights,
            missing=self.missing,
        )
        return model.fit(quantify=self.quantify, shrinkage=self.shrinkage, robust=self.robust)
