"""Make the reference from the index of public names, and link the manual's names to it."""

import inspect
import re
from collections import Counter
from functools import cache, cached_property
from pathlib import Path

from docutils import nodes
from public_names import RETURNED, Name, listed_names, name_of, names_in, sections
from sphinx import addnodes
from sphinx.pycode import ModuleAnalyzer

FOLDER = "reference"
INDEX_PAGE = "manual/reference"


def page_of(section):
    return f"{FOLDER}/{re.sub(r'[^a-z]+', '-', section.title.lower())}"


def has_attribute_docstring(name):
    for base in name.owner.__mro__:
        if base.__module__.startswith("qualscale"):
            documented = ModuleAnalyzer.for_module(base.__module__).find_attr_docs()
            if (base.__name__, name.member) in documented:
                return True
    return False


def directive(name):
    """Give autodoc's directive for a name, or none if its class's docstring describes it."""
    value = name.value
    target = f"{name.module}::{name.path}"
    if inspect.isclass(value):
        # Users do not build results themselves, so their arguments are not shown.
        is_returned = name.path in RETURNED or name.path.endswith("Results")
        return f".. autoclass:: {target}()" if is_returned else f".. autoclass:: {target}"
    if inspect.ismodule(name.owner):
        return f".. autofunction:: {target}" if callable(value) else ""
    if isinstance(value, property | cached_property):
        return f".. autoproperty:: {target}"
    if inspect.isfunction(value) or isinstance(value, classmethod):
        return f".. automethod:: {target}"
    if has_attribute_docstring(name):
        return f".. autoattribute:: {target}\n   :no-value:"
    return ""


def page_text(section):
    """Write a section's page. autodoc writes reStructuredText, so the page is in that too."""
    parts = [
        f"{section.title}\n{'=' * len(section.title)}",
        section.introduction.replace("`", "``"),
    ]
    for task in section.tasks:
        entries = [entry for entry in map(directive, task.names.values()) if entry]
        if entries:
            parts += [f"{task.title}\n{'-' * len(task.title)}", *entries]
    return "\n\n".join(parts) + "\n"


def write_pages(app):
    pages = {Path(app.srcdir, f"{page_of(x)}.rst"): page_text(x) for x in sections()}
    folder = Path(app.srcdir, FOLDER)
    folder.mkdir(exist_ok=True)
    for stale in set(folder.glob("*.rst")) - set(pages):
        stale.unlink()
    for path, text in pages.items():
        # A page that is left alone is not built again.
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            path.write_text(text, encoding="utf-8")


def add_contents(app, docname, source):
    """Put the pages under the index, which as plain Markdown cannot name them."""
    if docname == INDEX_PAGE:
        pages = "\n".join(f"/{page_of(section)}" for section in sections())
        source[0] += f"\n```{{toctree}}\n:hidden:\n\n{pages}\n```\n"


@cache
def by_member():
    """Map the last word of each public name to the name, where only one name ends so."""
    names = listed_names()
    counts = Counter(name.member for name in names)
    return {name.member: name for name in names if counts[name.member] == 1}


def named_by(code):
    """Find the name that a piece of code calls, such as ``res.predict(data)`` or ``compare()``."""
    if match := re.fullmatch(r"(\w+)\(\)", code):
        return by_member().get(match[1])
    return name_of(re.sub(r"\(.*\)$", "", code))


def link(literal, name):
    if not directive(name):
        name = Name(name.module, name.path.rpartition(".")[0])
    reference = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=str(name))
    literal.replace_self(reference)
    reference.append(literal)


def link_names(app, doctree):
    if app.env.docname == INDEX_PAGE:
        for cell in doctree.findall(nodes.entry):
            literals = list(cell.findall(nodes.literal))
            names = names_in(" ".join(f"`{literal.astext()}`" for literal in literals))
            for literal in literals:
                link(literal, names[literal.astext()])
        return
    public = set(listed_names())
    for literal in list(doctree.findall(nodes.literal)):
        is_linked = isinstance(literal.parent, nodes.reference | addnodes.pending_xref)
        if not is_linked and (name := named_by(literal.astext())) in public:
            link(literal, name)


def hide_private_modules(app, doctree):
    for prefix in list(doctree.findall(addnodes.desc_addname)):
        if prefix.astext().removesuffix(".") in RETURNED.values():
            prefix.parent.remove(prefix)


def find_by_ending(app, env, node, content):
    """Resolve a "See Also" that leaves out the module or the class of a name."""
    if node["refdomain"] != "py":
        return None
    ending = "." + node["reftarget"].removeprefix("qualscale.").removeprefix("qs.")
    names = [name for name in listed_names() if str(name).endswith(ending)]
    if len(names) != 1:
        return None
    target = str(names[0])
    return env.domains["py"].resolve_xref(
        env, node["refdoc"], app.builder, "obj", target, node, content
    )


def setup(app):
    app.connect("builder-inited", write_pages)
    app.connect("source-read", add_contents)
    app.connect("doctree-read", link_names)
    app.connect("doctree-read", hide_private_modules)
    app.connect("missing-reference", find_by_ending)
    return {"parallel_read_safe": True}
