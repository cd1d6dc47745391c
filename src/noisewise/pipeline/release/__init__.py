"""The target `release`: from the 2020 Detailed DHC-A to estimates for every area and group.

`data` and `plan` run inside Snakemake. The jobs are `fetching`, `splitting`, `fitting`, `mapping`
and `merging`.
"""
