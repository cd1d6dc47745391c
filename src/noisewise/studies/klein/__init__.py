"""Klein and Sinha (2013): Tables 1-7."""
