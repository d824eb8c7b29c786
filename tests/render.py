"""Write each vignette's Markdown page, with its output and figures: python -m tests.render"""

import contextlib
import io
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import pandas as pd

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


if __name__ == "__main__":
    plt.switch_backend("Agg")
    (VIGNETTES / "figures").mkdir(exist_ok=True)
    for path in SCRIPTS:
        path.with_suffix(".md").write_text(render(path, VIGNETTES / "figures"), encoding="utf-8")
