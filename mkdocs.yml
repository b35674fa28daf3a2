site_name: bayesc
site_dir: build/site
use_directory_urls: false
exclude_docs: "*.py"
hooks: [docs/hooks.py]
extra_css: [style.css]
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
markdown_extensions: [pymdownx.superfences, tables]
plugins:
  - markdown-exec
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warnings: false}
            force_inspection: true
            heading_level: 2
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - tutorial.md
  - Worked examples:
      [examples/moss.md, examples/plots.md, examples/core.md, examples/turnover.md, examples/sink.md, examples/stand.md,
       examples/rotation.md, examples/fitted-pools.md, examples/soil-trial.md, examples/field.md]
  - Guides: [stocks.md, designs.md, stand.md, radiocarbon.md, turnover.md, fire.md, landscape.md, intec.md, pools.md, soils.md]
  - Reference: [data.md, models.md, priors.md, outputs.md, glossary.md, api.md, reference.md, datasets.md]
  - Background: [departures.md, benchmarks.md, architecture.md, changelog.md]
