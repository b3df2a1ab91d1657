"""TraceBuffer what a demand runs, in this process and in its children."""
