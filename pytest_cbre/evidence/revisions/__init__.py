"""How the source differs from an earlier commit."""
