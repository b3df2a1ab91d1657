"""The models' figures as both a run's and a model file's reports show them."""
