site_name: haarbeat
site_description: Study heart failure in ECG, and learn what a result is worth on unseen patients
strict: true
use_directory_urls: false # so that site/index.html works from a folder
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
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
  - tutorial.md
  - How to:
      - own-cohort.md
      - python.md
      - extend.md
      - mlflow.md
      - audit.md
      - predict.md
      - export.md
      - cluster.md
  - What it finds:
      - results.md
      - model-card.md
      - speed.md
  - Methods:
      - methods.md
      - ptb-xl.md
      - rhythm.md
      - papers.md
      - cad.md
      - references.md
  - Reference:
      - commands.md
      - settings.md
      - pipeline.md
      - api.md
      - files.md
      - formats.md
      - interface.md
      - glossary.md
