"""The processes in which faulty code runs: starting, limiting and ending them."""
