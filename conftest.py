"""Set-up shared by the tests and by the examples in docstrings and pages."""

import os

# Several test processes each run many small fits, which BLAS threads only slow down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

import qualscale as qs

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _names_for_examples(doctest_namespace):
    doctest_namespace.update(qs=qs, np=np, pd=pd)


@pytest.fixture
def labor():
    return qs.datasets.load_labor()


@pytest.fixture
def chile():
    return qs.datasets.load_chile()


@pytest.fixture
def judges():
    return qs.datasets.load_judges()


@pytest.fixture
def cities():
    return qs.datasets.load_cost_of_living()


@pytest.fixture
def exam():
    return qs.datasets.load_exam()
