"""Pictures. The only code that imports matplotlib; it needs no display."""
