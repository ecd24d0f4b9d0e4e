"""From the graph to a vectorised numpy program."""
