"""From text to a `Config`, and from a `Config` to a kernel for each route."""
