import sys

import pytest
from lcd import MyLcd
from support import LINE, SMALL

import icnlab


def strategy(**methods):
    return type("Faulty", (MyLcd,), methods)


def fail(*_):
    return 1 / 0


@pytest.mark.parametrize("clock", ["virtual", "wall"])
@pytest.mark.parametrize(
    "method", ["__init__", "on_start", "looks_up", "on_miss", "on_serve", "on_data", "state_bytes"]
)
def test_an_exception_ends_the_run_with_its_traceback_and_node(method, clock):
    with pytest.raises(icnlab.RunError, match=r'(?s)node "[\w-]+" raised an exception:.*return 1 / 0.*ZeroDiv') as caught:
        icnlab.run(LINE, strategy=strategy(**{method: fail}), trace=["a"], clock=clock)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_an_exception_in_setup_or_a_manager_has_its_traceback():
    with pytest.raises(icnlab.InputError, match=r"(?s)strategy.faulty: its set-up failed:.*return 1 / 0"):
        icnlab.run(SMALL, strategy=strategy(setup=classmethod(fail)))
    manager = type("Boss", (icnlab.Manager,), {"on_report": fail})
    with pytest.raises(icnlab.RunError, match=r"(?s)the manager raised an exception:.*return 1 / 0"):
        icnlab.run(SMALL, strategy=strategy(manager=manager, on_start=lambda _, node: node.report(b"")))


def test_an_exception_in_a_worker_has_its_traceback_and_node():
    with pytest.raises(icnlab.RunError, match=r'(?s)worker \d: node "[\w-]+" raised an exception:.*ZeroDiv'):
        icnlab.run(LINE, strategy=strategy(on_data=fail), trace=["a"], clock="wall", processes=2)


def test_a_policys_exception_cannot_be_swallowed_by_the_strategy():
    def on_data(self, data, node):
        try:
            node.preload(data.content)
        except RuntimeError:
            return False

    policy = type("Broken", (icnlab.Policy,), {"insert": fail, "evict": fail})
    with pytest.raises(icnlab.RunError, match="ZeroDivisionError"):
        icnlab.run(SMALL, strategy=strategy(on_data=on_data), policy=policy)


MISTAKES = [
    ({"on_data": lambda _, data, node: data.header.append(1)}, "a header must stay 5 whole numbers"),
    ({"on_serve": lambda _, interest, header, node: header.__setitem__(0, -1)}, r"not \[-1, 0, 0, 0, 0\]"),
    ({"on_miss": lambda _, interest, node: setattr(interest, "header", [0.5] * 5)}, "a header must stay"),
    ({"on_miss": lambda _, interest, node: setattr(interest, "via", 9)}, "only a forwarding rule"),
    ({"looks_up": lambda *_: None}, "looks_up must return True or False"),
    ({"on_start": lambda _, node: node.wake_at(float("nan"))}, "not a number"),
    ({"on_start": lambda _, node: node.randint(2, 1)}, "no number from 2 to 1"),
    ({"on_start": lambda _, node: node.report("text")}, "TypeError"),
    ({"on_start": lambda _, node: node.report(bytes(2**20 + 1))}, "over the limit"),
    ({"on_start": lambda *_: sys.exit(0)}, "SystemExit"),
    ({"forwarding": type("Lost", (icnlab.Forwarding,), {"steer": lambda _, i, n: setattr(i, "via", 0)})}, "no router"),
]


@pytest.mark.parametrize(("methods", "message"), MISTAKES)
def test_a_mistake_is_named(methods, message):
    with pytest.raises(icnlab.RunError, match=message):
        icnlab.run(SMALL, strategy=strategy(**methods))


def test_a_victim_must_be_in_the_cache():
    policy = type("Confused", (icnlab.Policy,), {"evict": lambda _, newcomer: newcomer.content})
    with pytest.raises(icnlab.RunError, match=r"evict returned Content\(id=\d+.* not a content in the cache"):
        icnlab.run(SMALL, policy=policy)


def test_a_class_that_cannot_work_is_refused():
    with pytest.raises(icnlab.InputError, match="Typo needs a method on_data"):
        icnlab.run(SMALL, strategy=type("Typo", (icnlab.Strategy,), {"on_date": fail}))
    with pytest.raises(icnlab.InputError, match="is not a subclass"):
        icnlab.run(SMALL, strategy=dict)
    with pytest.raises(icnlab.InputError, match="cannot hold a MyLcd"):
        icnlab.run(SMALL, strategy=MyLcd())
    with pytest.raises(icnlab.InputError, match="are both called"):
        icnlab.run(SMALL, plugins=[strategy(), strategy()])


def test_kept_objects_are_safe_to_touch():
    kept = []

    def on_data(self, data, node):
        for old, old_node in kept:
            old.header[0] = 99
            if old_node.id != node.id:
                with pytest.raises(RuntimeError, match="only during a call on it"):
                    old_node.retain([])
        assert data.header[0] == 0
        kept.append((data, node))
        return False

    icnlab.run(LINE, strategy=strategy(on_data=on_data), trace=["a", "b"])
    assert [data.hops for data, _ in kept] == [1, 2, 3] * 2
    with pytest.raises(RuntimeError, match=f"{kept[0][1].name}.* only during a call on it"):
        kept[0][1].contents()
