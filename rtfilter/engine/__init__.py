"""Samples in, samples out. Knows nothing of Hz, devices or YAML."""
