"""The integer program of a branched network, against every design by the formula."""

from itertools import product

import numpy as np
import pytest
from networks import PRICES, SIZES, hazen_williams, inp, looped, pumped, random_looped, single

import headworks

COUNT = 7
HEAD = 60
DESIGNS = np.array(list(product(range(len(SIZES)), repeat=COUNT)))


class Tree:
    """Pipe i ends at junction i."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.parent = [-1, *(int(random.integers(i)) for i in range(1, COUNT))]
        self.length = random.integers(100, 1500, COUNT)
        self.elevation = random.integers(0, 20, COUNT)
        self.demand = random.integers(2, 15, COUNT) / 1000
        self.is_on_the_way = np.eye(COUNT)  # by junction and pipe
        for junction in range(1, COUNT):
            self.is_on_the_way[junction] += self.is_on_the_way[self.parent[junction]]

    @property
    def text(self):
        names = [f"J{number}" for number in range(COUNT)] + ["R"]
        return inp(
            junctions="\n".join(f"J{i} {self.elevation[i]} {1000 * self.demand[i]}" for i in range(COUNT)),
            reservoirs=f"R {HEAD}",
            pipes="\n".join(
                f"P{i} {names[self.parent[i]]} J{i} {self.length[i]} 300 120" for i in range(COUNT)
            ),
        )

    def losses(self, fire=0.0):
        flow = (self.demand + fire) @ self.is_on_the_way
        return hazen_williams(flow, self.length, SIZES[DESIGNS], 120)

    def lowest_pressure(self, fire=0.0):
        return (HEAD - self.losses(fire) @ self.is_on_the_way.T - self.elevation).min(axis=1)

    def keeps(self, requirement):
        """By design."""
        parent = np.array(self.parent)
        only_children = [i for i in range(1, COUNT) if self.parent.count(self.parent[i]) == 1]
        if "fire_flow" in requirement:
            return np.min([self.lowest_pressure(0.025 * fire) for fire in np.eye(COUNT)], axis=0) >= 14
        if "taper" in requirement:
            return (DESIGNS[:, 1:] <= DESIGNS[:, parent[1:]]).all(axis=1)
        if "uniform_runs" in requirement:
            return (DESIGNS[:, only_children] == DESIGNS[:, parent[only_children]]).all(axis=1)
        if "max_sizes" in requirement:
            return (np.diff(np.sort(DESIGNS)) > 0).sum(axis=1) < 2
        if "max_headloss" in requirement:
            return (self.losses() / self.length <= 0.005).all(axis=1)
        return True


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "requirement",
    [
        {},
        {"fire_flow": "25 L/s"},
        {"taper": True},
        {"uniform_runs": True},
        {"max_sizes": 2},
        {"max_headloss": "5 m/km"},
    ],
    ids=" ".join,
)
def test_the_proved_cost_is_the_least_of_all_designs(size_bare, seed, requirement):
    tree = Tree(seed)
    holds = (tree.lowest_pressure() >= 25) & tree.keeps(requirement)
    result = size_bare(tree.text, min_pressure=25, **requirement)
    assert result.objective == (PRICES[DESIGNS] @ tree.length)[holds].min()
    assert result.record["proved_optimal"]
    assert "proved optimal" in str(result)


@pytest.mark.parametrize("seed", range(3))
def test_the_proof_covers_todays_service(size, seed):
    tree = Tree(seed)
    velocity = tree.demand @ tree.is_on_the_way / (np.pi / 4 * SIZES[DESIGNS] ** 2)
    holds = (tree.lowest_pressure() >= 25) & tree.keeps("fire_flow") & (velocity <= 2.5).all(axis=1)
    result = size(tree.text, min_pressure=25)
    assert (result.objective, result.record["proved_optimal"]) == (
        (PRICES[DESIGNS] @ tree.length)[holds].min(),
        True,
    )


def test_a_large_tree_with_a_fire_at_every_junction_is_proved_in_few_runs(size):
    text = random_looped(2, junctions=60, loops=0).replace("R0 6", "R0 16")
    options = {"min_pressure": 30, "fire_flow": "20 L/s", "taper": True, "allow_worse": "max_pressure"}
    result = size(text, **options)
    assert result.record["proved_optimal"]
    assert result.record["simulations"] < 200
    assert result.objective <= size(text, method="annealing", **options).objective


def test_a_pumps_head_is_proved_with_the_sizes(tmp_path):
    study = headworks.example("irrigation.toml").read_text().split("[uncertainty]")
    for name in ("irrigation.inp", "irrigation-prices.csv"):
        (tmp_path / name).write_bytes(headworks.example(name).read_bytes())
    pump = "[pump]" + study[1].split("[pump]")[1] if "[pump]" in study[1] else ""
    (tmp_path / "s.toml").write_text(study[0] + pump)
    result = headworks.run(tmp_path / "s.toml", workers=1, max_simulations=300)
    searched = headworks.run(tmp_path / "s.toml", workers=1, max_simulations=5000, method="annealing")
    assert result.record["proved_optimal"]
    assert result.objective == pytest.approx(searched.objective)


def test_limits_that_no_sizes_meet_together_are_proved_so(size):
    text = inp(junctions="A 0 20\nB 0 20", reservoirs="R 60", pipes="1 R A 900 300 120\n2 A B 900 300 120")
    result = size(text, min_pressure=54, max_pressure=54.01)
    assert (result.feasible, result.record["proved_optimal"]) == (False, False)
    assert "it is proved that no choice" in " ".join(result.faults)


@pytest.mark.parametrize(
    "text", [looped(), pumped(), single(emitters="J 1")], ids=["loop", "tank", "emitter"]
)
def test_nothing_is_proved_where_the_flows_depend_on_the_sizes(size, text):
    result = size(text, min_pressure=20, max_simulations=200)
    assert (result.feasible, result.record["proved_optimal"], result.record["lower_bound"]) == (
        True,
        False,
        None,
    )
