"""The few questions that are put to git. None of them changes the repository."""

from __future__ import annotations

import hashlib
import os
import subprocess
from collections.abc import Iterable
from pathlib import Path

from pytest_cbre.errors import CbreError

_DEEPEN = (
    "this is a shallow clone, so fetch the history with `git fetch --unshallow` "
    "(in CI: fetch-depth: 0 on GitHub, GIT_DEPTH: 0 on GitLab)"
)


class Repository:
    """The git repository around a folder. Paths are from its top, with forward slashes."""

    def __init__(self, folder: Path) -> None:
        self.top = folder
        self._environment = {**os.environ, "GIT_OPTIONAL_LOCKS": "0"}
        if "GIT_WORK_TREE" not in os.environ:
            # git sets these for its hooks, and would then take any folder for the top.
            self._environment.pop("GIT_DIR", None)
            self._environment.pop("GIT_INDEX_FILE", None)
        found = self._run("rev-parse", "--show-toplevel")
        if found.returncode:
            raise CbreError(f"git finds no repository that it can use at {folder}: {_cause(found)}")
        self.top = Path(os.path.realpath(os.fsdecode(found.stdout.rstrip(b"\r\n"))))

    def path_of(self, file: str | Path) -> str | None:
        """None for a file outside the repository."""
        real = Path(os.path.realpath(file))
        return real.relative_to(self.top).as_posix() if real.is_relative_to(self.top) else None

    def merge_base(self, ref: str) -> str:
        """The commit at which the work here left ``ref``."""
        head, other = self._commit("HEAD"), self._commit(ref)
        if head is None:
            raise CbreError("the branch that is checked out has no commit yet")
        if other is None:
            raise CbreError(f"git knows no branch, tag or commit {ref!r}; {self._advice(ref)}")
        # What an unfinished merge has brought in from the other side is not this change's work.
        ours = [head, *filter(None, [self._commit("MERGE_HEAD")])]
        base = self._run("merge-base", other, *ours).stdout.decode().strip()
        if base not in (other, head) and self._is_shallow():
            # A later common commit may lie behind any point where the history is cut off.
            if not base or self._ask("rev-list", "--max-parents=0", other, *ours, f"^{base}"):
                raise CbreError(f"git cannot tell where this branch left {ref!r}; {_DEEPEN}")
        elif not base:
            raise CbreError(f"{ref!r} and the branch that is checked out have no common commit")
        return base

    def blobs(self, commit: str) -> dict[str, str]:
        """The id of each ordinary file's content."""
        rows = (row.partition("\t") for row in self._list("ls-tree", "-r", "-z", commit))
        return {path: about.split()[2] for about, _, path in rows if about.startswith("100")}

    def contents(self, blobs: Iterable[str]) -> dict[str, bytes]:
        wanted = sorted(set(blobs))
        output = self._ask("cat-file", "--batch", given="".join(f"{blob}\n" for blob in wanted))
        contents, start = {}, 0
        for blob in wanted:
            end = output.index(b"\n", start)
            size = output[start:end].split()[-1]
            if not size.isdigit():
                raise CbreError(f"the repository lacks the object {blob}; run `git fetch`")
            start = end + 1 + int(size) + 1
            contents[blob] = output[end + 1 : start - 1]
        return contents

    def tracked(self) -> list[str]:
        return self._list("ls-files", "-z", "--cached")

    def untracked(self) -> list[str]:
        """Without those that git is told to ignore."""
        return self._list("ls-files", "-z", "--others", "--exclude-standard")

    def ignored(self, files: Iterable[Path]) -> set[Path]:
        paths = {file: path for file in files if (path := self.path_of(file))}
        found = self._run("check-ignore", "-z", "--stdin", given="\0".join(paths.values()))
        listed = set(os.fsdecode(found.stdout).split("\0"))
        return {file for file, path in paths.items() if path in listed}

    def differing(self, commit: str) -> list[str]:
        """The tracked files that are not as they were in a commit."""
        return self._list("diff", "--name-only", "--no-renames", "-z", commit, "--")

    def _advice(self, ref: str) -> str:
        if self._commit(f"origin/{ref}"):
            return f"did you mean 'origin/{ref}'?"
        remote, _, branch = ref.partition("/")
        if branch and remote in os.fsdecode(self._ask("remote")).split():
            fetch = f"`git fetch {remote} {branch}:refs/remotes/{ref}` fetches it"
            return f"{fetch}, and {_DEEPEN}" if self._is_shallow() else fetch
        return _DEEPEN if self._is_shallow() else "`git branch --all` lists the branches"

    def _is_shallow(self) -> bool:
        return self._ask("rev-parse", "--is-shallow-repository").strip() == b"true"

    def _commit(self, ref: str) -> str | None:
        if ref.startswith("-"):
            return None
        found = self._run("rev-parse", "--verify", "--quiet", f"{ref}^{{commit}}")
        name = found.stdout.decode().strip()
        return name if name.isalnum() and not found.returncode else None

    def _list(self, *words: str) -> list[str]:
        return os.fsdecode(self._ask(*words)).split("\0")[:-1]

    def _ask(self, *words: str, given: str = "") -> bytes:
        done = self._run(*words, given=given)
        if done.returncode:
            raise CbreError(f"`git {words[0]}` failed: {_cause(done)}")
        return done.stdout

    def _run(self, *words: str, given: str = "") -> subprocess.CompletedProcess[bytes]:
        try:
            return subprocess.run(
                ["git", *words],
                input=given.encode(),
                capture_output=True,
                cwd=self.top,
                env=self._environment,
                check=False,
            )
        except OSError as error:
            raise CbreError(
                f"git cannot be run ({error.strerror}); install it, or put it on the PATH"
            ) from None


def is_blob(content: bytes, blob: str) -> bool:
    """Whether git would store this content under that id, whatever its line endings."""
    algorithm = "sha1" if len(blob) == 40 else "sha256"
    return any(
        hashlib.new(
            algorithm, b"blob %d\0%s" % (len(text), text), usedforsecurity=False
        ).hexdigest()
        == blob
        for text in (content, content.replace(b"\r\n", b"\n"))
    )


def _cause(done: subprocess.CompletedProcess[bytes]) -> str:
    return " ".join(done.stderr.decode(errors="replace").removeprefix("fatal: ").split())
