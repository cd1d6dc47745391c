"""Files, plots, the report and wording: functions of a result."""
