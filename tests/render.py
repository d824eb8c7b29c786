"""Write the vignettes' pages, with their output and figures.

python -m tests.render                  # all of them
python -m tests.render labour voters    # only these

A cell that draws ends with a comment "# Figure: ...", which becomes the figure's alt text.
"""

import contextlib
import io
import sys
from pathlib import Path

import jupytext
import matplotlib.pyplot as plt
import pandas as pd

VIGNETTES = Path(__file__).parent.parent / "vignettes"
FIGURES = VIGNETTES / "figures"
SCRIPTS = sorted(VIGNETTES.glob("*.py"))


def render(script, figures):
    """Run a script cell by cell, save its figures in a folder, and return its page."""
    parts = []
    namespace = {"__name__": "__main__"}
    count = 0
    plt.close("all")  # a figure that an earlier test left open is not this page's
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
        code, _, description = cell.source.partition("\n# Figure: ")
        parts.append(f"```python\n{code}\n```")
        if printed := "\n".join(map(str.rstrip, output.getvalue().strip("\n").splitlines())):
            parts.append(f"```text\n{printed}\n```")
        for figure in map(plt.figure, plt.get_fignums()):
            count += 1
            name = f"{script.stem}_{count}.png"
            figure.savefig(figures / name, dpi=100, metadata={"Software": None})
            assert description, f"Say what {name} shows, in a comment that starts with 'Figure:'."
            words = description.replace("\n#", "")
            parts.append(f"![{words}](figures/{name})")
        plt.close("all")
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for script in [VIGNETTES / f"{name}.py" for name in sys.argv[1:]] or SCRIPTS:
        for old in FIGURES.glob(f"{script.stem}_[0-9].png"):
            old.unlink()
        script.with_suffix(".md").write_text(render(script, FIGURES), encoding="utf-8")
