"""``python -m pytest_cbre`` is the ``cbre`` command."""

from pytest_cbre.cli.main import main

raise SystemExit(main())
