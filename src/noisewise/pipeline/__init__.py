"""The machinery under the Snakefile. It is not part of the public interface.

Planning (`config`, `planning`, `run`, `county_data`, `batches`, `products`), the `hooks` and the
`display` happen inside Snakemake. Each job is then a process of its own that carries out one
written order (`__main__`).
"""
