"""The commands and their options. Each imports what it needs, so that `--help` is quick."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from bayes_wtp._core import defaults

app = typer.Typer(
    help="Forecast how available a treatment plant will be, and how sure that is.",
    epilog="Exit status: 0 done; 2 bad input; 3 results written but not to be trusted.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)

_RESULTS = Path("results")
_PLANT = Path("plant.yaml")

Plants = Annotated[
    list[Path],
    Argument(metavar="PLANT...", help="A plant file. Several each get a folder within --out."),
]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
Seed = Annotated[
    int | None,
    Option(help="The same seed gives the same numbers.", show_default=str(defaults.SEED)),
]
Probability = Annotated[float, Option(help="The probability of the equal-tailed band.")]
Workers = Annotated[int | None, Option(help="Cores to use.", show_default="all")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="A Dask scheduler whose workers do the work.")
]
Sampler = Annotated[
    str | None,
    Option(
        metavar="auto|nuts",
        help="How to fit: nuts takes NUTS throughout.",
        show_default=defaults.SAMPLER,
    ),
]
ArvizGroups = Annotated[
    bool | None,
    Option(
        "--arviz-groups/--no-arviz-groups",
        help="Store the prior, predictive draws and log likelihood in posterior.nc.",
        show_default=f"up to {defaults.ARVIZ_GROUPS_UP_TO:,} records",
    ),
]
PosteriorFile = Annotated[
    Path | None, Option(metavar="FILE", help="Use this fit of the same plant.")
]
Draws = Annotated[
    int | None, Option(help="Posterior draws.", show_default=str(defaults.FORECAST_DRAWS))
]
Step = Annotated[str, Option(help="The time between the points of a curve.")]
Engine = Annotated[str, Option(metavar="auto|exact|simulate", help="How to compute.")]
Tolerance = Annotated[float, Option(help="Simulation noise, relative to the mean.")]
Period = Annotated[str, Option(help="The length of a period whose failures are predicted.")]
Workbook = Annotated[
    bool, Option("--workbook", help="Write the tables to results.xlsx as well, for Excel.")
]
Json = Annotated[bool, Option("--json", help="Print JSON, for scripts.")]


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"bayes-wtp {version('bayes-wtp')}")
        raise typer.Exit


@app.callback()
def _common(
    version: Annotated[
        bool, Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass


@app.command()
def init(
    files: Annotated[
        list[Path], Argument(metavar="FILE...", help="Exports: work orders, a register, lifetimes.")
    ],
    out: Annotated[Path, Option(metavar="PLANT", help="The plant file to write.")] = _PLANT,
    yes: Annotated[
        bool, Option("--yes", help="Take each proposal, and mark it in a comment.")
    ] = False,
) -> None:
    """Draft a plant file from exports. It never overwrites one."""
    from bayes_wtp.cli.drafts import run

    run(files, out, yes=yes)


@app.command()
def example(
    name: Annotated[str | None, Argument(help="The example to copy.")] = None,
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to copy it.")] = Path(),
) -> None:
    """List the examples, or copy one with its records into DIR."""
    from bayes_wtp.cli import examples

    if name is None:
        examples.show_all()
    else:
        examples.copy(name, folder)


@app.command()
def check(
    plant: Annotated[Path, Argument(help="A plant file.")],
    as_json: Json = False,
) -> None:
    """Validate a plant file and its records, and show what was read."""
    from bayes_wtp.cli.checking import show

    show(plant, as_json=as_json)


@app.command()
def fit(
    plants: Plants,
    out: Out = _RESULTS,
    seed: Seed = None,
    draws: Annotated[
        int, Option(help=f"Draws to keep; at least {defaults.FIT_DRAWS:,} are.")
    ] = defaults.FIT_DRAWS,
    probability: Probability = defaults.PROBABILITY,
    workers: Workers = None,
    scheduler: Scheduler = None,
    sampler: Sampler = None,
    arviz_groups: ArvizGroups = None,
    workbook: Workbook = False,
) -> None:
    """Fit the parameters to the records: posterior.nc, parameters.csv and checks.csv."""
    from bayes_wtp.cli.runs import Run

    run = Run(
        files=plants,
        out=out,
        seed=seed,
        draws=draws,
        probability=probability,
        workers=workers,
        scheduler=scheduler,
        sampler=sampler,
        arviz_groups=arviz_groups,
        workbook=workbook,
    )
    raise typer.Exit(run.fit())


@app.command()
def forecast(
    plants: Plants,
    out: Out = _RESULTS,
    posterior: PosteriorFile = None,
    seed: Seed = None,
    draws: Draws = None,
    step: Step = defaults.STEP,
    probability: Probability = defaults.PROBABILITY,
    engine: Engine = defaults.ENGINE,
    tolerance: Tolerance = defaults.TOLERANCE,
    workers: Workers = None,
    scheduler: Scheduler = None,
    sampler: Sampler = None,
    arviz_groups: ArvizGroups = None,
    workbook: Workbook = False,
    period: Period = defaults.PERIOD,
) -> None:
    """Fit if need be, then forecast: report.html, the tables and forecast.nc."""
    from bayes_wtp.cli.runs import Run
    from bayes_wtp.reporting.forecast_command import forecast_command

    run = Run(
        files=plants,
        out=out,
        seed=seed,
        draws=draws,
        probability=probability,
        workers=workers,
        scheduler=scheduler,
        sampler=sampler,
        arviz_groups=arviz_groups,
        workbook=workbook,
        posterior_file=posterior,
    )
    command = forecast_command(period)
    raise typer.Exit(run.analyse(command, step=step, engine=engine, tolerance=tolerance))


@app.command()
def backtest(
    plant: Annotated[Path, Argument(help="A plant file.")],
    out: Out = _RESULTS,
    cut: Annotated[
        list[str] | None,
        Option(
            metavar="DATE",
            help="Fit up to this day. May be repeated.",
            show_default=f"at {defaults.SHARE_FITTED:.0%}",
        ),
    ] = None,
    period: Period = defaults.PERIOD,
    seed: Seed = None,
    probability: Probability = defaults.PROBABILITY,
    workers: Workers = None,
    workbook: Workbook = False,
) -> None:
    """Fit on the earlier records, and score the forecast against the later: backtest.csv."""
    from bayes_wtp.cli.backtesting import run
    from bayes_wtp.system.options import Options

    options = Options(seed=defaults.SEED if seed is None else seed, probability=probability)
    status = run(
        plant,
        out=out,
        cuts=cut or [],
        period=period,
        options=options,
        workers=workers,
        workbook=workbook,
    )
    raise typer.Exit(status)


@app.command()
def compare(
    plants: Plants,
    out: Out = _RESULTS,
    posterior: PosteriorFile = None,
    seed: Seed = None,
    draws: Draws = None,
    step: Step = defaults.STEP,
    probability: Probability = defaults.PROBABILITY,
    engine: Engine = defaults.ENGINE,
    tolerance: Tolerance = defaults.TOLERANCE,
    workers: Workers = None,
    scheduler: Scheduler = None,
    sampler: Sampler = None,
    arviz_groups: ArvizGroups = None,
    workbook: Workbook = False,
) -> None:
    """Set the plant file's scenarios side by side, on one fit: report.html and the tables."""
    from bayes_wtp.analyses.comparison.compare import COMPARE
    from bayes_wtp.cli.runs import Run

    run = Run(
        files=plants,
        out=out,
        seed=seed,
        draws=draws,
        probability=probability,
        workers=workers,
        scheduler=scheduler,
        sampler=sampler,
        arviz_groups=arviz_groups,
        workbook=workbook,
        posterior_file=posterior,
    )
    raise typer.Exit(run.analyse(COMPARE, step=step, engine=engine, tolerance=tolerance))


@app.command()
def optimise(
    plants: Plants,
    out: Out = _RESULTS,
    posterior: PosteriorFile = None,
    seed: Seed = None,
    draws: Annotated[
        int | None, Option(help="Posterior draws.", show_default=str(defaults.OPTIMISE_DRAWS))
    ] = None,
    step: Step = defaults.STEP,
    probability: Probability = defaults.PROBABILITY,
    engine: Engine = defaults.ENGINE,
    tolerance: Tolerance = defaults.TOLERANCE,
    workers: Workers = None,
    scheduler: Scheduler = None,
    sampler: Sampler = None,
    arviz_groups: ArvizGroups = None,
    workbook: Workbook = False,
) -> None:
    """Choose the maintenance that costs least: report.html, policies.csv and plans.csv."""
    from bayes_wtp.analyses.optimisation.optimise import OPTIMISE
    from bayes_wtp.cli.runs import Run

    run = Run(
        files=plants,
        out=out,
        seed=seed,
        draws=draws,
        probability=probability,
        workers=workers,
        scheduler=scheduler,
        sampler=sampler,
        arviz_groups=arviz_groups,
        workbook=workbook,
        posterior_file=posterior,
    )
    raise typer.Exit(run.analyse(OPTIMISE, step=step, engine=engine, tolerance=tolerance))


@app.command()
def tree(
    files: Annotated[list[Path], Argument(metavar="FILE.xml...", help="The files of one model.")],
    as_json: Json = False,
    top: Annotated[str | None, Option(metavar="GATE", help="The gate to solve.")] = None,
    hours: Annotated[float | None, Option(help="The mission time, if one is needed.")] = None,
) -> None:
    """Solve a fault tree in the Open-PSA format."""
    from bayes_wtp.cli.trees import show

    show(files, as_json=as_json, top=top, hours=hours)


@app.command()
def schema() -> None:
    """Print the plant file's JSON Schema, for editors."""
    import json

    from bayes_wtp.spec.plant_file.json_schema import plant_schema

    print(json.dumps(plant_schema(), indent=1))
