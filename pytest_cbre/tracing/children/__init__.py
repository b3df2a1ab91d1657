"""Tracing in child processes, which report through shared files."""
