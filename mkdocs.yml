site_name: ofdma-gym
strict: true
use_directory_urls: false # so that the built site also opens from a folder
hooks: [docs/site_hooks.py]
exclude_docs: site_*.py
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight
  - tables
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            # The folder agents/ is installed under another name, which only an import can follow.
            force_inspection: true
            extensions: [docs/site_reference.py]
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
            heading_level: 3
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }

nav:
  - Start:
      - index.md
      - From an idea to a table: first-table.md
      - glossary.md
      - leaderboards.md
  - The paper's task:
      - environment.md
      - policies.md
      - paper.md
  - The NR task:
      - nr.md
      - nr-policies.md
      - nr-training.md
  - Both tasks:
      - scenarios.md
      - your-data.md
      - files.md
      - evaluation.md
      - own-policies.md
      - results.md
      - sweeps.md
      - wrappers.md
      - training.md
      - other-libraries.md
  - Reference:
      - api/ofdma_gym.md
      - api/ofdma_agents.md
      - performance.md
      - architecture.md
