"""The analysed graph: scopes, dependencies, return points, densities and crude integrals."""
