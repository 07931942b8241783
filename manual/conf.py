"""Sphinx's settings for the manual, whose sources are the Markdown files of the repository as they stand."""

project = html_title = "exactrel"
root_doc = "README"
source_suffix = {".md": "markdown"}
include_patterns = [
    "README.md",
    "CONTRIBUTING.md",
    "docs",
    "docs/**",
    "derivations",
    "derivations/**",
]
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "manual.api_reference",
    "manual.mathematics",
    "manual.navigation",
    "manual.search",
]

# Read Markdown as GitHub does. Smart quotes would turn the two hyphens of a flag into a dash.
myst_enable_extensions = ["alert", "dollarmath"]
myst_fence_as_directive = ["math"]
myst_dmath_allow_space = myst_dmath_allow_digits = myst_dmath_allow_labels = False
myst_dmath_double_inline = True
myst_heading_anchors = 6
smartquotes = False
highlight_language = "text"

# Docstrings put code in single backticks, and give types in words.
default_role = "literal"
autodoc_typehints = "none"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_math_renderer = "katex"
templates_path = ["templates"]
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_sidebars = {
    "**": [
        "sidebar/brand.html",
        "sidebar/search.html",
        "sidebar/scroll-start.html",
        "calculator_link.html",
        "sidebar/navigation.html",
        "sidebar/scroll-end.html",
    ]
}
html_copy_source = html_show_copyright = html_domain_indices = False
