site_name: bayes-wtp
theme: {name: readthedocs, highlightjs: false}
use_directory_urls: false
strict: true
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false}
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            filters: ["!^_"]
nav:
  - index.md
  - Tutorial:
      - tutorial/first-forecast.md
      - tutorial/bands.md
  - How-to:
      - how-to/exports.md
      - how-to/checking.md
      - how-to/questions.md
      - how-to/scenarios.md
      - how-to/decisions.md
      - how-to/pymc.md
  - Reference:
      - reference/plant-file.md
      - reference/failure-rates.md
      - reference/maintenance.md
      - reference/structure.md
      - reference/supply.md
      - reference/groups.md
      - reference/records.md
      - reference/record-files.md
      - reference/priors.md
      - reference/costs.md
      - reference/commands.md
      - reference/api.md
      - reference/limits.md
      - reference/glossary.md
  - Method:
      - method/methods.md
      - method/validation.md
      - method/performance.md
      - method/bibliography.md
      - method/gas-turbine.md
