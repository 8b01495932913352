"""Settings of the manual's site, which `nox -s docs` builds."""

from partreat_py import __version__

project, release = "partreat-py", __version__
author = copyright = "The partreat-py contributors"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
# MathJax is copied into the site, so that formulas need no network.
extensions.append("sphinx-mathjax-offline")
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# The tutorials run on every build, each in an empty folder, and an error in one fails the build.
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 300
default_role = "code"
templates_path = ["_templates"]
autodoc_typehints = "none"
autodoc_mock_imports = ["tea_tasting"]
# These keep "tau, se : float" as one entry.
napoleon_use_param = False
napoleon_custom_sections = [("Attributes", "params_style")]
html_theme = "furo"
html_static_path, html_css_files = ["_static"], ["site.css"]


def _hide_constructor(app, what, name, item, options, signature, returns):
    """Show no arguments for a result, which only the package makes."""
    if what == "class" and item.__name__ != "Model":
        return "", None
    return None


def setup(app):
    """Register the hook."""
    app.connect("autodoc-process-signature", _hide_constructor)
