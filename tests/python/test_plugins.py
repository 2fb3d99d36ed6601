import struct

import networkx
import pytest
from lcd import MyLcd
from lru import MyLru
from nec import MyNec
from support import LINE, SMALL, hits

import icnlab

OUTAGE = [
    {"at": "1s", "action": "node-down", "node": "DE"},
    {"at": "1.2s", "action": "link-down", "link": ["DK", "SE"]},
    {"at": "2s", "action": "node-up", "node": "DE"},
]
CONDITIONS = {
    "plain": {},
    "outage": {"chaos": OUTAGE},
    "overload": {"topology.bandwidth": "2Mbps", "topology.queue": 5},
    "expiry": {"cache.ttl": "300ms"},
    "bytes": {"cache.size": "8KiB", "workload.sizes": ["100B", "1KiB", "6KiB"]},
    "one item": {"cache.size": 1},
}


def measured(results):
    return {key: value for key, value in results.summary.items() if key not in ("strategy", "policy", "forwarding")}


@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.parametrize(("own", "built_in"), [(MyLcd, "lcd"), (MyNec, "nec")])
def test_python_gives_the_built_ins_results_exactly(own, built_in, condition):
    expected = icnlab.run(SMALL, strategy=built_in, set=CONDITIONS[condition])
    results = icnlab.run(SMALL, strategy=own, policy=MyLru, set=CONDITIONS[condition])
    assert sum(hits(results).values()) > 0
    assert measured(results) == measured(expected)


def test_each_hook_sees_the_packet_where_it_is():
    log = []

    class Spy(icnlab.Strategy):
        def looks_up(self, interest, node):
            log.append(("lookup", self.spec.name, interest.hops))
            return True

        def on_miss(self, interest, node):
            interest.header[0] += 10

        def on_serve(self, interest, header, node):
            header[:2] = interest.header[0], node.has_cache

        def on_data(self, data, node):
            log.append((node.name, data.hops, data.header[:2], data.from_cache, data.for_consumer))
            return data.hops == 2

    icnlab.run(LINE, strategy=Spy, trace=["a", "a"])
    a, b, c = (name for _, name, _ in log[:3])
    assert log == [
        *[("lookup", a, 1), ("lookup", b, 2), ("lookup", c, 3)],
        *[(c, 1, [30, 0], False, False), (b, 2, [30, 0], False, False), (a, 3, [30, 0], False, True)],
        *[("lookup", a, 1), ("lookup", b, 2), (a, 1, [10, 1], True, True)],
    ]


def test_a_method_that_is_not_overridden_is_never_called():
    import sys

    called = set()
    sys.setprofile(lambda frame, event, _: event == "call" and called.add(frame.f_code.co_name))
    try:
        icnlab.run(SMALL, strategy=MyLcd, policy=MyLru)
    finally:
        sys.setprofile(None)
    assert {"on_data", "hit"} <= called
    assert not called & {"looks_up", "on_miss", "on_serve", "on_start", "miss", "state_bytes"}


def test_a_cache_drops_the_copy_that_it_served_and_can_be_skipped():
    class Once(icnlab.Strategy):
        def on_data(self, data, node):
            return data.for_consumer

        def on_serve(self, interest, header, node):
            return False

    class Blind(Once):
        def looks_up(self, interest, node):
            return False

    assert icnlab.run(LINE, strategy=Once, trace=["a"] * 6).summary["hit_ratio"] == 0.5
    assert icnlab.run(LINE, strategy=Blind, trace=["a"] * 6).summary["hit_ratio"] == 0


def test_an_offer_reaches_the_neighbours():
    offered = []

    class Sharing(icnlab.Strategy):
        def on_data(self, data, node):
            return data.hops == 2

        def on_serve(self, interest, header, node):
            if node.has_cache:
                node.offer(interest)

        def on_offer(self, data, node):
            offered.append(node.edge_degree)
            return node.edge_degree == 0

    results = icnlab.run(LINE, strategy=Sharing, trace=["a"] * 2)
    assert sorted(offered) == [0, 2]
    assert results.nodes.query("role == 'router'").sort_values("edge_degree").cache_items.tolist() == [1, 1, 0]


def test_timers_fire_when_asked_and_can_empty_the_cache():
    times = []

    class Forgetful(icnlab.Strategy):
        def on_data(self, data, node):
            if data.for_consumer:
                times.append(node.now)
                node.wake_at(node.now + 1.5)
            return data.for_consumer

        def on_timer(self, node):
            times.append(node.now)
            assert node.holds(node.contents()[0]) and node.turnover[0] > 0
            node.retain([])

    assert icnlab.run(LINE, strategy=Forgetful, trace=["a"] * 6).summary["hit_ratio"] == 0.5
    assert times[1] - times[0] == pytest.approx(1.5, abs=1e-9)


def test_setup_sees_the_network_and_the_demand():
    class Oracle(icnlab.Strategy):
        needs_demand = True

        @classmethod
        def setup(cls, network):
            consumer = network.nodes[-1]
            cls.first = network.route(consumer.id, 0)[0]
            graph = network.to_networkx()
            return {"share": network.demand[0][1], "links": len(graph.edges), "most": max(network.betweenness)}

        def on_start(self, node):
            if node.id == self.first:
                node.preload(self.network.demand[0][0])

        def on_data(self, data, node):
            return False

        def state_bytes(self):
            return 7

    results = icnlab.run(LINE, strategy=Oracle, trace=list("aaab"))
    assert results.summary["hit_ratio"] == 0.75
    assert results.summary["details"] == {"share": 0.75, "links": 4, "most": 4}
    assert set(results.nodes.query("role == 'router'").state_bytes) == {7}
    assert not hasattr(Oracle, "first")


class Counter(icnlab.Manager):
    def __init__(self):
        self.reports = 0

    def on_report(self, now, sender, report):
        self.reports += 1
        if self.reports == self.strategy.patience:
            yield sender, report


class Managed(icnlab.Strategy):
    manager = Counter
    patience = icnlab.parameter(2, "The report that is answered")
    wanted = None

    @classmethod
    def setup(cls, network):
        icnlab.require(cls.patience > 0, "patience", "at least 1")

    def on_data(self, data, node):
        if data.for_consumer:
            node.report(struct.pack("Q", data.content))
        return data.content == self.wanted

    def on_message(self, message, node):
        (self.wanted,) = struct.unpack("Q", message)


@pytest.mark.parametrize("patience", [None, 5, 5.0])
def test_a_manager_answers_and_parameters_come_from_the_scenario(patience):
    results = icnlab.run(LINE, strategy=Managed, trace=["a"] * 10, set={"strategy.managed.patience": patience})
    reports = (patience or 2) + 1
    assert results.summary["hit_ratio"] == (10 - reports) / 10
    assert results.nodes.control_bytes.sum() == 9 * (reports + 1)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"patience": 0}, "strategy.managed.patience: must be at least 1"),
        ({"patience": 1.5}, "strategy.managed.patience: must be a whole number"),
        ({"patience": True}, "strategy.managed.patience: must be a whole number"),
        ({"patiense": 1}, "strategy.managed.patiense: .*patience"),
    ],
)
def test_a_bad_parameter_is_named(parameters, message):
    with pytest.raises(icnlab.InputError, match=f"^{message}"):
        icnlab.run({**SMALL, "strategy": {"managed": parameters}}, strategy=Managed)


class ByHash(icnlab.Forwarding):
    @classmethod
    def setup(cls, network):
        cls.routers = [router.id for router in network.routers]

    def steer(self, interest, node):
        if interest.hops == 1:
            interest.via = self.routers[interest.content.id % len(self.routers)]


def test_a_rule_steers_alone_or_for_its_strategy():
    visited = set()

    class AtHome(icnlab.Strategy):
        def on_data(self, data, node):
            visited.add((node.id, data.content.id))
            return False

    class Steering(AtHome):
        forwarding = ByHash

    plain = icnlab.run(SMALL, strategy=AtHome)
    visited.clear()
    steered = icnlab.run(SMALL, strategy=AtHome, forwarding=ByHash)
    routers = steered.nodes.index[steered.nodes.role == "router"]
    assert all((routers[content % len(routers)], content) in visited for _, content in visited)
    assert steered.summary["hops_mean"] > plain.summary["hops_mean"]
    assert measured(icnlab.run(SMALL, strategy=Steering)) == measured(steered)


def test_data_can_skip_the_detour_and_send_it_a_copy():
    passed, offered = [], []

    class Aside(icnlab.Forwarding):
        def steer(self, interest, node):
            if interest.hops == 1:
                interest.via, interest.reply_to = self.strategy.side, node.id

    class Copying(icnlab.Strategy):
        forwarding = Aside

        @classmethod
        def setup(cls, network):
            cls.side = next(node.id for node in network.routers if node.name == "side")

        def on_data(self, data, node):
            passed.append(node.name)
            if data.for_consumer:
                data.header[0] = 7
                # Only the first of these is a router that a route leads to.
                for router in (self.side, data.content.producer, 10**6):
                    node.offer_to(router, data)
            return False

        def on_offer(self, data, node):
            offered.append((node.name, data.header[0]))
            return True

    graph = networkx.Graph([("u", "a"), ("a", "b"), ("b", "p"), ("a", "side"), ("side", "b")])
    networkx.set_node_attributes(graph, "router", "role")
    networkx.set_node_attributes(graph, {"u": "consumer", "p": "producer"}, "role")
    scenario = {key: LINE[key] for key in ("workload", "cache")}
    results = icnlab.run(scenario, topology=graph, strategy=Copying, trace=["x", "x"])
    assert passed[:2] == ["b", "a"]
    assert set(offered) == {("side", 7)}
    assert hits(results)["side"] == 1


def test_a_reply_goes_only_to_the_router_that_asks_for_it():
    class Elsewhere(icnlab.Forwarding):
        def steer(self, interest, node):
            interest.reply_to = node.id + 1

    with pytest.raises(icnlab.RunError, match="only to node.id"):
        icnlab.run(LINE, forwarding=Elsewhere, trace=["a"])


def test_a_message_upstream_evicts_the_copy_there():
    delays = []

    class Exclusive(icnlab.Strategy):
        def on_data(self, data, node):
            face = node.next_hop(data.content.producer)
            assert not node.send(face, bytes(1025))
            if node.send(face, struct.pack("Q", data.content)):
                delays.append(node.round_trip(face, data.content.size))
            return True

        def on_message(self, message, node):
            node.evict(*struct.unpack("Q", message))

    results = icnlab.run(LINE, strategy=Exclusive, trace=["a", "a"], set={"topology.delay": "3ms"})
    routers = results.nodes[results.nodes.role == "router"]
    assert delays == [pytest.approx(0.006)] * 2
    assert sorted(zip(routers.evictions, routers.cache_hits)) == [(0, 1), (1, 0), (1, 0)]


def test_a_policy_can_know_the_future():
    class Farthest(icnlab.Policy):
        needs_future = True

        def __init__(self):
            self.to_come, self.held = [*self.network.future], set()

        def hit(self, access):
            del self.to_come[0]

        miss = hit

        def insert(self, newcomer):
            self.held.add(newcomer.content.id)

        def evict(self, newcomer):
            new = newcomer.content.id
            victim = max([*self.held, new], key=lambda id: [*self.to_come, id].index(id))
            self.held.discard(victim)
            return None if victim == new else victim

    settings = {"topology.routers": 1, "workload.contents": 20, "workload.requests": 300}
    own, built_in, lru = (
        icnlab.run(LINE, strategy="lce", policy=policy, set=settings) for policy in (Farthest, "belady", "lru")
    )
    assert own.summary["hit_ratio"] == built_in.summary["hit_ratio"] > lru.summary["hit_ratio"]


def test_a_rule_can_resolve_names():
    class Nearest(icnlab.Forwarding):
        resolves_names = True

        def steer(self, interest, node):
            pass

    expected = icnlab.run(SMALL, forwarding="nearest-replica")
    assert measured(icnlab.run(SMALL, forwarding=Nearest)) == measured(expected)


def test_random_streams_follow_the_seed():
    class Coin(icnlab.Strategy):
        def on_data(self, data, node):
            return node.random() < 0.3

    class Any(icnlab.Policy):
        def __init__(self):
            self.items = []

        def insert(self, newcomer):
            self.items.append(newcomer.content)

        def evict(self, newcomer):
            return self.items.pop(self.random.randrange(len(self.items)))

    trace = [{"content": n * n % 23} for n in range(500)]
    for own in [{"strategy": Coin}, {"strategy": "lce", "policy": Any}]:
        first, again, other = (hits(icnlab.run(LINE, trace=trace, set={"seed": seed}, **own)) for seed in [1, 1, 2])
        assert first == again != other


@pytest.mark.parametrize("id", [0, 7, 2**61 - 1, 2**61, 2**64 - 2])
def test_a_content_stands_for_its_id(id):
    content = icnlab.Content(id, 0, 1)
    assert content in {id} and id in {content} and content < id + 1
    assert content != "a" and content != None and content != -1


def test_the_arrival_face_of_a_consumer_that_has_moved_leads_to_it():
    seen = []

    class Watch(icnlab.Strategy):
        def on_miss(self, interest, node):
            if interest.hops == 1:
                face = node.arrival_face
                seen.append((node.name, face, self.network.nodes[self.spec.neighbours[face]].role))

        def on_data(self, data, node):
            return False

    move = {"at": "0.5s", "action": "move", "node": "r0-consumer", "to": "r1"}
    icnlab.run(LINE, strategy=Watch, trace=["a", "b"], set={"chaos": [move]})
    assert seen[1:] == [("r1", 2, "consumer")]
    # This one has a table by face.
    assert icnlab.run(LINE, strategy="dppcop", trace=["a", "b"], set={"chaos": [move]}).summary["satisfied"] == 2
