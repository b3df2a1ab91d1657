# Through make, so that a commit is checked by the same tools and settings as CI.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and import-linter
        entry: make lint
        language: system
        types_or: [python, pyi, toml, markdown]
        # Types and layers can break in a file that the commit does not touch.
        pass_filenames: false
