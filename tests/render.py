"""Write each vignette's page, with its output and figures, and the reference.

python -m tests.render
"""

import contextlib
import inspect
import io
import re
from pathlib import Path

import griffe
import griffe2md
import jupytext
import matplotlib.pyplot as plt
import pandas as pd

from tests.released.record import public_objects

VIGNETTES = Path(__file__).parent.parent / "vignettes"
SCRIPTS = sorted(VIGNETTES.glob("*.py"))


def render(script, figures):
    """Run a script cell by cell, save its figures in a folder, and return its page."""
    parts, namespace, count = [], {"__name__": "__main__"}, 0
    for cell in jupytext.read(script).cells:
        if cell.cell_type == "markdown":
            parts.append(cell.source)
            continue
        output = io.StringIO()
        with (
            contextlib.redirect_stdout(output),
            pd.option_context("display.width", 100, "display.max_columns", None),
        ):
            exec(compile(cell.source, str(script), "exec"), namespace)
        parts.append(f"```python\n{cell.source}\n```")
        if printed := "\n".join(map(str.rstrip, output.getvalue().strip("\n").splitlines())):
            parts.append(f"```text\n{printed}\n```")
        for figure in map(plt.figure, plt.get_fignums()):
            count += 1
            name = f"{script.stem}_{count}.png"
            figure.savefig(figures / name, dpi=100, metadata={"Software": None})
            ax = figure.axes[-1]
            caption = " ".join(f"{ax.get_ylabel()} against {ax.get_xlabel()}".split())
            parts.append(f"![{caption}](figures/{name})")
        plt.close("all")
    parts.append(
        f"This page is made from [{script.name}]({script.name}), which also opens as a notebook."
    )
    return "\n\n".join(parts) + "\n"


def documented():
    """List the public functions and classes, with the shared bases after their first use."""
    found = []
    for thing in public_objects().values():
        kinds = (
            [thing]
            if inspect.isfunction(thing)
            else inspect.getmro(thing if inspect.isclass(thing) else type(thing))
        )
        found += [
            x for x in kinds if x.__module__.startswith("qualscale") and x.__name__ != "Printable"
        ]
    return list(dict.fromkeys(found))


def reference():
    """Make the reference from the docstrings, by griffe2md."""
    package = griffe.load("qualscale", search_paths=[VIGNETTES.parent], docstring_parser="numpy")
    options = griffe2md.default_config | {
        "docstring_style": "numpy",
        "docstring_options": {"warnings": False},
        "members_order": "source",
        "show_if_no_docstring": True,
        "show_signature_annotations": False,
        **dict.fromkeys(
            ["show_root_full_path", "show_root_members_full_path", "show_object_full_path"], False
        ),
        **dict.fromkeys(["inherited_members", "separate_signature", "summary"], False),
    }
    parts = ["# Reference\n\nMade from the docstrings. A class also has all that its bases have."]
    for thing in documented():
        own = package[f"{thing.__module__.removeprefix('qualscale.')}.{thing.__name__}"]
        parts.append(griffe2md.render_object_docs(own, options))
    page = re.sub(r"\[([^][]*)\]\(#[^)]*\)", r"\1", "\n\n".join(parts))
    return re.sub(r"\n{3,}", "\n\n", re.sub(r"(?m)[ \t]+$", "", page)).strip() + "\n"


if __name__ == "__main__":
    plt.switch_backend("Agg")
    (VIGNETTES / "figures").mkdir(exist_ok=True)
    for path in SCRIPTS:
        path.with_suffix(".md").write_text(render(path, VIGNETTES / "figures"), encoding="utf-8")
    (VIGNETTES / "manual/reference.md").write_text(reference(), encoding="utf-8")
