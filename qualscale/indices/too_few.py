"""The error for an index that cannot be fitted because missing values left too few rows."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..errors import DataError
from ..rows.reader import RowCount

REMEDY = (
    'Give the model missing="pairwise" to take each correlation from the rows that have both '
    "values, or leave out the indicators that are missing most often."
)


@contextmanager
def blaming_missing_values(count: RowCount, columns: int) -> Iterator[None]:
    """Name the true cause of a failure on so few rows that any indicators would look dependent."""
    try:
        yield
    except DataError as error:
        if not count.dropped or count.rows > columns + 1:
            raise
        raise DataError(
            f"Missing values leave only {count.rows:,} of {count.rows + count.dropped:,} rows, "
            f"which is too few for these indicators. They are in {count.describe_gaps()}. {REMEDY}"
        ) from error


@contextmanager
def advising_on_no_rows() -> Iterator[None]:
    """Add the remedy to the error that any model gives if every row has a missing value."""
    try:
        yield
    except DataError as error:
        if str(error).startswith("No rows are left") and "missing values" in str(error):
            raise DataError(f"{error} {REMEDY}") from None
        raise
