"""Audio and coefficient formats."""
