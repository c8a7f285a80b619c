# The manual as a static site. It opens from disk, and loads nothing from another host.
site_name: smokecast
site_description: Tobacco use prevalence, projections and target probabilities from sparse surveys
site_dir: build/site
use_directory_urls: false
strict: true

validation:
  nav:
    omitted_files: warn
    not_found: warn
    absolute_links: warn
  links:
    not_found: warn
    anchors: warn
    absolute_links: warn
    unrecognized_links: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: teal
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: teal

extra:
  # Without a polyfill of this name, the offline plugin loads one from another host.
  polyfills: [assets/iframe-worker.js]

extra_css: [assets/manual.css]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_if_no_docstring: true
            separate_signature: true
            members_order: source
            line_length: 80

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.snippets:
      base_path: [!relative $config_dir]
      check_paths: true

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Using smokecast:
      - Fetching data: fetch.md
      - Publishers' downloads: downloads.md
      - Input files: inputs.md
      - File formats: formats.md
      - Population: population.md
      - Areas within a country: areas.md
      - Checks and problems: checks.md
      - Report and exports: report.md
      - Questions in SQL: questions.md
      - Operations: operations.md
  - Methods:
      - The reference model: model.md
      - The extended model: extended.md
      - The backtest: backtest.md
      - Fitting and convergence: fitting.md
      - Initiation and cessation: transitions.md
      - Health impact: impact.md
      - Measurements: measurements.md
  - Reference:
      - Commands: usage.md
      - Python API: api.md
      - Settings: settings.md
      - Tables: tables.md
      - Input rules: rules.md
      - Glossary: glossary.md
      - References: references.md
  - Development:
      - Architecture: architecture.md
      - Contributing: contributing.md
      - Changelog: changelog.md
