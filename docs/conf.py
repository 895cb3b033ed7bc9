"""The site that `make docs` builds. Its source is the repository's root, so links work in both."""

import re
from importlib.metadata import version as installed_version

from docutils.nodes import SkipNode
from latex2mathml.converter import convert

project = html_title = "ot-shrink"
release = installed_version(project)

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
exclude_patterns = [".*", "build"]
myst_heading_anchors = 3
myst_enable_extensions, myst_fence_as_directive = ["dollarmath"], ["math"]  # as GitHub has them
html_math_renderer = "mathml"
highlight_language = "none"

default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_custom_sections = ["Returns"]  # which are prose here
strip_signature_backslash = True  # for the trailing underscores of scikit-learn
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = html_css_files = ["site.css"]
html_show_copyright = html_show_sphinx = html_copy_source = False
html_show_search_summary = False  # a site that is opened from the disk cannot fetch them


def add_contents(app, name, source):
    """Make the sidebar from the README's table of pages, so that there is only one list."""
    if name != root_doc:
        return
    for part, cell in re.findall(r"^\| (.+) \| (\[.+) \|$", source[0].split("## Manual")[1], re.M):
        links = re.findall(r"\[(.+?)\]\((.+?)\)", cell)
        pages = [f"{text[0].upper()}{text[1:]} <{path}>" for text, path in links]
        pages += ["docs/reference"] * (part == "Reference")
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {part}", *pages, "```\n"])


def trim_examples(app, name, source):
    """Drop the blank line with which an example ends for doctest."""
    source[0] = re.sub(r"\n(\n```)(?=\n\n|\n\Z)", r"\1", source[0])


def escape_bars(app, what, name, member, options, lines):
    """In a docstring, bars mean an absolute value and not a substitution."""
    lines[:] = [line if ">>>" in line else line.replace("|", r"\|") for line in lines]


def write_mathml(writer, node):
    """Typeset a formula now, so that a page needs no script and no network."""
    is_block = node.tagname == "math_block"
    formula = convert(node.astext().strip(), display="block" if is_block else "inline")
    writer.body.append(f'<div class="formula">{formula}</div>' if is_block else formula)
    raise SkipNode


def hide_private_paths(app, env):
    """List the classes of results by their bare names, which is how a search then shows them."""
    objects = env.get_domain("py").objects
    for name in [name for name in objects if name.startswith("ot_shrink._")]:
        if not (entry := objects.pop(name)).aliased:
            objects[re.sub(r"^ot_shrink(\._\w+)+\.", "", name)] = entry


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("autodoc-process-docstring", escape_bars)
    app.connect("env-updated", hide_private_paths)
    app.connect("source-read", add_contents)
    app.connect("source-read", trim_examples)
