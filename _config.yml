title: Uncertainty quantification for generalized Langevin dynamics
author: the glehelpers contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "**/.*"]
bibtex_bibfiles: [book/reference/references.bib]

execute:
  execute_notebooks: force
  stderr_output: error
  timeout: 600

html:
  home_page_in_navbar: false

parse:
  myst_enable_extensions: [amsmath, colon_fence, dollarmath]

sphinx:
  extra_extensions: [sphinx-mathjax-offline, sphinx.ext.autodoc, sphinx.ext.napoleon]
  local_extensions:
    book_pages: book/_ext
  recursive_update: true
  config:
    nb_render_markdown_format: myst
    nb_mime_priority_overrides: [[html, text/markdown, 5]]
    nb_custom_formats:
      .ipynb: book_pages.read_notebook
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    nb_merge_streams: true
    modindex_common_prefix: [glehelpers.]
    autodoc_typehints: none
    autodoc_member_order: bysource
    default_role: py:obj
    toc_object_entries: false
    napoleon_use_param: false
    napoleon_custom_sections: [[Attributes, params_style]]
    # Types in docstrings are plain words, not links.
    nitpick_ignore_regex: [["py:(class|obj)", ".*"]]
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_theme_options:
      navbar_persistent: []
      logo:
        text: UQ for the GLE
