import gc
import weakref
from importlib import import_module

import pytest

from pytest_cbre.state.digests import BUDGET, Digester
from pytest_cbre.state.watcher import StateWatcher

STORE = """
    import collections, functools, itertools, logging, random, threading
    count = -1
    items = {"a": [1], "b": 2}
    seen = set()
    queue = collections.deque()
    numbers = itertools.count()
    rng = random.Random(1)
    local = threading.local()
    log = logging.getLogger("shop")
    big = list(range(100_000))
    registry = {}

    class Box:
        __slots__ = ("content",)

    class Till:
        opened = 0
        def __init__(self): self.box, self.me = Box(), self
        def ring(self): pass
        @staticmethod
        @functools.cache
        def rate(x): return x
    till = Till()

    @functools.lru_cache
    def square(x): return x * x
    square(1)

    def remember(x, memo=[]): memo.append(x)

    def _counter():
        calls = 0
        def tick():
            nonlocal calls
            calls += 1
        return tick
    tick = _counter()
"""
TRAPS = """
    def trap(*args): raise SystemExit("user code ran")
    hooks = "eq hash repr len iter bool getattr getattribute reversed".split()
    traps = {f"__{name}__": trap for name in hooks}
    Meta = type("Meta", (type,), traps)
    traps.update(__dict__=property(trap), __class__=property(trap), items=trap, size=property(trap))
    Plain, Mapping, Sequence, Text = (Meta("Odd", (b,), traps) for b in (object, dict, list, str))
    odd = [Plain(), Mapping(a=Plain()), Text("a"), Plain]
    sequence = Sequence([1])
    def default(x=Plain()): pass
"""


@pytest.fixture
def watch(project, monkeypatch):
    project.write({"shop/__init__.py": "", "shop/store.py": STORE, "shop/traps.py": TRAPS})
    project.write({"shop/user.py": "from shop.store import items, Till, square"})
    plugin = "from shop.store import registry\nclass P: pass\nregistry['p'] = P\nown = []"
    project.write({"shop/plugin.py": plugin})
    monkeypatch.syspath_prepend(project.root)
    watcher = StateWatcher(project.discover())
    import_module("shop.user")

    def watch(code, module="shop.store"):
        namespace = vars(import_module(module))
        watcher.before_test()
        exec(code, namespace) if isinstance(code, str) else code()
        return watcher.after_test()

    return watch


@pytest.mark.parametrize(
    ("code", "variable"),
    [
        ("count = -2", "count"),
        ("fresh = 1", "fresh"),
        ("del count", "count"),
        ("items['a'][0] = 2", "items"),
        ("items['a'], items['b'] = items['b'], items['a']", "items"),
        ("seen.add(0)", "seen"),
        ("queue.append(1)", "queue"),
        ("next(numbers)", "numbers"),
        ("rng.random()", "rng"),
        ("local.user = 1", "local"),
        ("big.append(1)", "big"),
        ("big[-1] = 0", "big"),
        ("Till.opened += 1", "Till.opened"),
        ("Till.rate(1)", "Till.rate"),
        ("till.box.content = 1", "till"),
        ("square(2)", "square"),
        ("remember(1)", "remember"),
        ("tick()", "tick"),
    ],
)
def test_a_change_is_named_where_it_is_defined(watch, code, variable):
    assert watch(code) == [("shop.store", f"shop.store.{variable}")]


def test_a_variable_is_named_once_a_session(watch):
    assert watch("items[1] = 1") == [("shop.store", "shop.store.items")]
    assert watch("items[2] = 2") == []


@pytest.mark.parametrize(
    "code",
    [
        "square(1), Till().ring(), log.debug('quiet'), random.random()",
        "items['a'] = [1]; items['a'] = items.pop('a')",
        "seen = set()",
        "import shop.plugin",
        "__import__('copy').copy(till)",
    ],
)
def test_what_leaves_nothing_behind_is_no_state(watch, code):
    assert watch(code) == []


def test_what_monkeypatch_puts_back_is_no_state(watch):
    store = import_module("shop.store")

    def patch_and_undo():
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(store, "count", 5)
            patch.setattr(store.till, "ring", None)
            patch.setattr(store.Till, "ring", None)
            patch.setattr(store.till, "opened", 3)
            patch.delitem(store.items, "a")

    assert watch(patch_and_undo) == []


def test_no_user_code_runs(watch):
    assert watch("list.append(sequence, 2)", "shop.traps") == [
        ("shop.traps", "shop.traps.sequence")
    ]
    assert watch("odd[1] = Mapping(b=1)", "shop.traps") == [("shop.traps", "shop.traps.odd")]


def test_nothing_is_kept_alive_even_without_the_collector(watch):
    store = import_module("shop.store")
    store.items["thing"] = type("Thing", (), {})()
    alive, during = weakref.ref(store.items["thing"]), []
    gc.disable()
    try:
        watch(lambda: (store.items.clear(), during.append(alive())))
    finally:
        gc.enable()
    assert during == [None]


@pytest.mark.parametrize(("width", "depth"), [(200_000, 1), (60, 3), (1, 5000)])
def test_the_work_on_a_large_object_is_bounded(width, depth):
    class Counting(Digester):
        calls = 0

        def digest(self, *arguments):
            self.calls += 1
            return super().digest(*arguments)

    level = list(range(width**depth))
    for _ in range(depth):
        level = [level[at : at + width] for at in range(0, len(level), width)]
    digester = Counting(())
    digester.digest(level)
    assert 1 < digester.calls <= 2 * BUDGET
