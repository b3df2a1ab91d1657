"""Reliability growth: what a record of failures says of those to come."""
