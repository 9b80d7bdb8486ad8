"""From a file as somebody saved it to labelled columns of cells, dates and numbers."""
