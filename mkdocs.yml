# The manual as a website: `mkdocs serve` shows it, and `mkdocs build --strict` checks its links and docstrings.
site_name: infoindex
site_dir: build/site
use_directory_urls: false  # The built pages then also work from a folder, without a server.
theme:
  name: readthedocs
  highlightjs: false  # Pygments colours the code when the site is built.
hooks: [docs/site/hooks.py]
extra_css: [site/style.css]
exclude_docs: site/*.py

nav:
  - Start: index.md
  - Using it:
      - guide.md
      - cli.md
      - examples.md
      - formats.md
      - metadata.md
      - matrices.md
      - shards.md
      - streams.md
      - first-run.md
  - Reference:
      - api.md
      - promises.md
      - performance.md
  - Inside:
      - theory.md
      - design.md
      - benchmarks.md
      - datasets.md
      - contributing.md

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            filters: ["!^_", "^__(len|contains)__$"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 90
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
