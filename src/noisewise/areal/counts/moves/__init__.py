"""One file a move. Each has its `NAME`, and adds its proposals and acceptances to `tries`."""
