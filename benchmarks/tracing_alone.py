"""A pytest plugin that finds the components and traces each test, with no analysis or data file."""

import gc
import json
import pickle
from pathlib import Path

import pytest

from pytest_cbre.components.discovery import discover
from pytest_cbre.evidence.fingerprints.project import survey_code
from pytest_cbre.inputs.settings.values import Settings
from pytest_cbre.tracing.children.in_session import ChildProcesses, merged
from pytest_cbre.tracing.tracers.factory import create_tracer, numbering_of


def pytest_addoption(parser):
    parser.addoption("--tracer")
    parser.addoption("--timing", action="store_true")
    parser.addoption("--idle", action="store_true", help="do all but listen to calls")
    parser.addoption("--no-functions", action="store_true", help="trace components only")
    parser.addoption("--traces-to", help="a file for the traces, by test")


def pytest_configure(config):
    config.pluginmanager.register(TracingAlone(config))


def number_functions(components, root):
    """Only the first run parses the source, as with a data file."""
    file = Path(root, "survey.json")
    earlier = json.loads(file.read_bytes()) if file.exists() else {}
    survey = survey_code(components, root, earlier)
    if not earlier:
        file.write_text(json.dumps(survey.cache))


class TracingAlone:
    def __init__(self, config):
        self.option = option = config.option
        components = discover(config.rootpath, Settings())
        if not option.no_functions:
            number_functions(components, config.rootpath)
        self.tracer = create_tracer(option.tracer, numbering_of(components), timing=option.timing)
        self.children = ChildProcesses(self.tracer, components, timing=option.timing)
        self.traces = {}

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self):
        if not self.option.idle:
            self.tracer.start()
        self.children.start()
        try:
            return (yield)
        finally:
            self.children.stop()
            self.tracer.stop()
            if self.option.traces_to:
                with open(self.option.traces_to, "wb") as file:
                    pickle.dump(self.traces, file)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_protocol(self, item):
        if self.option.traces_to:
            # The collector runs finalisers at moments that depend on the tracer's own allocations.
            gc.disable()
            gc.collect(0)
        self.buffer = self.tracer.new_buffer()
        result = yield
        trace, partial = self.buffer.trace(), self.buffer.partial
        if news := self.children.collect():
            trace, partial = merged(trace, news[0]), partial or news[1]
        self.traces[item.nodeid] = (trace, partial)
        return result

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self):
        self.tracer.record_into(self.buffer)
        try:
            return (yield)
        finally:
            self.tracer.record_into(None)

    pytest_runtest_setup = pytest_runtest_teardown = pytest_runtest_call
