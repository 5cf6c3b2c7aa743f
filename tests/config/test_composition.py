"""Composition and sweeps against Hydra itself, on random conf folders.

PYTHONPATH=tests python tests/config/test_composition.py FIRST LAST tries more of them.
"""

import itertools
import json
import random
import sys
import tempfile
import warnings
from pathlib import Path

import pytest
import yaml
from hydra import compose, initialize_config_dir
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from rrap_hpc import InputError
from rrap_hpc.config.experiments import with_experiment
from rrap_hpc.config.groups import takes_config_dir
from rrap_hpc.config.overrides import combinations, flat, parse_arguments

OPTIONS = ("a", "b", "c")
# A group's defaults list may name those that come after it.
GROUPS = ("effort", "effort/depth", "site", "algorithm", "algorithm/variant")
PARAMETERS = ("population", "scale", "tolerance")
HEADERS = (None, "_global_", "_global_", "_global_", "algorithm", "ray", "problem.limits")


def random_keys(rng, package):
    def some(names):
        return {name: rng.randint(1, 999) for name in names if rng.random() < 0.5}

    if package != "_global_":
        return some(PARAMETERS)
    keys = some(["budget", "samples"])
    keys |= {"algorithm": some(PARAMETERS)} if rng.random() < 0.6 else {}
    keys |= {"problem": {"limits": some(["cost", "weight"])}} if rng.random() < 0.3 else {}
    if rng.random() < 0.15:
        keys["workers"] = rng.choice(["${budget}", "${algorithm.scale}", "1${samples}", None])
    if rng.random() < 0.1:
        keys["algorithm"] = {"population": rng.choice(["${.scale}", "${budget}", "???"])}
    return keys


def random_params(rng, groups=()):
    """Hydra's sweeper takes these as words of the command."""
    keys = "++budget", "++algorithm.scale", "++problem.limits.cost"
    params = {key: rng.choice(["1,2", "3", "range(4,6)"]) for key in keys if rng.random() < 0.3}
    params |= {group: rng.choice(["b", "a,c"]) for group in groups if rng.random() < 0.2}
    return {"hydra": {"sweeper": {"params": params}}} if params and rng.random() < 0.5 else {}


def random_entry(rng, name):
    option = rng.choice([*OPTIONS, *OPTIONS, None])
    if "algorithm" not in name and rng.random() < 0.1:
        option = rng.sample(OPTIONS, 2)
    if rng.random() < 0.1:
        return {f"optional {name}": rng.choice([*OPTIONS, "absent"])}
    return {name: option}


def with_self(rng, entries):
    if rng.random() < 0.8:
        entries.insert(rng.randint(0, len(entries)), "_self_")
    return entries


def write(folder, name, package, defaults, keys):
    path = folder / f"{name}.yaml"
    path.parent.mkdir(parents=True, exist_ok=True)
    header = f"# @package {package}\n" if package else ""
    path.write_text(header + yaml.safe_dump(({"defaults": defaults} if defaults else {}) | keys))


def random_folder(rng, folder):
    """Returns the groups that the experiment's lists name."""
    for group, option in itertools.product(GROUPS, OPTIONS):
        package, defaults = rng.choice(HEADERS), []
        if group == "algorithm":
            package = rng.choice([None, None, "algorithm"])
            defaults = ["de", *([random_entry(rng, "variant")] if rng.random() < 0.5 else [])]
        elif group == "algorithm/variant":
            package = "algorithm"
        elif group == "effort" and rng.random() < 0.5:
            defaults = [random_entry(rng, rng.choice(["depth", "depth", "/site"]))]
        keys = random_keys(rng, package) | (random_params(rng) if package == "_global_" else {})
        write(folder, f"{group}/{option}", package, with_self(rng, defaults), keys)
    write(folder, "algorithm/de", None, [], {"name": "de", "scale": 5})
    listed = [group for group in ("effort", "site", "algorithm") if rng.random() < 0.7]
    in_base = [group for group in listed if rng.random() < 0.5]
    base = [random_entry(rng, f"/{group}") for group in in_base]
    keys = random_keys(rng, "_global_") | {"budget": 7, "samples": 8}
    write(folder, "experiment/base", None, with_self(rng, base), keys)
    own = ["base", *(random_entry(rng, f"/{group}") for group in listed if group not in in_base)]
    if "site" not in listed and rng.random() < 0.5:
        followed = [group for group in listed if group != "site"]
        own += [{"/site": f"${{{rng.choice(followed)}}}"} if followed else {"/site@ray": "a"}]
    rng.shuffle(own)
    own = with_self(rng, own)
    own += [{f"override /{g}": rng.choice(OPTIONS)} for g in in_base if rng.random() < 0.5]
    header = rng.choice([None, "_global_"])
    keys = random_keys(rng, "_global_") | random_params(rng, listed)
    write(folder, "experiment/study", header, own, keys)
    return listed


def random_words(rng, listed):
    words = []
    for group in rng.sample(GROUPS, rng.randint(0, 2)):
        if group == "algorithm" and group not in listed:
            continue
        value = rng.choice(["a", "b", "a,c", "c,b", "glob([a,b])", "glob(?,exclude=a)"])
        is_listed = group in listed or (group.split("/")[0] in listed and rng.random() < 0.5)
        if is_listed and group != "algorithm" and rng.random() < 0.3:
            words.append(f"~{group}" + rng.choice(["", "", "=a"]))
        else:
            words.append(f"{'' if is_listed else '+'}{group}={value}")
    keys = "budget", "samples", "algorithm.scale", "problem.limits.cost"
    for key in rng.sample(keys, rng.randint(0, 2)):
        value = rng.choice(["5", "11,12", "range(20,40,10)", "choice(3,4)", "null"])
        sign = rng.choice(["", "++", "~"] if key in keys[:2] else ["++", "++", "+"])
        words.append(f"~{key}" if sign == "~" else f"{sign}{key}={value}")
    return words


def as_text(keys):
    return json.dumps({key: str(value) for key, value in keys.items()}, sort_keys=True)


def hydras_jobs(folder, words):
    """With the experiment as the primary config, and the conf folder on the search path."""
    path = f"hydra.searchpath=['file://{folder}']"
    with initialize_config_dir(str(folder / "experiment"), version_base="1.3"):
        loader = GlobalHydra.instance().config_loader()
        options = loader.get_group_options
        loader.get_group_options = lambda name, **_: options(name, overrides=[path])

        def split(words):
            # Its sweeper would spell ~group as ~group=null, which means the same.
            parsed = OverridesParser.create(loader).parse_overrides(words)
            return BasicSweeper.split_arguments(parsed, None)[0]

        def with_params(job):
            """As if Hydra were started once for each choice of groups."""
            own = compose("study", [path, *job], return_hydra_config=True).hydra.sweeper.params
            given = {word.partition("=")[0].lstrip("+~") for word in job}
            params = {k: v for k, v in (own or {}).items() if k.lstrip("+") not in given}
            groups = {key: value for key, value in params.items() if key in GROUPS}
            words = [f"{key}={value}" for key, value in (groups or params).items()]
            jobs = [[*more, *job] for more in split(words)]
            return [one for job in jobs for one in with_params(job)] if groups else jobs

        configs = [
            compose("study", [path, *one]) for job in split(words) for one in with_params(job)
        ]
    plain = (OmegaConf.to_container(one, resolve=True, throw_on_missing=True) for one in configs)
    return {as_text(flat(one)) for one in plain}


@takes_config_dir
def our_jobs(words):
    grids = with_experiment(*parse_arguments(["study", *words], {}))
    return {as_text(one) for keys in grids for one in combinations(keys)}


def is_compared(seed, folder):
    """False where Hydra refuses. We then refuse too, or allow what docs/hydra.md lists."""
    rng = random.Random(seed)
    words = random_words(rng, random_folder(rng, folder))
    try:
        with warnings.catch_warnings(action="ignore"):
            expected = hydras_jobs(folder, words)
    except (HydraException, OmegaConfBaseException, AssertionError):
        try:
            our_jobs(words, config_dir=folder)
        except InputError as error:
            assert "0x" not in str(error)
        return False
    assert our_jobs(words, config_dir=folder) == expected, (seed, words)
    return True


@pytest.mark.slow
def test_the_jobs_are_hydras(tmp_path):
    assert sum(is_compared(seed, tmp_path / str(seed)) for seed in range(12)) >= 6


if __name__ == "__main__":
    seeds = range(*map(int, sys.argv[1:]))
    with tempfile.TemporaryDirectory() as scratch:
        count = sum(is_compared(seed, Path(scratch, str(seed))) for seed in seeds)
    print(f"{count} of {len(seeds)} folders gave Hydra's jobs; Hydra refused the others.")
