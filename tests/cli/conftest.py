from suites import suite  # noqa: F401
