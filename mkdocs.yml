site_name: whfast
strict: true
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
theme:
  name: readthedocs
  highlightjs: false
extra_css: [highlight.css]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_", "!^limits$"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_overloads: false
            show_root_heading: true
            show_source: false
nav:
  - Start: index.md
  - Worked tasks:
      - tasks/panel.md
      - tasks/mortality.md
      - tasks/spectra.md
      - tasks/vegetation.md
      - tasks/sensor.md
      - recipes.md
  - Guide:
      - choosing.md
      - related.md
      - smoothing.md
      - streams.md
      - graduation.md
      - tables.md
      - shape.md
      - embedding.md
      - command-line.md
      - migrating.md
  - Reference:
      - reference.md
      - install.md
      - performance.md
      - auto.md
      - methods.md
      - examples/README.md
  - Contributing:
      - development.md
      - internals.md
