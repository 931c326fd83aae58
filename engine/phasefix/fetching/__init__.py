"""`products: [auto]`: what a job lacks, from public archives by way of a cache."""

from phasefix.fetching.completion import fetch_orbits, fetch_what_lacks

__all__ = ["fetch_orbits", "fetch_what_lacks"]
