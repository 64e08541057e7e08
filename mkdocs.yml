# `make docs` gathers the pages in docs_dir first; see docs/build_site.py.
site_name: signseries
docs_dir: build/manual
use_directory_urls: false  # so that the site opens from a folder
theme:
  name: readthedocs
  highlightjs: false  # which would be fetched from the internet
  navigation_depth: 2
extra_css: [docs/site.css]
validation:
  anchors: warn
  unrecognized_links: warn
  omitted_files: warn
not_in_nav: figures/*.md
markdown_extensions: [attr_list]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            extensions: [docs/site_extension.py]
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            show_bases: false
            show_root_toc_entry: false
            show_source: false
nav:
  - README.md
  - The method: [docs/method.md, docs/paper.md, docs/theory.md]
  - Your own research: [docs/components.md, docs/compare.md, docs/kernels.md, docs/extend.md]
  - Filling gaps:
      - docs/tensor.md
      - docs/table.md
      - docs/time_series.md
      - docs/detection_limits.md
      - docs/unseen.md
      - docs/analysis.md
      - docs/cluster.md
  - Look-up: [docs/api.md, docs/files.md, docs/accuracy.md, docs/performance.md]
  - Reference:
      - reference/signseries.md
      - reference/signseries.baselines.md
      - reference/signseries.algorithm1.md
      - reference/signseries.kernels.md
      - reference/signseries.kernels.plain.md
      - reference/signseries.theory.md
      - reference/signseries.theory.strategies.md
      - reference/data_loaders.md
      - reference/reproduce.md
  - Inside: [docs/architecture.md, docs/inside_complete.md, CONTRIBUTING.md, CHANGELOG.md]
