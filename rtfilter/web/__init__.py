"""The dashboard: a server in the supervisor, and in page/ what it serves."""
