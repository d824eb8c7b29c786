"""Read manual/reference.md, which sorts the public names by task.

The site's reference has a page for each section of that index, and a part for each row of its
tables. A name that starts with a dot belongs to the same object as the name before it.
"""

import importlib
import inspect
import pkgutil
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

INDEX = Path(__file__).parent.parent / "manual" / "reference.md"

# What the first word of a name stands for, as a module and a class in it.
PREFIXES = {
    "qs": ("qualscale", ""),
    "qualscale": ("qualscale", ""),
    "model": ("qualscale", "GroupScale"),
    "res": ("qualscale", "GroupScaleResults"),
    "index": ("qualscale", "OGIResults"),
}

# The classes that methods return. Users never import them, so their modules are private.
RETURNED = {
    "Biunit": "qualscale.indices.biunit_form",
    "Canonical": "qualscale.groupscale.postestimation.canonical",
    "ClassificationTable": "qualscale.groupscale.postestimation.classification",
    "Components": "qualscale.indices.regression.components",
    "Contrast": "qualscale.report.linear_tests",
    "GroupComparison": "qualscale.groupscale.groups.results",
    "HypothesisTest": "qualscale.report.exports",
    "IndexComparison": "qualscale.indices.comparison",
    "IndexRegressionResults": "qualscale.indices.regression.results",
    "InstrumentedResults": "qualscale.groupscale.instrumented.results",
    "InstrumentedScale": "qualscale.groupscale.instrumented.model",
    "MarginalEffects": "qualscale.groupscale.postestimation.margins",
    "Margins": "qualscale.groupscale.postestimation.margins",
    "ModelTable": "qualscale.report.models",
    "PooledIndex": "qualscale.pooling.results",
    "PooledRegression": "qualscale.pooling.results",
    "PooledScale": "qualscale.pooling.results",
    "Prediction": "qualscale.groupscale.postestimation.prediction",
    "Reliability": "qualscale.indices.postestimation.reliability",
    "ReportFrame": "qualscale.report.exports",
    "ResidualComponents": "qualscale.indices.postestimation.components",
    "Summary": "qualscale.report.exports",
    "TermTests": "qualscale.report.linear_tests",
}

PUBLIC_SUBMODULES = ("datasets", "indices", "sklearn")


class Name(NamedTuple):
    """A public name: its module, and its path there, such as ``GroupScale.fit``."""

    module: str
    path: str

    def __str__(self):
        return f"{self.module}.{self.path}"

    @property
    def member(self):
        return self.path.rpartition(".")[2]

    @property
    def owner(self):
        """The class or module that has this name."""
        parent = self.path.rpartition(".")[0]
        if parent:
            return pkgutil.resolve_name(f"{self.module}:{parent}")
        return importlib.import_module(self.module)

    @property
    def value(self):
        """The function, class or property; None for an attribute that only instances have."""
        return inspect.getattr_static(self.owner, self.member, None)


class Task(NamedTuple):
    title: str
    names: dict[str, Name]


class Section(NamedTuple):
    title: str
    introduction: str
    tasks: list[Task]


def name_of(text):
    """Read a name as the manual writes it, such as ``res.scores``. Give None for other text."""
    first, *rest = text.split(".")
    if first in RETURNED:
        return Name(RETURNED[first], text)
    if first not in PREFIXES or not rest:
        return None
    module, owner = PREFIXES[first]
    if owner:
        return Name(module, ".".join([owner, *rest]))
    if rest[0] in PUBLIC_SUBMODULES:
        return Name(f"{module}.{rest[0]}", ".".join(rest[1:]))
    return Name(module, ".".join(rest))


def names_in(cell):
    """Map each name in a table's cell, as it is written, to what it stands for."""
    names = {}
    parent = None
    for text in re.findall(r"`([\w.]+)`", cell):
        if text.startswith("."):
            names[text] = Name(parent.module, parent.path + text)
            continue
        name = name_of(text)
        if name is None:
            raise ValueError(f"{INDEX.name} lists {text}, which is not a public name.")
        names[text] = name
        parent = name if inspect.isclass(name.value) else name._replace(path=name.owner.__name__)
    return names


def sections():
    """List the sections of the index."""
    found = []
    for text in INDEX.read_text(encoding="utf-8").split("\n## ")[1:]:
        title, _, body = text.partition("\n")
        introduction = body.partition("| To |")[0].strip()
        rows = re.findall(r"(?m)^\| (.+?) \| (.*`.*) \|$", body)
        tasks = [Task(task, names_in(cell)) for task, cell in rows]
        found.append(Section(title, introduction, tasks))
    return found


@cache
def listed_names():
    return [
        name for section in sections() for task in section.tasks for name in task.names.values()
    ]
