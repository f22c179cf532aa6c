site_name: noma_gym
site_description: Gymnasium environments for a UAV that sends NOMA streams to ground base stations
site_dir: build/site
use_directory_urls: false  # so that the pages also open from disk
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# Paths start at the project's root, because docs/site/pages.py gives the site the repository's layout.
nav:
  - Get started:
      - Home: README.md
      - docs/problem.md
      - Notebooks: []  # filled in by docs/site/pages.py
  - How to:
      - docs/your-model.md
      - docs/training.md
      - docs/multi-agent.md
      - docs/changing-the-model.md
      - docs/input-files.md
      - docs/channel-files.md
      - docs/sweeps.md
      - docs/figures.md
      - docs/rendering.md
  - Reference:
      - docs/env-noma-uav.md
      - docs/env-build.md
      - docs/env-edit.md
      - docs/env-flight.md
      - docs/env-navigate.md
      - docs/model.md
      - docs/reward.md
      - docs/baselines.md
      - docs/agents.md
      - docs/command-line.md
  - API reference:  # continued by docs/site/reference.py
      - Overview: docs/api.md
  - Results:
      - docs/leaderboard.md
      - docs/agent-results.md
      - docs/race.md
      - docs/reference-rows.md
      - docs/paper.md
      - docs/cooperation.md
      - docs/city.md
      - docs/performance.md
  - The project:
      - CHANGELOG.md
      - CONTRIBUTING.md
      - docs/architecture.md

extra:
  # Public names that the manual uses and no `__all__` lists.
  other_public_names:
    - noma_agents.agent.Agent
    - noma_agents.policy.EquivariantPolicy
    - noma_gym.geometry.Geometry
    - noma_gym.multi_agent.parallel.GbsParallelEnv
    - noma_gym.multi_agent.vector.GbsVectorEnv
    - noma_gym.plots.viewer.Viewer

theme:
  name: material
  font: false  # the site fetches nothing from other hosts
  features: [content.code.copy, navigation.footer, navigation.indexes, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: {icon: material/weather-night, name: Switch to dark colours}
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: {icon: material/weather-sunny, name: Switch to light colours}
extra_css: [docs/site/style.css]

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., agents]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false  # types stand in the signatures
              warn_unknown_params: false  # an entry may cover several arguments, or one of `**options`
            extensions: [docs/site/option_help.py]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
            line_length: 88

hooks: [docs/site/pages.py, docs/site/reference.py, docs/site/maths.py]
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md, agents, noma_gym, notebooks]
