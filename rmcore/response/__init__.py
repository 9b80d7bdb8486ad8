"""What a finding means for the rest of the sale: projections, advice and new limits."""
