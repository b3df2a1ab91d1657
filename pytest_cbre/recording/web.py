"""Each request to an ASGI or WSGI application as one demand."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Iterable, Iterator, MutableMapping, Sized
from typing import Any

from pytest_cbre.recording.demands import Channel, OpenDemand

Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
Application = Callable[..., Any]
FindChannel = Callable[[], Channel | None]  # None while the recorder is stopped

_NAME = "request"  # not its method or path: a recording holds nothing that a user sent
_FIRST_SERVER_ERROR = 500
_END = object()


class _Wrapper:
    """Offers the application's own attributes, such as its routes and its state."""

    def __init__(self, app: Application, channel: FindChannel, name: str = _NAME) -> None:
        self._cbre_name = name
        self._cbre_app = app
        self._cbre_channel = channel

    def __getattr__(self, name: str) -> Any:
        # Servers inspect the special attributes to learn how to call what they were given.
        if name.startswith(("__", "_cbre_")):
            raise AttributeError(name)
        return getattr(self._cbre_app, name)


class _Request(OpenDemand):
    """A demand that also fails by the status of its response."""

    _is_request = True
    has_returned = False  # a WSGI application has, and only its body is left

    def must_be_written_before(self, body: object) -> bool:
        """Django's reloader may kill the server the moment that a finished response is out."""
        hurried = self._channel is not None and self._channel.writer.hurried
        return hurried and getattr(body, "streaming", None) is False


class RecordedAsgi(_Wrapper):
    """An ASGI 3 application. A request lasts until the call returns, background tasks and all."""

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> Any:
        if scope.get("type") != "http":
            return await self._cbre_app(scope, receive, send)
        request = _AsgiRequest(self._cbre_channel(), self._cbre_name)
        request._begin(True)  # ``with`` would cost two more calls
        try:
            if request._buffer is None:
                return await self._cbre_app(scope, receive, send)
            request.server_receive, request.server_send = receive, send
            request.answered = request.client_left = False
            result = await self._cbre_app(scope, request.receive, request.send)
            if not request.answered:
                request.note_silence()
            return result
        except BaseException as error:
            request._judge(error)
            raise
        finally:
            request._pause(None)
            request._finish()


class _AsgiRequest(_Request):
    """Looks at the messages between the server and the application, and changes none."""

    # Set only for a request that is traced. Defaults in the class would make them slower to use.
    server_receive: Receive
    server_send: Send
    answered: bool
    client_left: bool

    async def receive(self) -> Message:
        message = await self.server_receive()
        if message.get("type") == "http.disconnect":
            self.client_left = True
        return message

    async def send(self, message: Message) -> None:
        try:
            if not self.answered and message["type"] == "http.response.start":
                self.answered = True
                if message["status"] >= _FIRST_SERVER_ERROR:
                    self._fail_by(None)
        except Exception:
            pass  # a malformed message is the server's to refuse
        return await self.server_send(message)

    def note_silence(self) -> None:
        """A server answers 500 for an application that says nothing, if anyone is listening."""
        if self.client_left:
            self._cut_short()
        else:
            self._fail_by(None)


class RecordedWsgi(_Wrapper):
    """A WSGI application. A request lasts until the server closes its body."""

    def __call__(self, environ: dict[str, Any], start_response: Application) -> Iterable[bytes]:
        request = _Request(self._cbre_channel(), self._cbre_name)

        def start(status: str, *arguments: Any, **keywords: Any) -> Any:
            try:
                if int(status[:3]) >= _FIRST_SERVER_ERROR:
                    raised = arguments[1] if arguments[1:] else keywords.get("exc_info")
                    request._fail_by(raised[1] if raised else None)
            except Exception:
                pass  # a malformed status is the server's to refuse
            return start_response(status, *arguments, **keywords)

        request._begin()
        try:
            body: Iterable[bytes] = _step(request, self._cbre_app, environ, start)
        except BaseException:
            request._finish()
            raise
        # These run no more of the application, and servers send them in ways of their own.
        file_wrapper = environ.get("wsgi.file_wrapper")
        if (
            type(body) in (list, tuple)
            or request._process is None
            or (isinstance(file_wrapper, type) and isinstance(body, file_wrapper))
            or request.must_be_written_before(body)
        ):
            request._finish()
            return body
        request.has_returned = True
        return (_SizedBody if isinstance(body, Sized) else _Body)(body, request)


class _Body:
    """A response that is made while the server sends it. The server's work is no part of it."""

    def __init__(self, body: Any, request: _Request) -> None:
        self._cbre_body = self._cbre_chunks = body
        self._cbre_request = request

    def __getattr__(self, name: str) -> Any:
        if name.startswith(("__", "_cbre_")):
            raise AttributeError(name)
        return getattr(self._cbre_body, name)

    def __iter__(self) -> Iterator[bytes]:
        self._cbre_chunks = _step(self._cbre_request, iter, self._cbre_body)
        return self

    def __next__(self) -> Any:
        if (chunk := _step(self._cbre_request, next, self._cbre_chunks, _END)) is _END:
            raise StopIteration
        return chunk

    def close(self) -> None:
        try:
            if hasattr(self._cbre_body, "close"):
                _step(self._cbre_request, self._cbre_body.close)
        finally:
            self._cbre_request._finish()

    def __del__(self) -> None:
        self._cbre_request._finish()  # for a caller that never closes it


class _SizedBody(_Body):
    """A server may work out Content-Length for a body of one chunk."""

    def __len__(self) -> int:
        return len(self._cbre_body)


def _step(request: _Request, function: Callable[..., Any], *arguments: Any) -> Any:
    request._resume()
    try:
        result = function(*arguments)
    except BaseException as error:
        request._pause(error)
        raise
    request._pause()
    return result


def finish_unclosed_bodies(channel: Channel) -> None:
    """When recording stops. Servers close every body, but a framework's test client may not."""
    for demand in list(channel.writer.under_way):
        if isinstance(demand, _Request) and demand.has_returned:
            demand._finish()
