site_name: sdp_psar
site_description: Optimal probabilistic storage and retrieval of quantum gates
# With these two, and no web fonts, the site also reads from a folder and without a network.
use_directory_urls: false
theme:
  name: materialx
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]

hooks: [docs/_site/hooks.py]
exclude_docs: /_site/
extra_css: [assets/site.css]
extra_javascript: [assets/tex-svg-full.js]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 2
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            line_length: 80

markdown_extensions:
  - tables
  - toc:
      permalink: true
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
      inline_syntax: [dollar]
      block_syntax: [dollar]

# The hooks add the sections "Reports" and "API reference".
nav:
  - Home: index.md
  - Tutorial:
      - From a question to a protocol: tutorial.md
      - Example notebook: examples/tour.md
  - Recipes:
      - comparing.md
      - adaptivity.md
      - tomography.md
      - noise.md
      - angle.md
      - discrimination.md
      - small-memory.md
      - proving.md
      - circuits.md
      - own-program.md
      - figure.md
  - Reference:
      - glossary.md
      - what-works.md
      - solving.md
      - python.md
      - Saying what is in the box:
          - boxes.md
          - files.md
          - precision.md
      - approximate.md
      - protocols.md
      - experiments.md
      - running.md
      - solvers.md
      - combs.md
      - Mathematics:
          - models.md
          - ranks.md
          - ranges.md
          - covariant.md
          - theorem.md
          - general.md
          - permutations.md
          - ladder.md
          - certificates.md
  - Project:
      - results.md
      - benchmark.md
      - development.md
