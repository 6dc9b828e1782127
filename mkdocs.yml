site_name: safe-corridor-gym
site_dir: build/docs
use_directory_urls: false  # so that the pages also open from files
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site/hooks.py]
theme:
  name: readthedocs
  highlightjs: false  # it would come from the network
  navigation_depth: 2
extra_css: [site/style.css, site/code.css]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines]
          options:
            extensions: [docs/site/docstrings.py]
            docstring_options: { warnings: false }
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
not_in_nav: files/
nav:
  - Home: index.md
  - Your own plant:
      - tutorial.md
      - problems.md
      - wrapping.md
      - environments.md
      - recovery.md
  - Why trust it:
      - guarantee.md
      - evidence.md
      - speed.md
  - Tasks and agents:
      - tasks.md
      - recording.md
      - baselines.md
      - rl-baselines.md
      - leaderboard.md
  - Reference:
      - reference.md
      - reference/safe_corridor_gym.md
      - reference/safe_corridor_gym.envs.md
      - reference/safe_corridor_gym.plots.md
      - reference/safe_corridor_gym.leaderboard.md
      - reference/safe_corridor_baselines.md
      - reference/tasks.md
      - reference/commands.md
  - Project:
      - architecture.md
      - upgrading.md
