"""From distributions to ℓ₂, and back to a smaller simplex: feature maps, projections and reduction."""
