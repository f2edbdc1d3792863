"""The manual's site. The pages are plain Markdown, so all that is Sphinx's own lives here."""

import sys
from pathlib import Path

from nbfa_ref import __version__

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "nbfa"
author = "The nbfa developers"
release = __version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "mathml",
    "plain_pages",
    "reference_pages",
]
source_suffix = {".md": "markdown"}
exclude_patterns = ["nbfa-report", "*/nbfa-report"]  # what running an example leaves behind
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = False  # as on GitHub, so that "$1 or $2" is no formula
myst_heading_anchors = 4
smartquotes = False  # they would turn an option's two hyphens into a dash
highlight_language = "text"

# The sidebar. A page that is missing here fails the build.
contents = {
    "Start": ["install", "glossary"],
    "Gate a sampler": ["your-sampler", "reports", "audit"],
    "Gate any model": ["other-models", "audit-a-model", "scoreboard"],
    "Compare": ["compare", "speed"],
    "Cite and rerun": [
        "reproduction",
        "Verdicts <reproduction/claims>",
        "Measurements <reproduction/tables>",
        "errata",
        "authors-code",
        "Software paper <paper>",
        "bibliography",
    ],
    "Fit data": ["Tutorial <tutorial>", "fitting", "formats", "stored-files"],
    "How it works": ["Models and samplers <models>", "Paper map <paper-map>", "checks", "power"],
    "Reference": ["api", "reference/gate", "reference/fitting", "reference/fast", "reference/ref"],
    "Develop": ["architecture", "contributing"],
}

# Pages that stand for a file outside this folder, and show its text.
stand_ins = {"contributing": "../CONTRIBUTING.md"}

# A public module is listed on the page of the longest prefix of its name.
reference_pages = {
    "nbfa_validation": "reference/gate",
    "nbfa_fast.estimators": "reference/fitting",
    "nbfa_fast.readers": "reference/fitting",
    "nbfa_fast.dataset": "reference/fitting",
    "nbfa_fast": "reference/fast",
    "nbfa_ref": "reference/ref",
}
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # NumPy's aliases unfold into lines of brackets
napoleon_google_docstring = False
# An estimator's parameters and attributes are plain lists, and their types stay prose.
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False
napoleon_use_rtype = False
default_role = "literal"  # a docstring's backticks mean what they do in Markdown
add_module_names = False
toc_object_entries = False
python_maximum_signature_line_length = 88

html_theme = "sphinx_book_theme"
html_title = f"nbfa {release}"
html_theme_options = {
    "home_page_in_toc": True,
    "navbar_persistent": [],  # the sidebar has the search already
    "use_download_button": False,
    "use_fullscreen_button": False,
}
html_math_renderer = "mathml"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_show_sourcelink = False
