"""Settings of the manual's site, which `nox -s docs` builds."""

from partreat_py import __version__

project, release = "partreat-py", __version__
author = copyright = "The partreat-py contributors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
# MathJax is copied into the site, so that formulas need no network.
extensions.append("sphinx-mathjax-offline")
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
autodoc_default_options = {"members": True}
autodoc_typehints = "none"
autodoc_mock_imports = ["tea_tasting"]
napoleon_use_ivar = True
html_theme = "furo"
