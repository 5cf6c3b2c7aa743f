"""The `rrap` command. It imports the heavy libraries only once it knows what to do."""

import argparse
import atexit
import contextlib
import gc
import io
import os
import re
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import rrap_hpc
from rrap_hpc.backends.pool import forkserver
from rrap_hpc.errors import InputError, Interrupted, unknown
from rrap_hpc.messages import INPUT_LOGGER, say_plainly
from rrap_kernels.runtime.cores import usable_cores

_READING_KEYS = (
    "keys: optimum_time, plugins, strict;\n"
    "to select: problem, algorithm, problem.KEY, algorithm.KEY, budget, time_budget, samples, "
    "seeds;\n"
    "for a TABLE of runs made elsewhere: sheet, ignore, decimal_mark"
)
_COMMANDS = {
    "run": (
        "[EXPERIMENT] [key=value ...]",
        "run a grid, store it and print its summary",
        "keys: problem, algorithm, problem.KEY, algorithm.KEY, seeds, budget, time_budget,\n"
        "samples, out, backend, workers, ray.address, time_limit, shard, optimum_time, plugins,\n"
        "strict, algorithm.label,\n"
        "and points, the size of a sample from 'KEY=interval(a,b)' or 'KEY=tag(log,interval(a,b))'"
        "\n\n"
        "example: rrap run problem=series_cold,bridge_cold algorithm=de,wca seeds=30 "
        "out=results/first",
    ),
    "status": (
        "DIR [DIR ...]",
        "how far a sweep or its shards have come, and whether it is running",
        "example: rrap status results/first",
    ),
    "summary": (
        "DIR [DIR ...] [TABLE ...] [key=value ...]",
        "best, worst, mean, median, STD, CV, MPI and gap to the optimum",
        f"{_READING_KEYS}\n\nexamples: rrap summary results/first my_runs.csv --compare\n"
        "          rrap summary results/first problem=bridge_cold algorithm.population=16,32",
    ),
    "report": (
        "DIR [DIR ...] [TABLE ...] [key=value ...]",
        "write DIR/report.html, with its figures and tables",
        f"{_READING_KEYS}\n\nexample: rrap report results/first algorithm=de,wca",
    ),
    "solve": (
        "problem=P [key=value ...]",
        "the best design, and whether it is proven",
        (
            "keys: problem, problem.KEY, points, time_limit, plugins, strict, out, backend,\n"
            "workers, ray.address, shard\n\n"
            "examples: rrap solve problem=fyffe problem.limits.weight=191\n"
            "          rrap solve problem=fyffe problem.objective=cost "
            "problem.target.reliability=0.95"
        ),
    ),
    "evaluate": (
        "problem=P design=FILE [key=value ...]",
        "the value and slack of one design, exact and simulated",
        "keys: problem, problem.KEY, design, ignore, plugins, strict, samples, seed, workers\n\n"
        "example: rrap evaluate problem=coit_mttf design=design.csv samples=1000000",
    ),
    "tune": (
        "[EXPERIMENT] [key=value ...]",
        "tune an algorithm with a Taguchi array or a response surface",
        "keys: method, factors.NAME, design, centre_points, response, by, confirm_seeds and "
        "those of run;\n"
        "for a table made elsewhere: method, data, response, factors, ignore, goal, block, by, "
        "out\n\n"
        "example: rrap tune method=rsm problem=bridge_cold algorithm=de 'factors.scale=[0.4,0.9]'",
    ),
    "audit": (
        "[problem=P]",
        "recompute the published designs",
        "example: rrap audit problem=coit_mttf",
    ),
    "check": (
        "problem=P [key=value ...]",
        "show a problem as it was understood, and what was left unused",
        "keys: problem, problem.KEY, plugins, strict\n\nexample: rrap check problem=parts.xlsx",
    ),
    "new": (
        "FILE [from=NAME]",
        "write a problem file, a workbook, an algorithm, a template, or a study to repeat",
        "templates, by their names: slurm.sbatch, array.sbatch, rayjob.yaml, Dockerfile\n\n"
        "examples: rrap new hall.yaml from=equipment.xlsx\n          rrap new parts.xlsx\n"
        "          rrap new mine.py from=wca\n          rrap new slurm.sbatch\n"
        "          rrap new paper from=results/first",
    ),
    "list": (
        "[problems|algorithms|experiments]",
        "what is built in, and with --config-dir your own",
        "",
    ),
}
_QUICK = ("check", "solve", "evaluate", "summary")
_FLAGS = {
    "run": {"--dry-run": "count the runs and estimate their time; store nothing"},
    "solve": {"--front": "the front of the objective against every limited resource"},
    "summary": {
        "--front": "the non-dominated designs of a sweep over a limit",
        "--compare": "confidence intervals, rank tests, Friedman ranks and tests across problems",
        "--effects": "which swept keys matter, and the best settings",
    },
}


def _overview() -> str:
    commands = "\n".join(f"  {name:10}{purpose}" for name, (_, purpose, _) in _COMMANDS.items())
    return (
        "usage: rrap COMMAND [key=value ...] [--format FORMAT]\n\n"
        "Experiments and exact solutions for reliability-redundancy allocation.\n\n"
        f"{commands}\n\n"
        "Values follow Hydra's override grammar: a,b and range(1,5) are sweeps.\n"
        "rrap COMMAND --help gives a command's keys, and rrap --version the version."
    )


def _parser(command: str) -> argparse.ArgumentParser:
    usage, purpose, details = _COMMANDS[command]
    parser = argparse.ArgumentParser(
        f"rrap {command}",
        f"rrap {command} {usage} [options]",
        purpose,
        details,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("arguments", nargs="*", help=argparse.SUPPRESS)
    parser.add_argument(
        "--format", default="table", choices=("table", "json", "csv", "markdown", "latex")
    )
    # Hydra needs these two for what is always done here.
    parser.add_argument(
        "-m", "--multirun", "--resolve", action="store_true", help=argparse.SUPPRESS
    )
    if command not in ("status", "summary", "report", "new"):
        meaning = "a folder with your own groups: problem/, algorithm/ and experiment/"
        parser.add_argument(
            "--config-dir", "-cd", "--config-path", "-cp", metavar="DIR", help=meaning
        )
    if command in ("run", "tune"):
        meaning = "the experiment, as Hydra names it"
        parser.add_argument("--config-name", "-cn", metavar="EXPERIMENT", help=meaning)
    if command in ("run", "solve", "tune"):
        meaning = "print the composed configuration, and run nothing"
        parser.add_argument("--cfg", "-c", choices=["job"], help=meaning)
    for flag, meaning in _FLAGS.get(command, {}).items():
        parser.add_argument(flag, action="store_true", help=meaning)
    return parser


@contextlib.contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Send standard output to standard error inside the block. Libraries print from C now and then,
    and standard output is for results only."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def _is_likely_to_need_children(command: str, arguments: Sequence[str]) -> bool:
    """Whether a command is likely to start worker processes. This is only a guess, made before the
    keys are read, and a wrong one costs a little time."""
    line = " ".join(arguments)
    if re.search(r"backend=(?!auto$).*|ray\.address=|workers=1\b|data=", line):
        return False
    has_sweep = re.search(r"=[^\s\[{]*[,(]", line) is not None
    is_shared = command in ("run", "tune", "report") or (command == "solve" and has_sweep)
    return is_shared and usable_cores() > 1


def _unknown_option(command: str, words: Sequence[str], option: str) -> InputError:
    """Return the error for an unknown option. It suggests a key if the command has that key."""
    key, _, value = option.lstrip("-").partition("=")
    key, after = key.replace("-", "_"), [*words[words.index(option) + 1 :], "VALUE"]
    is_key = key.partition(".")[0] in re.findall(r"\w+", " ".join(_COMMANDS[command][::2]))
    advice = f"Keys take no dashes: write {key}={value or after[0]}. " if is_key else ""
    options = ", ".join(re.findall(r"^  (--[\w-]+)", _parser(command).format_help(), flags=re.M))
    return InputError(f"unknown option {option}. {advice}The options are {options}.")


def _view_for(command: str) -> Callable[[str, Any, str, dict[str, bool]], str]:
    """Return the function that makes a command's text. `status` does without the slow imports of
    the others' views."""
    if command == "status":
        from rrap_hpc.render.formats import render

        return lambda _, result, format, flags: render(result, format)
    from rrap_hpc.cli.views import view

    return view


def _run_command(command: str, words: Sequence[str]) -> int:
    parsed, unknown_flags = _parser(command).parse_known_intermixed_args(words)
    if unknown_flags:
        raise _unknown_option(command, words, unknown_flags[0])
    flags = vars(parsed)
    arguments, format, _ = (flags.pop(key) for key in ("arguments", "format", "multirun"))
    if name := flags.pop("config_name", None):  # Hydra takes a name with its suffix too.
        stem = name.removesuffix(".yaml")
        places = (name, os.path.join(flags.get("config_dir") or "", f"{stem}.yaml"))
        arguments.append(next(filter(os.path.isfile, places), stem))
    if format == "table" and command in _QUICK and sys.stdout.isatty() and sys.stderr.isatty():
        INPUT_LOGGER.disabled = True  # The answer shows these, on the same screen.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    is_new = "numba" not in sys.modules and not (flags.get("cfg") or flags.get("dry_run"))
    if is_new and _is_likely_to_need_children(command, arguments):
        forkserver.start_early()
    # Imports make many objects that all stay alive; collecting among them is wasted time.
    gc.disable()
    function = getattr(rrap_hpc, command)
    view = _view_for(command)
    gc.freeze()
    gc.enable()
    atexit.register(gc.freeze)  # Likewise when the interpreter shuts down.
    try:
        with _output_to_stderr():
            result = function(*arguments, **flags)
    except Interrupted as interruption:
        print(view(command, interruption.done, format, flags), flush=True)
        raise
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A locale may lack a name's letters.
    print(view(command, result, format, flags), flush=True)
    failed = (
        getattr(result, "attrs", {}).get("failed_runs")
        if command != "tune"
        else getattr(result, "failed_runs", 0)
    )
    return 1 if failed else 0


def main(argv: Sequence[str] | None = None) -> int:
    command, *words = (sys.argv[1:] if argv is None else argv) or ["--help"]
    if command in ("-h", "--help", "help", "--version"):
        print(f"rrap-hpc {rrap_hpc.__version__}" if command == "--version" else _overview())
        return 0
    try:
        if command not in _COMMANDS:
            raise InputError(unknown("command", command, _COMMANDS))
        return _run_command(command, words)
    except InputError as error:
        say_plainly(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # As when piped into `head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        say_plainly(
            f"error: {error}. What was saved before is intact; repeat the command to resume."
        )
        return 1
