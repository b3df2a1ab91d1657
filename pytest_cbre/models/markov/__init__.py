"""The architecture as a Markov chain, and the uncertainty of its reliability."""
