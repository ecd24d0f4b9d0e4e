"""Mergeable tallies, and the estimates derived from them."""
