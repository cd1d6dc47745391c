"""An analyst's fit: from a table of noisy values to tidy tables, plots and a report."""
