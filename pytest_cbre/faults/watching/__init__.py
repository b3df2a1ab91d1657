"""What crosses the boundary between a test and the components, in each direction."""
