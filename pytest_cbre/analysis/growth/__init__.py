"""Whether failures are becoming rarer, from a failure file or a project's runs."""
