"""Sphinx's settings. `python -m docs.site` gathers the pages, and then runs Sphinx with these."""

import netsim

project = "netsim"
release = netsim.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "docs.site.api",
    "docs.site.equations",
]
root_doc = "README"

# The Markdown is read as GitHub reads it.
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 6
myst_dmath_allow_space = False
myst_dmath_allow_digits = False
myst_dmath_double_inline = True
smartquotes_action = "D"  # Only the dash after an argument's name is changed.
highlight_language = "python"
# Pygments does not know every language of a block, such as csv, and shows those as plain text.
suppress_warnings = ["misc.highlighting_failure"]

# A docstring's `name` is set as code, and is a link if the reference describes that name.
default_role = "py:obj"
add_module_names = False
autodoc_inherit_docstrings = False
autodoc_use_type_comments = False
autodoc_member_order = "bysource"
python_maximum_signature_line_length = 90
toc_object_entries = False  # Each name has a heading, and its members would crowd the contents.

html_theme = "furo"
html_title = f"netsim {release}"
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["netsim.css"]
html_copy_source = False
html_show_search_summary = False  # A page that is opened as a file may not fetch the others.
html_show_copyright = False
