"""The papers' lognormal model as compiled code sees it, and the moves that sample it."""
