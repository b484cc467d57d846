"""Paths and pipes: opening an input, and writing an output safely."""
