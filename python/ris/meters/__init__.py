"""Instruments that read a power or an S21, as a second way to measure under the same loop."""
