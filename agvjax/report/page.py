"""The report: one self-contained HTML page."""

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ..model.core import core
from ..model.names import visible
from ..model.result import Result
from ..model.version import VERSION
from . import words
from .convergence import convergence_picture
from .picture import floor_picture
from .traffic import busiest_legs

MOST_LEGS = 12
MOST_PRODUCTS = 200
MOST_RUNNERS_UP = 9
MOST_DIFFERENCES = 12


def page(result: Result) -> str:
    plant, best, today = result.plant, result.best, result.current
    if today and today.stations == best.stations and result.method == "evaluate":
        today = None
    pictures = [("Today", today, floor_picture(plant, today, other=best, salt="today"))] if today else []
    title = "The layout" if result.method == "evaluate" and not today else "Proposed"
    pictures.append((title, best, floor_picture(plant, best, other=today)))
    totals = {
        name: float(job.units * job.work) + float(job.loads) * (best.products[name] - float(job.work))
        for name, job in core(plant).jobs.items()
    }
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: visible(value) if type(value) is str else value,
    )
    environment.filters |= {"figure": words.rounded, "fleet": words.fleet, "svg": Markup}
    return environment.get_template("report.html").render(
        result=result,
        plant=plant,
        best=best,
        today=today,
        words=words,
        abstract=words.is_abstract(result),
        pictures=pictures,
        products=[
            (n, float(core(plant).jobs[n].units), totals[n])
            for n in sorted(totals, key=lambda n: -totals[n])[:MOST_PRODUCTS]
        ],
        legs=busiest_legs(plant, best, MOST_LEGS),
        runners_up=[
            (layout, [(s, held) for s, held in layout.stations.items() if held != best.stations[s]])
            for layout in result.layouts[1 : MOST_RUNNERS_UP + 1]
        ],
        most_differences=MOST_DIFFERENCES,
        convergence=convergence_picture(result) if result.history else None,
        version=VERSION,
    )
