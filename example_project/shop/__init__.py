"""A small web shop. All amounts are whole cents."""
