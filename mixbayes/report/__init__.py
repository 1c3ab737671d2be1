"""Results as tables, JSON, CSV, LaTeX, plots and pages."""
