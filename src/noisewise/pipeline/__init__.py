"""The machinery under the Snakefile. It is not part of the public interface.

Planning (`config`, `run`, `county_data`, `batches`, `products`) and the `display` happen inside
Snakemake, and import nothing heavy. Each job is then a process of its own that carries out one
written order (`__main__`).
"""
