"""Test signals, their analysis, and the loopback run. Only `loop` touches a device."""
