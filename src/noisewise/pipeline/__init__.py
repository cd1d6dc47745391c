"""The machinery under the Snakefile. It is not part of the public interface.

Planning (`config`, `run`, `batches`, `products`) happens inside Snakemake and imports nothing
heavy. Each job is then a process of its own that carries out one written order (`__main__`).
"""
