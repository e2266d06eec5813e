"""The `powerprior` command. Each verb imports what it needs, so that `--help` answers at once."""

import argparse
import os
import platform
import re
import shlex
import shutil
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from powerprior import __version__
from powerprior.base import startup
from powerprior.base.progress import terminal_progress
from powerprior.bundle import ROOT
from powerprior.errors import InputError
from powerprior.workflow.job import explain

DIFFERENT, MISTAKE, UNRELIABLE = 1, 2, 3
_EXIT_CODES = "Exit status: 0 done; 2 a mistake in the input; 3 results written, but a diagnostic failed."
_EXAMPLES = ROOT / "config" / "examples"


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number above 0")
    return int(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="powerprior",
        description="Borrow from historical trials with the normalised power prior.",
        epilog="To start, run `powerprior example trial`, and then the command that it prints.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    verbs = parser.add_subparsers(metavar="VERB", required=True)

    def verb(run: Any, text: str, epilog: str | None = None) -> argparse.ArgumentParser:
        added = verbs.add_parser(run.__name__[1:], help=text, description=text, epilog=epilog, allow_abbrev=False)
        added.set_defaults(run=run)
        return added

    # The programs name the models without a slow import. A model of two arms is chosen by the data, not by name.
    named = ", ".join(sorted(path.stem for path in (ROOT / "stan").glob("*.stan") if not path.stem.startswith("two_")))
    keys = (
        f"A study has the keys model ({named}, or a .stan file), formula, current and "
        "historical, and may have arms, priors, a0, questions and others; `powerprior example` writes one. "
    )
    analyse = verb(_analyse, "Analyse a trial, at its end or at a look, and write the report.", keys + _EXIT_CODES)
    design = verb(
        _design,
        "Work out the power and type I error of a planned trial, and freeze its analysis.",
        "The study has `design` in place of `current`; `powerprior example --kind design` writes one. " + _EXIT_CODES,
    )
    for each in (analyse, design):
        each.add_argument("study", type=Path, metavar="STUDY.yaml", help="the study file")
        each.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
        each.add_argument("--cores", type=_positive, help="default: up to 8; the numbers do not depend on it")
        each.add_argument("--quiet", action="store_true", help="show no progress")
    analyse.add_argument("--look", type=_positive, metavar="N", help="which look of the study's `decision` this is")
    analyse.add_argument(
        "--earlier-looks",
        type=float,
        nargs="+",
        metavar="SIZE",
        help="for a spending function: the patients, events or standard error at each earlier look",
    )

    reweight = verb(_reweight, "Give a saved analysis a new prior on a0, without refitting.", _EXIT_CODES)
    reweight.add_argument("saved", type=Path, metavar="SAVED", help="the folder of an analysis")
    reweight.add_argument("--a0", required=True, action="append", help="as in a study; once, or once for each set")
    reweight.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the new results")

    example = verb(_example, "Write a study that works, with its data.")
    example.add_argument(
        "folder", type=Path, nargs="?", default=Path("example"), metavar="DIR", help="default: example"
    )
    kinds = sorted(folder.name for folder in _EXAMPLES.iterdir())
    example.add_argument("--kind", choices=kinds, default="logistic", help="default: %(default)s")

    prior = verb(_prior, "Turn a mean and spread, or a number of patients, into a prior on a0.")
    centre = prior.add_mutually_exclusive_group(required=True)
    centre.add_argument("--mean", type=float, help="the prior mean of a0")
    centre.add_argument("--patients", type=float, help="the number of patients that you expect to borrow")
    centre.add_argument("--max-patients", type=float, help="the most patients that you are ready to borrow")
    prior.add_argument("--sd", type=float, help="the spread, in the unit of --mean or --patients")
    prior.add_argument("--size", type=_positive, help="the patients in the historical data set")

    validate = verb(
        _validate,
        "Check this installation against known answers, and write a record of that. It is no formal validation.",
        "Exit status: 0 every case passed; 2 a mistake in the input; 3 a case failed.",
    )
    validate.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the record")
    validate.add_argument("--quiet", action="store_true", help="show no progress")

    verb(
        _reproduce,
        "Regenerate the paper into ./results (needs R).",
        "Name targets such as quick, figure_2, table_4, melanoma, studies or supplement, or none for the whole paper. "
        "Options after them go to Snakemake, such as --cores 4, --configfile my.yaml or --profile slurm. "
        "--snakemake-output shows Snakemake's own output in place of the progress bar.",
    )

    verify = verb(_verify, "Compare a rerun with a supplement archive.", "Exit status: 0 they agree; 1 they differ.")
    verify.add_argument("archive", type=Path, metavar="SUPPLEMENT.zip", help="the archive to check against")
    verify.add_argument("results", type=Path, nargs="?", default=Path("results"), help="the rerun; default: results")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options, rest = parser.parse_known_args(arguments)
    if rest and options.run is not _reproduce:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    options.rest = rest
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    startup.collect_less()
    if options.run in (_analyse, _design, _reweight):
        startup.prepare_for_a_study()
    try:
        return options.run(options)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("\npowerprior: interrupted. Earlier results are as they were.", file=sys.stderr)
        return 130
    except Exception as error:
        if (message := explain(error)) is None:
            raise
        print(f"powerprior: {message}", file=sys.stderr)
        return MISTAKE


def _print(text: str) -> None:
    print(text.encode(sys.stdout.encoding or "utf-8", "replace").decode(sys.stdout.encoding or "utf-8"))


def _finish(result: Any, folder: Path) -> int:
    result.save(folder)
    _print(f"{result}\n\nThe report is {folder / 'report.html'}.")
    return UNRELIABLE if result.failures else 0


def _analyse(options: argparse.Namespace) -> int:
    from powerprior.analysis.files import check_destination
    from powerprior.api.analysis import Analysis
    from powerprior.api.arguments import study_from
    from powerprior.base.processes import default_cores
    from powerprior.interim.run import analyse_study

    study = study_from(options.study, {"look": options.look, "earlier_looks": options.earlier_looks}, "the command")
    check_destination(options.out)
    with terminal_progress(quiet=options.quiet) as progress:
        record = analyse_study(study, cores=options.cores or default_cores(), progress=progress)
    return _finish(Analysis(record), options.out)


def _design(options: argparse.Namespace) -> int:
    from powerprior.api.design import Design
    from powerprior.base.processes import default_cores
    from powerprior.planning.files import check_destination
    from powerprior.planning.run import run_design
    from powerprior.study.file import read_study

    study = read_study(options.study)
    check_destination(options.out)
    with terminal_progress(quiet=options.quiet) as progress:
        designed = run_design(study, cores=options.cores or default_cores(), progress=progress)
    return _finish(Design(designed), options.out)


def _reweight(options: argparse.Namespace) -> int:
    import yaml

    from powerprior.api.analyse import load

    try:
        priors = [yaml.safe_load(text) for text in options.a0]
    except yaml.YAMLError:
        raise InputError("--a0 takes a prior such as 'beta(2, 2)', a number, or '{mean: 0.3, sd: 0.1}'.") from None
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        analysis = load(options.saved).with_a0(priors if len(priors) > 1 else priors[0])
    return _finish(analysis, options.out)


def _quoted(path: Path) -> str:
    """Return a path as it must be typed in this system's shell. Windows' cmd knows only double quotes."""
    if platform.system() != "Windows":
        return shlex.quote(str(path))
    return str(path) if re.fullmatch(r"[\w\\/:.-]+", str(path)) else f'"{path}"'


def _example(options: argparse.Namespace) -> int:
    files = sorted((_EXAMPLES / options.kind).iterdir())
    for file in files:
        if (options.folder / file.name).exists():
            raise InputError(f"{options.folder / file.name} exists already. Name another folder.")
    options.folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        shutil.copyfile(file, options.folder / file.name)
    study, results = (_quoted(options.folder / name) for name in ("study.yaml", "results"))
    verb = "design" if options.kind == "design" else "analyse"
    print(f"Wrote {', '.join(file.name for file in files)}. Next:\n  powerprior {verb} {study} --out {results}")
    return 0


def _prior(options: argparse.Namespace) -> int:
    from scipy.special import betaincinv

    from powerprior.study.a0 import parse_a0

    stated = {
        key: value for key in ("mean", "patients", "max_patients", "sd") if (value := getattr(options, key)) is not None
    }
    if options.mean is None and options.size is None:
        raise InputError("a number of patients needs --size, the size of the historical data set.")
    (prior,) = parse_a0(stated, [options.size or 1]).priors
    values = (
        prior.upper * prior.alpha / (prior.alpha + prior.beta),
        *prior.upper * betaincinv(prior.alpha, prior.beta, [0.025, 0.975]),
    )
    print(f"a0: {prior}\n# Mean {values[0]:.3g}, with 95% between {values[1]:.3g} and {values[2]:.3g}.")
    if options.size:
        print("# In patients: {:.0f}, with 95% between {:.0f} and {:.0f}.".format(*(options.size * v for v in values)))
    return 0


def _validate(options: argparse.Namespace) -> int:
    from powerprior.validation.record import PAGE, validate, verdict

    with terminal_progress(quiet=options.quiet) as progress:
        outcomes = validate(options.out, progress)
    _print(f"{verdict(outcomes)}\nThe record is {options.out / PAGE}.")
    return 0 if all(each.passed for each in outcomes) else UNRELIABLE


def _reproduce(options: argparse.Namespace) -> int:
    from powerprior.workflow.launch import reproduce

    return reproduce(options.rest)


def _verify(options: argparse.Namespace) -> int:
    from powerprior.reproduction.verify import verify

    verdict = verify(options.archive, options.results)
    print(verdict)
    return DIFFERENT if verdict.differences else 0
