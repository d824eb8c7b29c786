"""Our models and results as statsmodels' own kind."""
