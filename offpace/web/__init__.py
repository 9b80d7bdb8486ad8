"""The workbench: pages and an API on the records, rendered on the server."""
