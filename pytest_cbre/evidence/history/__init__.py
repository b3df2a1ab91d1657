"""Where each run came from: its project, its place, and whether it ever finished."""
