"""The replication studies: one package per paper, and the machinery that runs them."""
