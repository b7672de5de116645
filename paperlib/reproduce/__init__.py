"""Everything that regenerates the papers: sweeps, published numbers, claims, figures and the notebook runner."""
