"""Pages, files, and every sentence that a user reads about a finding."""
