"""The data of the examples. Each loader returns a new DataFrame, with its levels in order."""

from .loaders import (
    load_chile,
    load_cost_of_living,
    load_counties,
    load_decathlon,
    load_exam,
    load_framing,
    load_gums,
    load_health,
    load_jobs,
    load_judges,
    load_labor,
    load_marriage,
    load_teachers,
    load_voters,
    load_workers,
)

__all__ = [
    "load_chile",
    "load_cost_of_living",
    "load_counties",
    "load_decathlon",
    "load_exam",
    "load_framing",
    "load_gums",
    "load_health",
    "load_jobs",
    "load_judges",
    "load_labor",
    "load_marriage",
    "load_teachers",
    "load_voters",
    "load_workers",
]
