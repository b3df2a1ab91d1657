"""From test runs and settings to one Assessment. Start at ``pipeline``."""
