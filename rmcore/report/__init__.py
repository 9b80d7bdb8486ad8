"""The pages and files that a run leaves behind."""
