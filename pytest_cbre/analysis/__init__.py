"""Evidence and settings in, one Assessment out."""
