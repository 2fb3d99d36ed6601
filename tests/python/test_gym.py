import copy
import gc
import pickle

import gymnasium
import networkx
import numpy
import pytest
from gymnasium.utils.env_checker import check_env
from support import LINE, SMALL

import icnlab
from icnlab.gym import CachingEnv


def episode(env, seed, policy):
    steps = [env.reset(seed=seed)]
    while env.results is None:
        steps.append(env.step(policy(steps[-1][0])))
    return steps


def most_requested(observation):
    return observation["requests"] / (1 + observation["requests"].max())


@pytest.mark.filterwarnings("error::UserWarning:gymnasium")
def test_check_env_passes():
    check_env(gymnasium.make("icnlab/Caching-v0").unwrapped)


def test_an_episode_repeats_from_its_seed():
    env = CachingEnv(SMALL, period=0.5)
    first, other, again = (repr(episode(env, seed, most_requested)) for seed in [1, 2, 1])
    assert first == again != other


def test_routers_keep_what_the_action_names():
    env = CachingEnv(LINE, trace=list("abc" * 5), period=3)
    env.reset(seed=1)
    observation, reward, *_ = env.step(numpy.ones((3, 3)))
    assert (observation["requests"].tolist(), observation["cached"].sum(), reward) == ([[1, 1, 1]] * 3, 0, 0)

    action = numpy.array([[0.2, 0.1, 0.3], [0, 0, 0], [0, 0, 0]])
    observation, reward, *_ = env.step(action)
    assert (observation["cached"].tolist(), reward) == ([[1, 0, 1], [0] * 3, [0] * 3], 0)
    assert env.step(action)[1] == 2 / 3
    observation, reward, *_ = env.step(0 * action)
    assert (observation["cached"].sum(), reward) == (0, 0)


@pytest.mark.parametrize("reward", ["hits", "latency", "energy"])
def test_rewards_add_up_to_the_summary_if_no_request_is_late(reward):
    env = CachingEnv(SMALL, period=0.25, reward=reward, set={"workload.warmup": 0, "workload.rate": 1000})
    _, *steps = episode(env, 1, most_requested)
    summary = env.results.summary
    total = sum(reward * info["requests"] for _, reward, _, _, info in steps) / summary["requests"]
    expected = {"hits": summary["hit_ratio"], "latency": -summary["latency_ms"]["mean"], "energy": -summary["energy"]["per_request"]}
    assert total == pytest.approx(expected[reward], rel=1e-3) and total != 0
    assert [step[3] for step in steps] == [False] * (len(steps) - 1) + [True]
    assert len(env.results.timeseries) == len(steps)
    with pytest.raises(icnlab.RunError, match="call reset"):
        env.step(env.action_space.sample())


CUT = ["r0", "r0-producer"]
OUTAGE = {
    "topology": {"name": "tree", "depth": 2},
    "workload": {"contents": 50, "rate": 200, "warmup": 0, "requests": 3000},
    "cache.size": 5,
    "run.request_log": True,
    "chaos": [{"at": "4s", "action": "link-down", "link": CUT}, {"at": "10s", "action": "link-up", "link": CUT}],
}


@pytest.mark.parametrize("reward", ["hits", "latency", "energy"])
@pytest.mark.parametrize("setting", [{}, {"interest.retries": 0}, {"interest.timeout": "1min"}])
def test_an_outage_earns_less_and_serving_nothing_in_it_least(reward, setting):
    def rewards(policy):
        return [step[1] for step in episode(CachingEnv(OUTAGE, reward=reward, set=setting), 1, policy)[1:]]

    some, none = rewards(most_requested), rewards(lambda observation: 0 * observation["requests"])
    before, during = slice(1, 4), slice(5, 10)
    assert all(served > unserved for served, unserved in zip(some[during], none[during]))
    assert max(none[during]) <= min(none[before])
    if reward != "hits" or "interest.retries" not in setting:
        assert numpy.mean(some[during]) < min(some[2:4])


@pytest.mark.parametrize("reward", ["hits", "latency"])
def test_each_reward_follows_from_the_request_log(reward):
    # Over a silent cut that routing never learns of, a request fails after exactly four timeouts.
    chaos = [{**OUTAGE["chaos"][0], "action": "link-blackhole"}, OUTAGE["chaos"][1]]
    env = CachingEnv({**OUTAGE, "chaos": chaos, "routing.delay": "1h", "edp.dead_interval": "1min"}, reward=reward, period=0.5)
    _, *steps = episode(env, 1, most_requested)
    log = env.results.requests
    served = log.outcome == "satisfied"
    latency = log.latency_ms.where(served, 4000)
    ended, start = log.time_s + latency / 1000, 0
    assert not served.all() and latency.iloc[0] == 12
    for _, earned, _, _, info in steps[:-1]:
        now = info["time_s"]
        done, waiting = (ended > start) & (ended <= now), (log.time_s < now - 0.012) & (ended > now)
        waited = latency[done].sum() + 1000 * (now - log.time_s[waiting]).sum()
        total = {"hits": (done & served & log.hit.eq(True)).sum(), "latency": -waited}[reward]
        assert (info["late"], earned) == (waiting.sum(), pytest.approx(total / (done | waiting).sum(), rel=1e-3))
        start = now


def test_an_unserved_request_costs_the_energy_of_the_dearest_route():
    scenario = {**LINE, "interest.retries": 0, "energy": {"edge": 7, "core": 7, "backbone": 7}}
    env = CachingEnv(scenario, trace=["a"] * 4, reward="energy", set={"chaos": [{"at": "0.5s", "action": "node-down", "node": "r1"}]})
    rewards = [step[1] for step in episode(env, 1, most_requested)[1:]]
    # A hit, the access, a fetch with its signalling, and three routers.
    assert rewards[2] == pytest.approx(-(4 + 1 + 9 + 10 + 3 * 7))


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("steps", [None, 0, 3])
def test_a_copy_goes_on_as_the_original_does(duplicate, steps):
    env = CachingEnv({"topology": networkx.path_graph(3), "cache.size": 2}, trace=list("abacabad" * 3), period=0.003)
    action = numpy.ones(env.action_space.shape)
    if steps is not None:
        env.reset(seed=1)
        for _ in range(steps):
            env.step(action)
    twin = duplicate(env)

    def rest(own):
        seen = [own.reset(seed=1)] if steps is None else []
        while own.results is None:
            seen.append(own.step(action))
        assert sum(step[0]["requests"].sum() for step in seen) > 0
        return repr(seen), own.results.summary

    expected = rest(env)
    del env
    gc.collect()
    assert rest(twin) == expected == (expected[0], duplicate(twin).results.summary)


def test_gymnasium_may_pass_a_render_mode_of_none():
    assert gymnasium.make("icnlab/Caching-v0", render_mode=None).render_mode is None
    with pytest.raises(icnlab.InputError, match="render_mode must be None"):
        CachingEnv(render_mode="human")


def test_few_columns_follow_a_large_catalogue():
    large = {"workload.contents": 10**7, "workload.alpha": 1.2}
    with pytest.raises(icnlab.InputError, match="set `columns`"):
        CachingEnv(SMALL, set=large)
    env = CachingEnv(SMALL, set=large, columns=20, period=0.5)
    for observation, *_ in episode(env, 1, most_requested):
        assert observation in env.observation_space
    assert env.results.summary["hit_ratio"] > 0.3


def test_a_bad_action_is_refused():
    env = CachingEnv(SMALL)
    env.reset(seed=1)
    for action in [numpy.ones(3), numpy.full(env.action_space.shape, numpy.nan)]:
        with pytest.raises(icnlab.InputError, match="an action is"):
            env.step(action)


def test_each_episodes_results_are_saved_with_the_trace():
    env = CachingEnv(LINE, trace=list("abab"))
    for seed in [1, 2]:
        episode(env, seed, most_requested)
        env.results.save(f"seed{seed}")
        assert icnlab.run(f"seed{seed}/scenario.toml", strategy="lce").summary["seed"] == seed
