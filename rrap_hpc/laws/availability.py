"""The law of a part for which only the availability is known."""

from rrap_hpc.laws.fixed import Fixed, complement
from rrap_hpc.reading.column import Column
from rrap_hpc.reading.fields import Fields
from rrap_hpc.reliability.law import Form, Law


def _scaled(works: float, factor: float) -> float:
    """Return what the availability `works` becomes if the part fails `factor` times as often and
    its repairs take as long as before."""
    return works / (works + factor * complement(works))


COLUMNS = (Column("availability", scaling=_scaled),)


def _read(row: Fields) -> tuple[dict[str, float], Law]:
    works = row.chance("availability")
    return {"availability": works}, Fixed(1.0, complement(works), works)


FORMS = (Form(("availability",), _read, gives_way=True, includes_repair=True),)
