"""Coverage-guided fuzzing of each family of parsers in tests/fuzz/parsers.py.

Run: python -m benchmarks.fuzz [--minutes 10] [FAMILY...]
build/fuzz/FAMILY keeps the corpus, which the next run goes on from, and this run's findings with their tracebacks.
"""

import argparse
import os
import random
import re
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from pathlib import Path

ROOT = Path(__file__).parents[1]
SLOW_S = 5
MEMORY_BYTES = 1_500_000_000
LONGEST_INPUT = 100_000  # enough for a parser whose time grows with the square of a line to pass SLOW_S


class TooSlow(BaseException):
    """No Exception, so that a reader's last resort lets it through."""


def too_slow(*_: object) -> None:
    raise TooSlow(f"over {SLOW_S} s")


def mutated(data: bytes, longest: int, seed: int) -> bytes:
    """An input's first byte chooses the case, and stays."""
    import atheris

    from fuzz.damage import BINARY_NUMBERS, PIECES, WORDS, damaged

    chance, content = random.Random(seed), data[1:]
    draw, place = chance.random(), chance.randrange(len(data) or 1)
    word = chance.choice(WORDS).encode()
    if draw < 0.002:
        piece = chance.choice((word, content[place : place + chance.randint(1, 4)]))
        content = content[:place] + piece * (longest * 9 // 10 // (len(piece) or 1)) + content[place:]
    elif draw < 0.5 and content.count(0) > len(content) / 20:  # binary, where a change of length spoils all offsets
        number, place = chance.choice(BINARY_NUMBERS), place - place % chance.choice((1, 4))
        content = content[:place] + number + content[place + len(number) :]
    elif draw < 0.2:
        content = damaged(content, place, word, chance.randrange(len(PIECES)))
    elif draw < 0.35:  # a sound word in another's place gets past the syntax
        content = damaged(content, place, chance.choice(re.findall(PIECES[0], content) or [word]), 0)
    elif draw < 0.5 and (numbers := list(re.finditer(rb"\d[\d.]*", content))):
        start, end = chance.choice(numbers).span()
        number = chance.choice((chance.randint(-2, 36), f"1e{chance.randint(-323, 308)}", 2 ** chance.randint(7, 65)))
        content = content[:start] + str(number).encode() + content[end:]
    else:
        content = atheris.Mutate(content, min(len(content) + 200, longest))
    return (data[:1] + content)[:longest]


def work(family: str, seconds: float, folder: Path, scratch: Path) -> None:
    """Ends the process when the CPU time is used up."""
    import atheris

    with atheris.instrument_imports(include=["faultloc"]):
        from fuzz.parsers import FAMILIES

    cases = []
    for index, (name, case) in enumerate(FAMILIES[family].items()):
        cases.append((name, case, case.lay_out(Path(tempfile.mkdtemp(dir=scratch)))))
        (folder / "corpus" / f"seed {index}").write_bytes(bytes([index]) + case.content)
    end = time.process_time() + seconds

    def attempt(data: bytes) -> None:
        if time.process_time() > end:
            signal.raise_signal(signal.SIGUSR1)  # at which libFuzzer prints its counts and leaves
        name, case, path = cases[data[0] % len(cases) if data else 0]
        try:
            signal.setitimer(signal.ITIMER_PROF, SLOW_S)
            case.refusal(path, data[1:])
        except (Exception, TooSlow) as error:
            keep(folder / "findings", name, data[1:], error)
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)

    signal.signal(signal.SIGPROF, too_slow)
    resource.setrlimit(resource.RLIMIT_DATA, (MEMORY_BYTES, MEMORY_BYTES))
    flags = [f"-max_len={LONGEST_INPUT}", f"-artifact_prefix={folder}/findings/", "-timeout=300"]
    flags += ["-print_final_stats=1", "-entropic_scale_per_exec_time=1", "-report_slow_units=300"]
    atheris.Setup([sys.argv[0], *flags, str(folder / "corpus")], attempt, custom_mutator=mutated)
    atheris.Fuzz()


def keep(folder: Path, case: str, content: bytes, error: BaseException) -> None:
    """The shortest input for each kind of error at each line of ours."""
    frames = traceback.extract_tb(error.__traceback__)
    last = next((frame for frame in reversed(frames) if "/daemon/faultloc/" in frame.filename), frames[-1])
    path = folder / f"{type(error).__name__}-{Path(last.filename).stem}-{last.lineno}"
    if not path.exists() or len(content) < path.stat().st_size:
        path.write_bytes(content)
        report = f"Case: {case}\n{''.join(traceback.format_exception(error))}"
        path.with_suffix(".txt").write_text(report, errors="backslashreplace")


def fuzz(family: str, minutes: float) -> bool:
    """Whether anything was found. A worker that crashes leaves its input as a finding, and another takes over."""
    folder = ROOT / "build" / "fuzz" / family
    shutil.rmtree(folder / "findings", ignore_errors=True)
    for name in ("corpus", "findings"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    start, used, executions = os.times(), 0.0, 0
    while used < 60 * minutes:
        with tempfile.TemporaryDirectory() as scratch, (folder / "log").open("w") as log:
            command = [sys.executable, "-m", "benchmarks.fuzz", family, f"--minutes={minutes - used / 60}"]
            subprocess.run([*command, f"--worker-in={scratch}"], cwd=ROOT, stdout=log, stderr=log)
        if not (count := re.search(rb"number_of_executed_units: (\d+)", (folder / "log").read_bytes())):
            sys.exit(f"{family}: the fuzzer did not run. See {folder / 'log'}.")
        executions += int(count[1])
        now = os.times()
        used = now.children_user + now.children_system - start.children_user - start.children_system
    found = sorted(path for path in (folder / "findings").iterdir() if not path.suffix)
    print(f"{family}: {used / 60:.1f} CPU minutes, {executions:,} executions, {len(found)} findings", flush=True)
    for path in found:
        print(f"  {path.relative_to(ROOT)}", flush=True)
    return bool(found)


def main() -> int:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as the command does
    sys.path.insert(0, str(ROOT / "tests"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*")
    parser.add_argument("--minutes", type=float, default=10, help="of CPU time for each family")
    parser.add_argument("--worker-in", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.worker_in:
        work(given.families[0], 60 * given.minutes, ROOT / "build" / "fuzz" / given.families[0], given.worker_in)
    from fuzz.parsers import FAMILIES  # not before, since a worker must import the parsers through atheris

    if unknown := set(given.families) - FAMILIES.keys():
        parser.error(f"there is no family {', '.join(unknown)}. Choose from {', '.join(FAMILIES)}.")
    return max(fuzz(family, given.minutes) for family in given.families or FAMILIES)


if __name__ == "__main__":
    sys.exit(main())
