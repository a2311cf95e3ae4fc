"""Sphinx's settings. Formulas are Unicode text, so no page loads anything from the network."""

project = html_title = "plsos"
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
default_role = "code"
highlight_language = "none"
myst_heading_anchors = 3
nb_execution_mode = "off"  # build.py has run them
nb_merge_streams = True
napoleon_use_ivar = True
autodoc_typehints = "none"
autodoc_member_order = "bysource"
