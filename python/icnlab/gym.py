"""A Gymnasium environment in which an agent chooses what the routers keep. It needs `icnlab[gym]`."""

from __future__ import annotations

import copy
import json
import math
from array import array
from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import timedelta
from typing import Any, ClassVar, Literal

import numpy as np
from gymnasium import Env, register, spaces
from numpy.typing import NDArray

from . import _native
from ._errors import InputError, RunError
from ._experiment import Experiment, Scenario
from ._network import Network, NodeSpec
from ._plugins import Strategy
from ._progress import Progress
from ._results import Results
from ._run import prepare, results_of
from ._stopping import saying_what_is_kept
from ._times import seconds

__all__ = ["CachingEnv"]

_Observation = dict[str, NDArray[Any]]

_MAX_CELLS = 10_000_000
_NO_CONTENT = -1

_DEFAULT_SCENARIO = {
    "topology": {"name": "geant"},
    "workload": {"contents": 200, "rate": 1000, "warmup": 0, "requests": 20_000},
    "cache": {"size": 10},
}


class _Agent(Strategy):
    """Counts the Interests at a router, and stores what the agent's last message names."""

    requests: ClassVar[defaultdict[int, Counter[int]]]
    wanted: frozenset[int] = frozenset()

    def looks_up(self, interest: _native.Interest, node: _native.Node) -> bool:
        self.requests[node.id][interest.content.id] += 1
        return True

    def on_data(self, data: _native.Data, node: _native.Node) -> bool:
        return data.content.id in self.wanted

    def on_message(self, message: bytes, node: _native.Node) -> None:
        self.wanted = frozenset(array("Q", message))
        node.retain(self.wanted)


class _Episode:
    """One run. The native part cannot be copied, so a copy repeats the agent's messages."""

    def __init__(self, experiment: Experiment, seed: int | None) -> None:
        self._origin = experiment, seed
        self._sent: list[dict[int, bytes]] = []
        self._requests: defaultdict[int, Counter[int]] = defaultdict(Counter)
        self.experiment = experiment.copy()
        self.experiment.override("cache.strategy", type("GymAgent", (_Agent,), {"requests": self._requests}))
        self.experiment.override("seed", seed)
        with self.experiment.own_errors():
            _, prepared = prepare(self.experiment, False, Progress(False, ""), quiet=seed is not None)
            self.steps = prepared.steps()

    def __reduce__(self) -> tuple[object, ...]:
        return _Episode, self._origin, self._sent

    def __setstate__(self, sent: list[dict[int, bytes]]) -> None:
        for messages in sent:
            self.step(messages)

    def step(self, messages: dict[int, bytes]) -> tuple[Any, defaultdict[int, Counter[int]], list[list[int]]]:
        """Returns the step's figures, and by node the Interests that came and the contents of its cache."""
        self._sent.append(self._sent[-1] if self._sent[-1:] == [messages] else messages)
        for router, message in messages.items():
            self.steps.send(router, message)
        text, cached = self.steps.step()
        counts = self._requests.copy()
        self._requests.clear()
        return json.loads(text), counts, cached


class _Columns:
    """Which content each column stands for. Their order is random, since an id may be a rank."""

    def __init__(self, count: int, random: np.random.Generator) -> None:
        self.contents = np.full(count, _NO_CONTENT, np.int64)
        self.of: dict[int, int] = {}
        # The one that has been out of use for longest comes first.
        self._by_use = dict.fromkeys(random.permutation(count).tolist())

    def assign(self, in_use: list[int]) -> None:
        """Gives columns to as many of these contents as it can, the first ones first."""
        held = [self.of[content] for content in in_use if content in self.of]
        for column in held:
            del self._by_use[column]
        newcomers = [content for content in in_use if content not in self.of]
        for content, column in zip(newcomers, list(self._by_use)):
            self.of.pop(int(self.contents[column]), None)
            del self._by_use[column]
            self.of[content], self.contents[column] = column, content
            held.append(column)
        self._by_use.update(dict.fromkeys(held))


class CachingEnv(Env[_Observation, NDArray[np.float32]]):
    """Each step runs the network for one period, on the virtual clock.

    Arrays have a row for each router with a cache, and a column for each content.

    - The observation has `requests`, the Interests that reached each router in the last period, and
      `cached`, what each cache holds.
    - The action gives each content a priority from 0 to 1 at each router. A router wants those of
      the highest priority that fit, but none of priority 0. It drops the others at once, and stores
      a wanted content when that next passes through. Nothing is fetched for free.
    - `info` has the period's row of the time series, the number of open requests that are `late`,
      and the id in each column under `contents`.
    - An episode is truncated when the workload ends, and `results` then has the whole run's.
    - A copy, or a pickled one, goes on from the same point. It gets there by replaying the episode.

    Args:
        scenario: As for `icnlab.run`, like `topology`, `trace` and `set`. The default is a small one.
        period: The length of a step: seconds, a duration, or text such as `"500ms"`.
        reward: The hit ratio, minus the mean latency in milliseconds, or minus the energy for each
            request. It covers the requests that ended in the period or are late, and is 0 without
            any. A request is late once it has waited for the longest round trip to a producer. One
            that failed or is late is a miss, and costs the energy of the dearest route. Its latency
            is the time that it has waited, or if it failed, the longest that it could have.
        columns: By default the size of the catalogue. If there are fewer, a column goes to a new
            content once its own is neither cached nor asked for.
        render_mode: Only `None`, since nothing is drawn.
    """

    routers: list[NodeSpec]
    """The router of each row."""
    results: Results | None
    """What the episode measured, once it is over."""

    def __init__(
        self,
        scenario: Scenario | None = None,
        *,
        period: float | str | timedelta | np.timedelta64 = 1.0,
        reward: Literal["hits", "latency", "energy"] = "hits",
        columns: int | None = None,
        topology: Any = None,
        trace: Any = None,
        set: Mapping[str, Any] | None = None,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError(f"render_mode must be None, not {render_mode!r}")
        period = seconds(period)
        if reward not in ("hits", "latency", "energy"):
            raise InputError(f"reward must be 'hits', 'latency' or 'energy', not {reward!r}")
        if not (math.isfinite(period) and period >= 0.001):
            raise InputError(f"period must be at least 0.001 seconds, not {period}")
        self._reward = reward
        self._experiment = Experiment(_DEFAULT_SCENARIO if scenario is None else scenario, ())
        self._experiment.use(topology, trace, {**(set or {}), "run.sample_interval": f"{round(period * 1e9)}ns"})

        network = Network(_Episode(self._experiment, None).steps.network)
        self.routers = [router for router in network.routers if router.capacity > 0]
        shape = (len(self.routers), network.catalogue if columns is None else columns)
        if min(shape) < 1 or math.prod(shape) > _MAX_CELLS:
            size = f"{shape[0]} routers with a cache and {shape[1]} columns"
            raise InputError(f"{size} must make from 1 to {_MAX_CELLS} cells; set `columns` or the caches' size")
        self._shape = shape
        self.action_space = spaces.Box(0, 1, shape, np.float32)
        requests = spaces.Box(0, np.finfo(np.float32).max, shape, np.float32)
        observations: spaces.Space[Any] = spaces.Dict(requests=requests, cached=spaces.MultiBinary(shape))
        self.observation_space = observations
        self._episode: _Episode | None = None
        self.results = None

    def __copy__(self) -> CachingEnv:
        """Two environments cannot share an episode."""
        return copy.deepcopy(self)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Observation, dict[str, Any]]:
        """Starts an episode with empty caches. `seed` becomes the scenario's."""
        super().reset(seed=seed)
        self._episode = None
        episode = _Episode(self._experiment, int(self.np_random.integers(2**31)) if seed is None else seed)
        self._columns = _Columns(self._shape[1], self.np_random)
        self._episode = episode
        self.results = None
        return self._observe(defaultdict(Counter), [[]] * (self.routers[-1].id + 1)), {"contents": self._columns.contents.copy()}

    def step(self, action: NDArray[np.float32]) -> tuple[_Observation, float, bool, bool, dict[str, Any]]:
        """Tells each router what to keep, and runs the network for one period."""
        if self._episode is None:
            raise RunError("no episode is running; call reset")
        priorities = np.asarray(action, np.float64)
        if priorities.shape != self._shape or np.isnan(priorities).any():
            raise InputError(f"an action is {self._shape} numbers; this has shape {priorities.shape}, or a NaN")
        contents, messages = self._columns.contents, {}
        for router, own in zip(self.routers, priorities):
            candidates = np.flatnonzero((own > 0) & (contents != _NO_CONTENT))
            best = candidates[np.argsort(-own[candidates], kind="stable")[: router.cache_items]]
            messages[router.id] = contents[best].tobytes()
        # An episode cannot go on from the middle of a step, so it is put back only after a whole one.
        episode, self._episode = self._episode, None
        with saying_what_is_kept(lambda: "nothing of this episode was kept, and `reset` starts another"):
            step, counts, cached = episode.step(messages)
            observation = self._observe(counts, cached)
            finished = episode.steps.finished()
        if finished:
            self.results = results_of(episode.experiment, finished)
        else:
            self._episode = episode
        info = {**step["row"], "late": step["late"], "contents": contents.copy()}
        return observation, float(step["rewards"][self._reward]), False, finished is not None, info

    def _observe(self, by_node: Mapping[int, Counter[int]], caches: list[list[int]]) -> _Observation:
        counts, cached = [by_node[own.id] for own in self.routers], [caches[own.id] for own in self.routers]
        total: Counter[int] = Counter()
        for own in counts:
            total.update(own)
        in_caches = sorted({content for own in cached for content in own})
        self._columns.assign(list(dict.fromkeys(in_caches + [content for content, _ in total.most_common()])))
        column_of = self._columns.of
        requests, held = np.zeros(self._shape, np.float32), np.zeros(self._shape, np.int8)
        for row, (own, contents) in enumerate(zip(counts, cached)):
            seen = [content for content in own if content in column_of]
            requests[row, [column_of[content] for content in seen]] = [own[content] for content in seen]
            held[row, [column_of[content] for content in contents]] = 1
        return {"requests": requests, "cached": held}


register("icnlab/Caching-v0", entry_point="icnlab.gym:CachingEnv")
