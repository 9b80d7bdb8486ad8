"""Where a table lies: in files, a folder, a zip, an object store or a database."""
