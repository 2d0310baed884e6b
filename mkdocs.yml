site_name: gridgame
theme:
  name: readthedocs
  highlightjs: false
exclude_docs: |
  /*.py
  /ev-plugin/tests/
  __pycache__/
validation:
  anchors: warn
  omitted_files: warn
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight
  - toc:
      toc_depth: 3
nav:
  - index.md
  - tutorial.md
  - Studies:
      - studies.md
      - data-files.md
      - networks.md
      - uncertainty.md
      - risk.md
      - composition.md
      - pairings.md
      - coalitions.md
      - adequacy.md
      - sweeps.md
  - Models:
      - models/congestion.md
      - models/pool.md
      - models/consumer.md
      - models/capacity.md
      - models/microgrid.md
  - Answers:
      - results.md
      - certificate.md
      - games.md
      - solvers.md
  - Extending:
      - plugins.md
      - testing.md
      - architecture.md
  - Reference:
      - reference.md
      - api.md
      - benchmarks.md
