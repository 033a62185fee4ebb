"""The figures that a search improves, each by a direct method and on tables."""
