"""Monte Carlo generators from short YAML graphs of mapping, branching and rejection."""
