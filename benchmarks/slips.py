"""Every option, column and key of a valid run, misspelt, repeated or retyped: python -m benchmarks.slips [SEED]

Each run must be refused, name the change, or give the same result. A fit ends where it would begin to sample, and its
result is then the model that it has read.
"""

import io
import random
import re
import shlex
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from bayesc import Result, Study
from bayesc.cli.main import main
from bayesc.core import storage
from bayesc.inference import fitting

_SAVED_FIT = Path(__file__).resolve().parents[1] / "tests" / "fixtures" / "format-2"
FILES = {
    "plots.csv": "age,carbon (kg/m2),sd,n,group,block,rain\n"
    + "".join(f"{age},{1 + age / 50},0.3,4,{'ab'[age % 2]},b{age % 3},{age % 7}\n" for age in range(5, 150, 13)),
    "priors.toml": 'format_version = 1\n[k]\nrange = [0.01, 0.1]\nunit = "1/yr"\n[lag]\nvalue = 5\n',
    "curve.toml": '[curve]\nformula = "most * age / (9 + age)"\n[most]\nrange = [1, 30]\nunit = "kg/m2"\n',
    "old.csv": "age,carbon (kg/m2)\n3,9\n30,8\n60,11\n90,10\n",
    "cycle.toml": "[fire_interval]\nrange = [80, 120]\n",
    "parts.csv": "age,live,live_se,n,cwd,fwd,floor\n"
    + "".join(f"{age},{age},2,4,{2000 // age},3,14\n" for age in (10, 30, 60, 90, 150)),
    "core.csv": "profile,top,bottom,bulk density,%C,c14 age,error,dR,sampling year\n"
    + "".join(f"a,{top},{top + 20},0.1,45,{300 + 20 * top},30,100,2005\n" for top in (0, 20, 40)),
    "last.csv": "plot,last fire,dated,sampling year\na,1900,1,2018\nb,1800,0,2018\nc,1980,1,2019\n",
    "fires.csv": "year,size_ha\n1990,300\n1990,20\n1993,900\n1994,50\n",
    "soil.csv": "year,pool,quantity,value,sd\n2015,litter,stock,12,1.5\n2015,humus,stock,48,5\n",
    "soil.toml": 'unit = "Mg C/ha"\n[pools.litter]\ninput = 2\nk = { range = [0.03, 1] }\nto = { humus = 0.2 }\n'
    "[pools.humus]\nk = 0.01\n",
    "strata.csv": "class,area (ha),age,burns\npine,1200,30,yes\nfir,400,55,no\n",
    "forest.toml": 'unit = "Mg C/ha"\n[pools.live]\ninput = 3\nk = 0.03\ninitial = 0\n',
    "now.toml": '[disturbances.harvest]\nage = 32\nclasses = ["pine"]\nlive = { air = 0.5 }\n',
    "cruise.csv": "plot,area (m2),age\na,400,30\nb,400,60\n",
    "trees.csv": "plot,species,dbh (cm),height (m),status\n"
    + "".join(f"{'ab'[i % 2]},Picea mariana,{12 + i},{9 + i},{'dead' if i == 3 else 'live'}\n" for i in range(6)),
    "new.csv": "age,group,soil,area_ha\n30,a,wet,10\n60,b,wet,5\n",
    "stands.csv": "name,age,npp,cover,temperature,drainage\na,40,300,conifer,-2,0.5\n",
    "towers.csv": "tower,burn year,year,nep (g C/m2/yr),npp,cover,drainage\n"
    + "".join(f"t{i},{1900 + 20 * i},2000,{30 * i},300,conifer,0.5\n" for i in range(3)),
}
RUNS = [
    "check ik plots.csv --site block --covariate rain --where age>5 --priors priors.toml",
    "fit custom plots.csv --priors curve.toml --draws 100 --out out",
    "fit stand parts.csv --unit Mg/ha --column dead_wood=cwd+fwd --out out",
    "fit radiocarbon core.csv --to-depth 60 --form no-lag --out out",
    "fit fire-interval last.csv --form weibull --out out",
    "fit fire-interval fires.csv --area '80 km2' --sampling-year 1999 --out out",
    "fit pools soil.csv --system soil.toml --out out",
    "validate ik --form no-lag --simulations 10",
    "calibrate old.csv --priors cycle.toml --out out",
    "turnover core.csv --arrival-age 2",
    "ages core.csv --draws 20",
    "simulate pools --system soil.toml --set litter_k=0.3",
    "stocks cruise.csv --trees trees.csv --equations canada --out out",
    "predict curve --new new.csv --interval 0.9",
    "contrast curve --by group --ages 30",
    "plan curve --plots 2 --ages 30",
    "landscape strata.csv --system forest.toml --priors now.toml --years 4 --no-rank --out out",
    "nbp --stands stands.csv --year 2000 --clay 0.1 --draws 4 --out out",
    "towers towers.csv --temperature 0 --out out",
    "fire-cycle --priors cycle.toml --scenario warm:warming=2 --no-rank --out out",
    "sensitivity stand --factor fire_interval=80,120 --out out",
]


class Slip(NamedTuple):
    """The arguments and files of a run, and the name that it must say if its result changes."""

    arguments: list[str]
    files: dict[str, str]
    name: str


def misspelt(name: str, rng: random.Random) -> str:
    word = re.findall(r"\w+|.", name)[0]
    place = rng.randrange(len(word))
    head, tail = name[:place], name[place:]
    slips = [head + tail[1:], head + tail[0] + tail, head + tail[1::-1] + tail[2:], f"{word}s{name[len(word) :]}"]
    return rng.choice([slip for slip in slips if slip.strip() and slip != name])


def option_slips(arguments: list[str], rng: random.Random) -> Iterator[Slip]:
    for place, flag in ((place, flag) for place, flag in enumerate(arguments) if flag.startswith("--")):
        before, after = arguments[:place], arguments[place + 1 :]
        wrong = "--" + misspelt(flag[2:], rng)
        yield Slip([*before, wrong, *after], {}, wrong)
        if flag == "--out" or not after or after[0].startswith("--"):
            continue
        yield Slip([*arguments, flag, after[0]], {}, flag)
        retyped = "many" if re.fullmatch(r"[\d.]+", after[0]) else "7"
        yield Slip([*before, flag, retyped, *after[1:]], {}, flag)
        if pair := re.fullmatch(r"(.*?)(\w+)=(.*)", after[0]):
            wrong = misspelt(pair[2], rng)
            yield Slip([*before, flag, f"{pair[1]}{wrong}={pair[3]}", *after[1:]], {}, wrong)


def column_slips(arguments: list[str], file: str, rng: random.Random) -> Iterator[Slip]:
    header, *rows = (line.split(",") for line in FILES[file].splitlines())

    def slip(new_header: list[str], new_rows: list[list[str]], name: str) -> Slip:
        return Slip(arguments, {file: "".join(",".join(row) + "\n" for row in [new_header, *new_rows])}, name)

    for place, name in enumerate(header):
        for wrong in (misspelt(name, rng), re.sub(r"^[^(]*", lambda words: f" {words[0].upper()} ", name)):
            yield slip([*header[:place], wrong, *header[place + 1 :]], rows, wrong.strip())
        yield slip([*header, name], [[*row, "7"] for row in rows], name)


def key_slips(arguments: list[str], file: str, rng: random.Random) -> Iterator[Slip]:
    text = FILES[file]
    for key in re.finditer(r"(\w+)(?= = )|(?<=[\[.])([a-z]\w*)(?=[\].])", text):
        for wrong in (misspelt(key[0], rng), key[0].upper()):
            yield Slip(arguments, {file: text[: key.start()] + wrong + text[key.end() :]}, wrong)
    for line in re.finditer(r"(?m)^(\w+) = (.*)\n", text):
        yield Slip(arguments, {file: text[: line.end()] + line[0] + text[line.end() :]}, line[1])
        for value in ("true", "[[1]]", "7" if line[2].startswith('"') else f"'{line[2]}'"):
            yield Slip(arguments, {file: text[: line.start(2)] + value + text[line.end(2) :]}, line[1])


def slips_of(arguments: list[str], rng: random.Random) -> Iterator[Slip]:
    yield from option_slips(arguments, rng)
    for file in filter(FILES.__contains__, arguments):
        yield from (column_slips if file.endswith(".csv") else key_slips)(arguments, file, rng)


class _Reached(Exception):
    """The point at which a run would sample or write, with what it has by then."""


@contextmanager
def _stopping(study: Study) -> Iterator[None]:
    """End runs before their slow parts. The bundled fits that some commands lean on are the `study`'s."""
    sample = fitting.run
    fit_of = Study.fit_of

    def read_model(models: Any, *_: Any, **__: Any) -> None:
        first = models[0] if isinstance(models, list | tuple) else models
        raise _Reached(storage.dumps([first.data.rows, first.stored()["priors"]]))

    def finished(result: Result, *_: Any, **__: Any) -> None:
        headers = [column for table in result.tables for column in table.frame]
        print(*result.findings, *(check.text for check in result.checks), *headers, file=sys.stderr)
        raise _Reached(storage.dumps([table.frame for table in result.tables]))

    def bundled(_: Study, *arguments: Any) -> Any:
        with patch.object(fitting, "run", sample), patch.object(Study, "fit_of", fit_of):
            return study.fit_of(*arguments)

    with (
        patch.object(fitting, "run", read_model),
        patch.object(Study, "fit_of", bundled),
        patch("bayesc.inference.calibration.validate", read_model),
        patch("bayesc.reporting.output.save", finished),
        patch("bayesc.reporting.output.finish", finished),
    ):
        yield


def _outcome(arguments: list[str], files: dict[str, str]) -> tuple[str | None, str]:
    """A run's result, None if it is refused; and all that it says."""
    for name in filter(FILES.__contains__, arguments):
        Path(name).write_text(files.get(name, FILES[name]), encoding="utf-8")
    with redirect_stdout(io.StringIO()) as printed, redirect_stderr(io.StringIO()) as said:
        try:
            result = None if main(arguments) == 2 else printed.getvalue().casefold()
        except _Reached as reached:
            result = str(reached).casefold()
    return result, said.getvalue()


def _mentions(name: str, text: str) -> int:
    return len(re.findall(rf"(?<!\w){re.escape(name)}(?!\w)", text))


def verdicts(run: str, study: Study, seed: int, most: int | None = None) -> list[tuple[str, Slip]]:
    """What becomes of each slip in a run, or of `most` of them: refused, named, same or silent."""
    arguments = shlex.split(run)
    rng = random.Random(f"{seed} {run}")
    slips = list(slips_of(arguments, rng))
    rng.shuffle(slips)
    judged = []
    with tempfile.TemporaryDirectory() as folder, chdir(folder), _stopping(study):
        shutil.copytree(_SAVED_FIT, "curve")
        expected, usual = _outcome(arguments, {})
        assert expected is not None, usual
        for slip in slips[:most]:
            result, said = _outcome(slip.arguments, slip.files)
            if result is None:
                judged.append(("refused", slip))
            elif _mentions(slip.name, said) > _mentions(slip.name, usual):
                judged.append(("named", slip))
            else:
                judged.append(("same" if result == expected else "silent", slip))
    return judged


if __name__ == "__main__":
    bundled_fits = Study()
    for each in RUNS:
        outcomes = verdicts(each, bundled_fits, int(sys.argv[1]) if sys.argv[1:] else 1)
        print(each, dict(Counter(verdict for verdict, _ in outcomes)), flush=True)
        for verdict, silent in outcomes:
            if verdict == "silent":
                print("  silent:", shlex.join(silent.arguments), silent.name, silent.files)
