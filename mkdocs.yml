site_name: offpace
strict: true
use_directory_urls: false
hooks: [manual/outside_files.py]
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer]
extra_css: [site.css]
plugins: [search]
markdown_extensions: [tables, pymdownx.superfences, {toc: {permalink: true}}]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start here: index.md
  - tutorial.md
  - glossary.md
  - For analysts: [workbench.md, incidents.md, advice.md, decisions.md, outlook.md, alerts.md]
  - For data engineers: [input-files.md, sources.md, loads.md, operations.md, warehouse.md, performance.md, upgrading.md]
  - For researchers: [library.md, research.md, studies.md, markets.md, methods.md, reproduction.md, revenue.md]
  - How it works: [forecast.md, scan.md, pace.md, pace-method.md, accuracy.md]
  - Reference: [reference/commands.md, reference/settings.md, reference/tables.md, reference/library.md]
  - For contributors: [checkout/CONTRIBUTING.md, architecture.md]
