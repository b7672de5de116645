"""The site's Sphinx settings. Its source folder is the repository, so the manual's relative links work in both."""

import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes

import paperlib
from paperlib.reproduce import catalogue

project = html_title = "paperlib"
release = paperlib.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "docs/*.rst", "notebooks/*/*.ipynb"]
html_theme, html_show_copyright, html_copy_source = "furo", False, False
html_static_path, html_css_files = ["site.css"], ["site.css"]
default_role = "literal"
autodoc_typehints, autodoc_member_order = "none", "bysource"
napoleon_use_ivar = True
napoleon_use_param = napoleon_use_rtype = napoleon_attr_annotations = False
myst_enable_extensions, myst_heading_anchors, myst_dmath_double_inline = ["dollarmath", "amsmath"], 3, True
mathjax3_config = {"chtml": {"scale": 0.85}}  # leaves room for the equation numbers
nb_execution_mode, nb_render_markdown_format = "off", "myst"  # the committed outputs are the published ones

_MANUAL = """notebooks replication check-and-race studies own-paper solvers total-variation estimators directions
own-penalty command-line benchmarks scaling gallery api"""
_SUPPORTED = "value", "prox", "gradient", "lipschitz", "knots"
_CAPTIONS = {"tas_adm": "TAS-ADM", "radmm": "Regularized ADMM", "basis_pursuit": "Basis pursuit", "rm_ppa": "RM-PPA"}


def _add_contents(_: Any, page: str, source: list[str]) -> None:
    """The README is also read as plain Markdown, so the sidebar's directives are added here."""
    if page != root_doc:
        return
    trees = {"Manual": [f"docs/{name}" for name in _MANUAL.split()]}
    for name in catalogue.notebooks():
        trees.setdefault(_CAPTIONS.get(name.split("/")[0], "Guides"), []).append(f"notebooks/{name}")
    trees["Development"] = ["CONTRIBUTING", "docs/architecture"]
    for caption, pages in trees.items():
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```\n"])


def _link_tables(_: Any, __: str, source: list[str]) -> None:
    """A table's Markdown file is not a page of the site, so its links lead to the page of verdicts."""
    link = r"\[([^]]*)\]\(\.\./figures/(\S+)\.md\)"
    source[0] = re.sub(link, r'<a href="../figures/index.html#\2">\1</a>', source[0])


def _adapt_docstring(*arguments: Any) -> None:
    """In ours |x| is a modulus, not a substitution, and what follows `name :` is a description, not a type."""
    lines = arguments[-1]
    text = "\n".join(line if re.search(r"`|>>>|\\", line) else line.replace("|", "\\|") for line in lines)
    lines[:] = re.sub(r"^(\w+) : ", "\\1\n    ", text, flags=re.MULTILINE).split("\n")


def _skip_internal(_: Any, __: str, name: str, member: Any, *___: Any) -> bool | None:
    """Of a loss or a penalty only a few methods are supported, and scikit-learn documents its own."""
    owner = getattr(getattr(member, "fget", member), "__module__", None) or ""
    is_term = owner.startswith(("paperlib.losses", "paperlib.penalties", "paperlib.core.loss", "paperlib.core.penalty"))
    is_internal = is_term and not isinstance(member, type) and name not in _SUPPORTED
    return True if is_internal or name.endswith("_request") else None


def _keep_tags(_: Any, page: nodes.document) -> None:
    """Sphinx puts a formula of several lines into `split`, where MathJax refuses the paper's equation number."""
    for formula in page.findall(nodes.math_block):
        if r"\tag" in formula.astext():
            formula.children = [nodes.Text(rf"\[{formula.astext()}\]")]
            formula["nowrap"] = formula["no-wrap"] = True  # Sphinx 8.2 renamed it


def _add_figures(app: Any, error: Exception | None) -> None:
    """The page of verdicts, with its links to notebooks led to their pages."""
    if error is None:
        out, page = Path(app.outdir), Path(app.outdir, "figures", "index.html")
        ignored = shutil.ignore_patterns("runs", "*.ipynb")
        shutil.copytree(Path(app.srcdir, "figures"), out / "figures", ignore=ignored, dirs_exist_ok=True)
        page.write_text(page.read_text(encoding="utf-8").replace('.ipynb"', '.html"'), encoding="utf-8")
        shutil.copy(out / "README.html", out / "index.html")


def setup(app: Any) -> None:
    app.connect("source-read", _add_contents)
    app.connect("source-read", _link_tables)
    app.connect("autodoc-process-docstring", _adapt_docstring, priority=0)
    app.connect("autodoc-skip-member", _skip_internal)
    app.connect("doctree-read", _keep_tags)
    app.connect("build-finished", _add_figures)
