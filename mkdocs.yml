# `mkdocs serve` shows the manual, and `mkdocs build` writes it to site/. Both need the extra `docs`.
# They run the course's notebooks, to show their outputs. FLOWDSL_RUN_NOTEBOOKS=0 skips that, for a quick build.
site_name: flowdsl
site_description: A modelling language on Pyomo for routing many demands through a network
use_directory_urls: false  # so that the site also opens from disk
strict: true

theme:
  name: readthedocs
  highlightjs: false  # which would be fetched from elsewhere; Pygments colours the code instead
  navigation_depth: 2
extra_css: [assets/manual.css, assets/code.css]

exclude_docs: |
  /_hooks/
  __pycache__/
watch: [README.md]

validation:
  omitted_files: warn
  not_found: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks:
  - docs/_hooks/generated.py
  - docs/_hooks/programs.py
  - docs/_hooks/mathematics.py

markdown_extensions:
  - md_in_html
  - sane_lists
  - tables
  - toc: {permalink: "#"}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences

nav:
  - Overview: index.md
  - Tutorial:
      - tutorial/first-model.md
      - tutorial/own-constraints.md
      - tutorial/data-and-methods.md
      - tutorial/reading-a-solution.md
  - How-to guides:
      - Recipes:
          - how-to/recipes/index.md
          - how-to/recipes/latency.md
          - how-to/recipes/router-upgrades.md
          - how-to/recipes/forwarding-tables.md
          - how-to/recipes/diverse-demands.md
          - how-to/recipes/tariffs-and-budget.md
          - how-to/recipes/admission.md
          - how-to/recipes/traffic-scenarios.md
          - how-to/recipes/backup-paths.md
          - how-to/recipes/switch-off-links.md
          - how-to/recipes/modules.md
          - how-to/recipes/splittable-modules.md
      - how-to/commodities.md
      - how-to/traffic-engineering.md
      - how-to/design.md
      - how-to/protection.md
      - how-to/periods.md
      - how-to/over-time.md
      - how-to/traffic.md
      - how-to/infeasibility.md
      - how-to/stopping.md
      - how-to/pictures.md
      - how-to/convert.md
      - how-to/experiments.md
      - how-to/pyomo.md
      - how-to/dantzig-wolfe.md
      - how-to/branch-and-price.md
      - how-to/extending.md
  - Explanation:
      - explanation/concepts.md
      - explanation/formulations.md
      - explanation/path.md
      - explanation/convex-costs.md
      - explanation/auto.md
      - explanation/own-rows.md
      - explanation/reroute.md
      - explanation/rounding.md
      - explanation/numerics.md
  - Reference:
      - reference/modelling.md
      - reference/networks.md
      - reference/tables.md
      - reference/files.md
      - reference/generators.md
      - reference/command-line.md
      - reference/solution-files.md
      - reference/solvers.md
      - reference/compatibility.md
      - reference/api.md
      - reference/equations.md
      - benchmarks.md
      - architecture.md
  - Course: course/*
  - Examples: examples/*
