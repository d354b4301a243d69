# Zensical reads this. `make docs` gathers the pages, and builds them into site/.
site_name: ofdma-gym
docs_dir: build/pages
use_directory_urls: false # so that the built site also opens from a folder

theme:
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]

extra_css: [docs/site.css]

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
            docstring_section_style: list # a table is too wide for a phone
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }

nav:
  - Home: README.md
  - Guide:
      - docs/guide/first-run.md
      - docs/guide/choose.md
      - docs/guide/own-algorithm.md
      - docs/guide/benchmark.md
      - docs/guide/own-policy.md
      - docs/guide/own-scheduler.md
      - docs/guide/train.md
      - docs/guide/report.md
      - docs/guide/sweeps.md
      - docs/guide/your-data.md
      - docs/guide/troubleshooting.md
  - Tasks:
      - docs/tasks/paper.md
      - docs/tasks/nr.md
      - docs/tasks/network.md
  - Results:
      - docs/results/benchmark.md
      - docs/results/leaderboards.md
      - docs/results/stacks.md
      - docs/results/learning.md
      - docs/results/paper.md
      - docs/results/speed.md
  - Reference:
      - docs/reference/settings.md
      - docs/reference/files.md
      - docs/reference/commands.md
      - docs/reference/scoring.md
      - docs/reference/wrappers.md
      - docs/reference/glossary.md
      - docs/reference/architecture.md
      - docs/reference/ofdma_gym.md
      - docs/reference/ofdma_agents.md
  - Project:
      - CHANGELOG.md
      - CONTRIBUTING.md
