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
  - Start: [tutorial.md, bands.md, checking.md]
  - The plant: [plant-file.md, failure-rates.md, structure.md, groups.md, records.md, record-files.md, priors.md]
  - Answers: [questions.md, scenarios.md, costs.md, decisions.md]
  - Reference: [commands.md, api.md, pymc.md]
  - The numbers: [methods.md, validation.md, performance.md, limits.md]
