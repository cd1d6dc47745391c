"""Compiled steps that are put together at run time, so that a fit compiles only what it uses."""
