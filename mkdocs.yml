site_name: exactshop
site_description: A workbench for exact shop scheduling
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
nav:
  - Home: index.md
  - tutorial.md
  - week.md
  - Using:
      - commands.md
      - formats.md
      - rules.md
      - dates.md
      - generators.md
      - explaining.md
      - rescheduling.md
      - simulation.md
      - editing-models.md
      - variants.md
      - studies.md
      - limits.md
      - python.md
  - Methods:
      - auto.md
      - methods.md
      - formulations.md
      - bounds.md
      - heuristics.md
      - flow-shop-heuristics.md
      - polishing.md
      - benchmarks.md
      - papers.md
  - notebooks.md
  - contributing.md
not_in_nav: |
  notebooks/
plugins:
  - search
  - mkdocs-jupyter:
      include: ["*.ipynb"]
      execute: !ENV [EXECUTE_NOTEBOOKS, true]
      allow_errors: false
      cache: false
  - mkdocstrings:
      handlers:
        python:
          paths: [build/tree]
          options: { show_source: false, show_root_heading: true, show_root_full_path: false, separate_signature: true, heading_level: 3, merge_init_into_class: true, filters: ["!^_"] }
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
extra_javascript:
  - https://cdnjs.cloudflare.com/ajax/libs/mathjax/3.2.2/es5/tex-mml-chtml.min.js
