"""The fits that the tests of saved files share."""

import pytest

from tests.common import WEAK, warned
from tests.released.record import examples


@pytest.fixture(scope="module")
def fitted():
    """Fit the examples, whose data are few so that their files are small."""
    with warned(WEAK), warned("Screening flags"), warned("negative eigenvalues"):
        return examples()
