# For Zensical, which `make docs` runs.
site_name: hedjax
use_directory_urls: false  # so that site/index.html opens from the disk
theme:
  font: false
  features: [content.code.copy, navigation.sections]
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
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
            inherited_members: true
            members_order: source
            filters: ["!^_", "!^tree_"]
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              # One entry may describe several arguments. tests/test_package.py checks the names.
              warn_unknown_params: false
              warn_missing_types: false
nav:
  - Start:
      - Home: index.md
      - gallery.md
      - conventions.md
      - jax.md
      - from_nec.md
  - Antennas:
      - wires.md
      - close_wires.md
      - circuits.md
      - nec.md
      - viewing.md
      - solve.md
      - stations.md
      - patterns.md
      - sensitivity.md
      - fields.md
      - layers.md
      - large_arrays.md
      - optimisation.md
  - Look up:
      - commands.md
      - files.md
      - batch.md
      - interface.md
      - reference.md
  - Behind the numbers:
      - accuracy.md
      - performance.md
      - method.md
      - paper.md
      - sources.md
      - architecture.md
