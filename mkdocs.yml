site_name: sktime_transformed
site_description: Forecast skewed, bounded, sparse and seasonal series as transformed ARIMA processes
strict: true
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

theme:
  name: material
  font: false
  # With the contents in the left column, there is room for 100 characters of code.
  features: [content.code.copy, navigation.sections, navigation.footer, toc.integrate]

extra_css: [extra.css]
hooks: [docs/plugins/formulas.py]
exclude_docs: plugins/

markdown_extensions:
  - tables
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false, warn_missing_types: false, ignore_init_summary: true }
            extensions: [docs/plugins/parameters.py]
            filters: ["!^_", "!^get_test_params$"]
            members_order: source
            merge_init_into_class: true
            line_length: 88
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - Named models:
      - named/models.md
      - named/predictions.md
      - named/counts.md
      - named/seasons.md
  - Auto:
      - auto/forecaster.md
      - auto/reading.md
  - Many series:
      - many/tables.md
      - many/backtests.md
      - many/totals.md
      - many/cross_learning.md
  - Running it:
      - running/data.md
      - running/sktime.md
      - running/scaling.md
      - running/limits.md
  - Worked cases:
      - cases/reorder_point.md
      - cases/stores_and_regions.md
      - cases/nightly_job.md
      - cases/hourly_load.md
      - cases/threshold.md
      - cases/grid_search.md
  - Background:
      - mathematics.md
      - settings.md
      - benchmarks.md
      - papers.md
      - architecture.md
  - Reference:
      - reference/forecasters.md
      - reference/methods.md
      - reference/backtests.md
      - reference/transformers.md
      - reference/other.md
      - reference/theory.md
