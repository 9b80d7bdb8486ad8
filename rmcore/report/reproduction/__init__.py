"""The page that sets each of the paper's figures beside ours."""
