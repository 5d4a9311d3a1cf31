"""From a spec to a kernel. Pure numpy: no files, no devices."""
