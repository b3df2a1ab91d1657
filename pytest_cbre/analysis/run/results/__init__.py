"""The parts of an Assessment, each worked out from a pool and its bounds."""
