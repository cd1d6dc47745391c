"""Questions put to a result: totals, shares, changes, thresholds, ranks and rates."""
