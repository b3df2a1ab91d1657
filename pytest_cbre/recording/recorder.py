"""Record which components real use goes through."""

from __future__ import annotations

import atexit
import os
import time
from collections.abc import Sequence
from pathlib import Path

from pytest_cbre.components.discovery import discover
from pytest_cbre.errors import CbreError
from pytest_cbre.evidence.fingerprints.project import survey_code
from pytest_cbre.evidence.records import Run
from pytest_cbre.inputs.settings.loading import load_settings
from pytest_cbre.inputs.tables import counting_number
from pytest_cbre.recording.demands import Channel, OpenDemand
from pytest_cbre.recording.web import (
    Application,
    RecordedAsgi,
    RecordedWsgi,
    finish_unclosed_bodies,
)
from pytest_cbre.recording.writer import Writer, check_destination, say
from pytest_cbre.tracing.tracers.factory import create_tracer, numbering_of


def project_root() -> Path:
    """The nearest folder with a configuration file, from the working directory up."""
    here = Path.cwd()
    for folder in (here, *here.parents):
        if any(os.path.isfile(folder / name) for name in ("cbre.toml", "pyproject.toml")):
            return folder
    return here


class Recorder:
    """Adds the traces of a running program's demands to a file, and never any of its values.

    ``source`` and ``config`` are as ``--cbre-source`` and ``--cbre-config``. With ``sample=n``
    each demand is kept with chance 1/n. Starting raises CbreError for bad settings or a file
    that is not one of recordings; after that, nothing raises. ``asgi`` and ``wsgi`` start it
    too, and never raise.

    >>> import textwrap
    >>> with Recorder("usage.cbre", source="textwrap") as recorder:
    ...     with recorder.demand():
    ...         textwrap.wrap("one request", width=8)
    ['one', 'request']
    """

    _by_context = True
    _root: Path | None = None  # by default, found from the working directory
    _is_worker = False  # of a command that has checked the file, and stored a run in it

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        source: str | Sequence[str] = (),
        config: str | os.PathLike[str] | None = None,
        sample: int = 1,
    ) -> None:
        try:
            self._sample = counting_number(sample)
        except ValueError as error:
            raise CbreError(f"sample {error}") from None
        self._path = Path(path).absolute()
        self._source = (source,) if isinstance(source, str) else tuple(source)
        self._config = None if config is None else Path(config)
        self._channel: Channel | None = None

    def __enter__(self) -> Recorder:
        self.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def start(self) -> None:
        """Begin, for a program with no one block to put ``with`` around."""
        if self._channel is not None:
            return
        if not self._is_worker:
            check_destination(self._path)
        root = self._root or project_root()
        overrides = {"source": self._source} if self._source else {}
        settings = load_settings(root, self._config, overrides)
        components = discover(root, settings)
        survey = survey_code(components, root, {})
        tracer = create_tracer("auto", numbering_of(components), by_context=self._by_context)
        tracer.start()
        run = Run(
            id="",  # the writer gives it one
            started=time.time(),
            components=components.names,
            fingerprints=survey.fingerprints,
            functions=survey.functions,
            tracer=tracer.name,
            recorded=True,
            sample=self._sample,
            config=settings.table.content,
            warnings=list(tracer.notes),
        )
        writer = Writer(self._path, run)
        if not self._is_worker:
            writer.store_run()
        self._channel = Channel(tracer, components, writer, self._sample)
        self._channel.endings.watch()
        atexit.register(self._stop_at_exit)

    def stop(self) -> None:
        """Write what is left and remove the tracer. The end of the program does this too."""
        channel, self._channel = self._channel, None
        if channel is not None:
            atexit.unregister(self._stop_at_exit)
            finish_unclosed_bodies(channel)
            channel.tracer.stop()
            channel.writer.close()
            channel.endings.stop()

    def demand(self, name: str = "demand") -> OpenDemand:
        """One use of the system, for ``with``. When the recorder is stopped, it does nothing.

        An exception that leaves the block marks a failure, and so does ``fail()`` on what ``with``
        gives. Inside another demand, the block is a part of that one, and ``fail()`` marks that.
        """
        return OpenDemand(self._channel, str(name))

    def asgi(self, app: Application) -> RecordedAsgi:
        """The ASGI application, with each HTTP request as one demand. Starts the recorder.

        An exception, or a status of 500 and up, is a failure.
        """
        self._start_or_say_why()
        return RecordedAsgi(app, lambda: self._channel)

    def wsgi(self, app: Application) -> RecordedWsgi:
        """The WSGI application, with each request as one demand. Starts the recorder.

        An exception, or a status of 500 and up, is a failure.
        """
        self._start_or_say_why()
        return RecordedWsgi(app, lambda: self._channel)

    def _start_or_say_why(self) -> None:
        """A server must come up whether or not it can be recorded."""
        try:
            self.start()
        except Exception as error:
            say(f"nothing is recorded: {error if isinstance(error, CbreError) else repr(error)}")

    def _stop_at_exit(self) -> None:
        if self._channel is not None:
            self._channel.endings.write_the_last()
        self.stop()
