"""What runs beside the tests, in pytest's own process or in one of xdist's workers."""
