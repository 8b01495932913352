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
napoleon_use_ivar = True
html_theme = "furo"
