site_name: haarbeat
site_description: Study heart failure in ECG, and learn what a result is worth on unseen patients
strict: true
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
extra:
  polyfills: [theme/iframe-worker.js]
extra_css: [theme/tables.css]
exclude_docs: "*.py"
hooks: [docs/theme/reference.py]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - offline # so that site/index.html and its search work from a folder
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            heading_level: 2
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - install.md
  - Your job:
      - reproduce.md
      - compare.md
      - cohort.md
      - validate.md
      - audit.md
      - predict.md
      - extend.md
      - python.md
      - cluster.md
      - export.md
  - Results:
      - results.md
      - model-card.md
      - statistics.md
      - ptb-xl.md
      - rhythm.md
      - papers.md
      - cad.md
      - speed.md
  - Reference:
      - methods.md
      - commands.md
      - settings.md
      - api.md
      - files.md
      - formats.md
      - interface.md
      - glossary.md
      - references.md
