"""Which of the stored demands are evidence about the latest code."""
