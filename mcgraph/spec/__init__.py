"""The spec: pydantic models, and the reading of YAML and tables."""
