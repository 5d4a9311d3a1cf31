"""Devices, the compiled callback and `Stream`. The only code that imports sounddevice."""
