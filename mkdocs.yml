site_name: sparsefield
theme:
  name: mkdocs
  highlightjs: false
nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - Mapping a city:
      - One command: mapping.md
      - Real projects: projects.md
      - What the page says: map-page.md
      - Station tables: tables.md
      - Cleaning a record: cleaning.md
      - Filling gaps: gaps.md
      - Covariates: covariates.md
      - Maps between the stations: street-maps.md
      - Heat: heat.md
      - A forecast for tonight: forecast.md
      - New loggers: new-loggers.md
  - Guide:
      - Choosing a method: choosing.md
      - Real sensors on a grid: real-sensors.md
      - Conventions: conventions.md
      - Files and limits: files.md
      - Other summers: weather.md
      - Files of the weather: weather-files.md
      - Command line: cli.md
      - Comparing methods: evaluation.md
      - Large jobs: large-jobs.md
  - API: api.md
  - Method: method.md
  - Benchmarks:
      - Accuracy: accuracy.md
      - Imperfect sensors: networks.md
      - Speed: speed.md
  - Contributing: contributing.md
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            separate_signature: true
            heading_level: 3
            inherited_members: false
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
