# `make site` builds the manual in site/. Its menu is the list of pages in docs/index.md.
site_name: Rainhouse
site_description: Seasonal forecasts, with honest verification
exclude_docs: /tools/
hooks: [docs/tools/site_hooks.py]
plugins: [search, offline]
extra_css: [images/site.css]

theme:
  name: material
  font: false
  icon: { logo: material/weather-pouring }
  palette: { primary: teal, accent: teal }
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]

markdown_extensions:
  - sane_lists
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
  - toc: { permalink: true, toc_depth: 3 }

# Under --strict, each of these stops the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
