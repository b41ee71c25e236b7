# `tox -e docs` builds the site. hooks.py adds the front page, the reference and the navigation.
site_name: mmkit
docs_dir: ..
site_dir: ../../dist/site
exclude_docs: |
  /site/*
  !/site/*.css
extra_css: [site/wide.css]
use_directory_urls: false
hooks: [hooks.py]

strict: true
validation:
  absolute_links: warn
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

theme:
  name: material
  font: false # a web font would be fetched from a third party
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that a git host gives, so that a link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../..]
          options:
            allow_inspection: false
            extensions: [comments.py]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_if_no_docstring: true
            show_labels: false
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
