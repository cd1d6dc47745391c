"""The keywords in which a budget can be stated."""

# Whether more of each means less noise.
BUDGETS = {
    "epsilon": True,
    "zcdp_rho": True,
    "scale": False,
    "margin": False,
    "base": False,
    "sensitivity": False,
    "suppressed_below": False,
}
BUDGET_LABELS = {
    "epsilon": "ε",
    "zcdp_rho": "ρ",
    "suppressed_below": "threshold",
}
