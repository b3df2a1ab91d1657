"""Check all that can be checked before a test runs, and register the hooks."""

from __future__ import annotations

from dataclasses import replace

import pytest

from pytest_cbre.components.discovery import discover
from pytest_cbre.errors import CbreError
from pytest_cbre.session.collection import CollectionWatcher
from pytest_cbre.session.controller.hooks import Controller
from pytest_cbre.session.controller.preparation import prepare
from pytest_cbre.session.false_passes import FalsePasses
from pytest_cbre.session.line_coverage import LineCoverage, pytest_cov_is_running
from pytest_cbre.session.options import (
    read_options,
    read_settings,
    runs_no_test,
    seeds_faults,
    session_seed,
)
from pytest_cbre.session.start_note import withdraw_note
from pytest_cbre.session.statistical.hooks import PLUGIN_NAME, StatisticalTests, run_untraced
from pytest_cbre.session.unapplied_gates import announce_skipped_gate, refuse_moved_rootdir
from pytest_cbre.session.worker.elsewhere import components_in_worker
from pytest_cbre.session.worker.observer import Observer
from pytest_cbre.session.worker.probe import Probe
from pytest_cbre.text import printable


def activate(config: pytest.Config) -> None:
    try:
        if runs_no_test(config.option):
            if config.getoption("collectonly") and not config.getoption("no_cbre"):
                read_options(config)
                discover(config.rootpath, read_settings(config), config.getini("python_files"))
            announce_skipped_gate(config)
            run_untraced(config)
            if fault := config.getoption("cbre_replay_fault"):
                _replay(config, fault)
        else:
            _register(config)
    except (CbreError, OSError) as error:
        raise pytest.UsageError(printable(str(error))) from None


def _replay(config: pytest.Config, fault: str) -> None:
    from pytest_cbre.session.seeding.replay import FaultReplay

    components = discover(config.rootpath, read_settings(config), config.getini("python_files"))
    config.pluginmanager.register(FaultReplay(config, components, fault))


def _register(config: pytest.Config) -> None:
    if hasattr(config, "workerinput"):
        withdraw_note(config)  # its controller answers for it
    else:
        refuse_moved_rootdir(config)
    options, settings, seed = read_options(config), read_settings(config), session_seed(config)
    from_controller = getattr(config, "workerinput", None)
    prepared = None
    notes: list[str] = []
    if from_controller is None:
        components = discover(config.rootpath, settings, config.getini("python_files"))
        prepared = prepare(config, options, settings, components, seed)
    else:
        components, notes = components_in_worker(from_controller, config.rootpath)
    probe = Probe(components, options.tracer, timing=options.timing)
    probe.tracer.notes += notes
    observer = Observer(probe, detect_state=options.detect_state, note_calls=settings.faults)
    collection = CollectionWatcher(config, settings)
    # A fresh seed added to earlier ones is one more look at a growing sample.
    open_ended = options.append and config.getoption("cbre_seed") is None
    statistical = StatisticalTests(config, seed, settings, observer, open_ended=open_ended)
    plugins = {"cbre-observer": observer, "cbre-collection": collection, PLUGIN_NAME: statistical}
    run, stale_copies = (prepared.run, prepared.stale_copies) if prepared else (None, {})
    plugins["cbre-false-passes"] = FalsePasses(config, components, run, stale_copies)
    coverage = None
    if options.coverage or pytest_cov_is_running(config):
        coverage = plugins["cbre-coverage"] = LineCoverage(config, components)
    if prepared is not None:
        if seeds_faults(options, settings):
            from pytest_cbre.session.seeding.start import FaultSeeding

            seeding = plugins["cbre-faults"] = FaultSeeding(config, components)
            prepared = replace(prepared, seeding=seeding)
        plugins["cbre-controller"] = Controller(config, prepared, probe, collection, coverage)
    for name, plugin in plugins.items():
        config.pluginmanager.register(plugin, name)
