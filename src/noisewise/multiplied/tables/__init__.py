"""`impute` and `pool` on users' tables. The rest of the package knows only arrays."""
