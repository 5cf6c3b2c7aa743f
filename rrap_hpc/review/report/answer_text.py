"""Word a solved problem's answer for a reader who is no specialist.

Numbers come with their units, and with only the digits that matter.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from rrap_hpc.columnar import Row
from rrap_hpc.messages import counted, in_words, with_unit
from rrap_hpc.problems.descriptions import amount_text, measure_text, question_text
from rrap_hpc.reading.quantities import currency_in
from rrap_hpc.reliability.subsystem import CAPACITY
from rrap_hpc.render.design_text import by_subsystem, further_decisions
from rrap_hpc.render.numerals import chance_text, downtime_text, figure_text, share_text
from rrap_hpc.review.solved_instance import SolvedInstance, loss_in, paying_resource
from rrap_hpc.strategies import DEFAULT

STATUS = {"optimal": "proven optimal", "best_found": "not proven", "infeasible": "no design"}
_MOST_RATES_NAMED = 5
_RATES = ("failure_rate", "repair_rate")


class AnswerText:
    """Writes the numbers, parts and designs of one solved instance as text."""

    def __init__(self, instance: SolvedInstance) -> None:
        self.instance, self.problem = instance, instance.problem
        self.measure, self.units = instance.problem.measure, instance.units
        self.has_downtime = self.problem.has_downtime
        self._has_strategies = any(
            [one.name for one in rule.strategies] != [DEFAULT] for rule in self.problem.rules
        )

    def heading(self, resource: str, title: str = "") -> str:
        """Return a column heading for a resource, such as "weight (kg)". A `title` replaces the
        resource's name."""
        unit = self.units.get(resource)
        return f"{title or resource} ({unit})" if unit else title or resource

    def amount(self, resource: str, number: float, sign: str = "") -> str:
        """Return an amount of a resource as text with its unit.

        `sign`, such as "+", is put before an amount that is not negative.
        """
        unit = self.units.get(resource, "")
        size, front = abs(round(number, 9)), "−" if round(number, 9) < 0 else sign
        is_money = bool(unit) and currency_in(unit) == unit
        has_cents = is_money and 1 <= size < 1e5 and round(size, 2) % 1
        text = f"{size:,.2f}" if has_cents else figure_text(size)
        return front + amount_text(text, unit)

    def time(self, time: float, digits: int = 4) -> str:
        return with_unit(figure_text(time, digits), self.problem.time_unit)

    def value(self, loss: float, value: float | None = None) -> str:
        """Return, as text, the reliability, availability or MTTF that a `loss` stands for.

        Pass the `value` too if it may be a probability near 0, whose digits are lost in 1 − loss.
        """
        value = self.measure.value_of(loss) if value is None else value
        return chance_text(value, loss) if self.measure.is_chance else self.time(value)

    def reached(self, row: Row) -> str:
        """Return, as text, the reliability, availability or MTTF in one row of an answer."""
        return self.value(loss_in(self.problem, row), row.get(self.measure.name, row["value"]))

    @property
    def loss_heading(self) -> str:
        if self.has_downtime:
            return "downtime a year"
        if self.measure.counts_repair:
            return f"un{self.measure.name}"
        return "chance of failure" if self.measure.is_chance else self.measure.title

    def loss(self, loss: float) -> str:
        """Return a loss as text: a downtime a year, a chance of failure or an MTTF, to match
        `loss_heading`."""
        if math.isnan(loss):
            return "-"
        if self.has_downtime:
            return downtime_text(loss)
        return figure_text(loss, 3) if self.measure.is_chance else self.value(loss)

    @property
    def target(self) -> str:
        if not (target := self.problem.spec.target):
            return ""
        if target.downtime:
            return f"a downtime of at most {target.downtime_text}"
        least = self.time(target.value, 15)
        if self.measure.is_chance:
            least = f"{(100 * Decimal(repr(target.value))).normalize():f}%"
        return f"{self._a_measure} of at least {least}"

    @property
    def _a_measure(self) -> str:
        return f"{'a' if self.measure.title[0] == 'r' else 'an'} {self.measure.title}"

    def _achievement(self, row: Row) -> str:
        measure = measure_text(self.problem, self.units.get(CAPACITY, ""))
        text = f"{measure} is {self.reached(row)}"
        if not self.has_downtime:
            return text
        return f"{text}, or {downtime_text(row['unreliability'])} of downtime a year"

    def _use(self, row: Row) -> str:
        resource = paying_resource(self.problem)
        if not resource:
            return ""
        amount = self.amount(resource, row["usage"][resource])
        if resource == "parts":
            return f"has {amount} parts"
        return f"costs {amount}" if resource == "cost" else f"has a {resource} of {amount}"

    def _proof(self, row: Row) -> str:
        if row["status"] == "optimal":
            return "It is proven optimal."
        if row["bound"] is None or math.isnan(row["bound"]):
            return "It is the best found, and is not proven."
        bound = (
            self.amount(self.problem.objective, row["bound"])
            if self.problem.spec.target
            else self.value(self.measure.value_of(row["bound"]))
        )
        return f"It is the best found, and is not proven: none can be better than {bound}."

    def _front_answer(self) -> str:
        rows = self.instance.rows
        ends = (pick(rows, key=lambda row: row["value"]) for pick in (min, max))
        low, high = map(self.reached, ends)
        others = in_words([one for one in self.problem.spec.objectives if one != self.measure.name])
        extent = "The front is complete, and has" if rows[0]["complete"] else "The solve found"
        return (
            f"{extent} {counted(len(rows), 'design')} on the trade-off against {others}, with "
            f"{self._a_measure} from {low} to {high}."
        )

    def question(self) -> str:
        return question_text(self.problem, self.units)

    def answer(self) -> str:
        """Return the answer in a few sentences.

        They name any cells that the key `cells` changed, so that the answer is not taken to be for
        the unchanged table.
        """
        cells = self.instance.inputs.get("changed", {}).items()
        changes = [f"{path} = {figure_text(value, 15)}" for path, value in cells]
        return self._answer() + (f" This assumes {in_words(changes)}." if changes else "")

    def _answer(self) -> str:
        row, problem = self.instance.row, self.problem
        if not row["design"]:
            is_proven = row["status"] == "infeasible"
            lead = "There is no design" if is_proven else "No design was found in the time given"
            wanted = f" with {self.target}" if self.target else ""
            return f"{lead}{wanted}{' within the limits' if problem.spec.limits else ''}."
        if self.instance.is_front:
            return self._front_answer()
        best = "cheapest" if problem.spec.target and problem.objective == "cost" else "best"
        subject = f"{best} design" if row["status"] == "optimal" else f"{best} design found"
        lead = f"For {self.target}, the" if self.target else "Within the limits, the"
        if not (use := self._use(row)):
            return f"In the {subject}, the {self._achievement(row)}. {self._proof(row)}"
        return f"{lead} {subject} {use}, and its {self._achievement(row)}. {self._proof(row)}"

    def part(self, row: Row) -> str:
        """Return the name of the part in a design's row, or "" for a subsystem's only part if it is
        unnamed."""
        subsystem, part_type = row["subsystem"], row.get("type", "")
        if label := self.instance.cells.get((subsystem, part_type), {}).get("label"):
            return label
        is_alone = len(self.problem.parts[self.problem.subsystems.index(subsystem)]) == 1
        if is_alone and part_type in ("", "1"):
            return ""
        return f"type {part_type}" if part_type.isdigit() else part_type

    def _parts(self, row: Row, count: int) -> str:
        return f"{count} × {name}" if (name := self.part(row)) else counted(count, "part")

    def arrangement(self, rows: Sequence[Row]) -> str:
        """Return, as text, a subsystem's strategy, further decisions and activities, from its rows
        of a design.

        The strategy is left out if there is no spare, or if the problem allows only active
        redundancy.
        """
        first, problem = rows[0], self.problem
        required = problem.rules[problem.subsystems.index(first["subsystem"])].required
        has_spares = sum(row["n"] for row in rows) > required
        texts = [first["strategy"]] if self._has_strategies and has_spares else []
        return ", ".join(texts + further_decisions(problem, first))

    def parts(self, rows: Sequence[Row]) -> str:
        """Return the parts of one subsystem, as in "2 × P1 + 1 × P2"."""
        return " + ".join(self._parts(row, row["n"]) for row in rows if row["n"]) or "not fitted"

    def fitted(self, rows: Sequence[Row]) -> str:
        """Return a subsystem's parts and their arrangement, as in "2 × P1 (cold)", from its rows of
        a design.

        The rates that a rate problem chooses are not included.
        """
        how = self.arrangement(rows) if rows[0]["n"] else ""
        return f"{self.parts(rows)} ({how})" if how else self.parts(rows)

    def whole(self, design: Sequence[Row]) -> str:
        """Return what is fitted in every subsystem of a design."""
        groups = by_subsystem(design)
        return "; ".join(f"{name}: {self.fitted(rows)}" for name, rows in groups.items())

    def _change(self, before: Sequence[Row], after: Sequence[Row]) -> str:
        old, new = ({row.get("type"): row for row in rows if row["n"]} for rows in (before, after))
        if not (old and new):
            return f"fit {self.fitted(after)}" if new else "leave it out"
        was, how = self.arrangement(before), self.arrangement(after)
        kept = set(further_decisions(self.problem, after[0]))
        if old.keys() != new.keys() or set(further_decisions(self.problem, before[0])) - kept:
            return f"{self.fitted(after)} in place of {self.fitted(before)}"
        steps = [
            f"{'add' if more > 0 else 'remove'} {self._parts(row, abs(more))}"
            for key, row in new.items()
            if (more := row["n"] - old[key]["n"])
        ]
        if how and how != was:
            return f"{in_words(steps)} ({how})" if steps else f"{how} in place of {was or 'none'}"
        return in_words(steps)

    def changes(self, before: Sequence[Row], after: Sequence[Row]) -> str:
        """Return, in words, the changes that turn the design `before` into the design `after`."""
        old, new = by_subsystem(before), by_subsystem(after)
        texts = [
            f"{name}: {self._change(old[name], rows)}"
            for name, rows in new.items()
            if self.fitted(rows) != self.fitted(old[name])
        ]
        return "; ".join([*texts, *_rate_changes(old, new)])


def _rate_changes(old: Mapping[str, list[Row]], new: Mapping[str, list[Row]]) -> Iterable[str]:
    for rate in _RATES:
        shares = {
            name: round(rows[0][rate] / old[name][0][rate] - 1, 4)
            for name, rows in new.items()
            if rows[0].get(rate) and old[name][0].get(rate) and rows[0]["n"] and old[name][0]["n"]
        }
        changed = sorted(filter(shares.get, shares), key=lambda name: -abs(shares[name]))
        texts = [f"{name} by {share_text(shares[name], '+')}" for name in changed]
        if rest := texts[_MOST_RATES_NAMED:]:
            texts[_MOST_RATES_NAMED:] = [f"{counted(len(rest), 'other')} by less"]
        if texts:
            yield f"change the {rate.replace('_', ' ')} of subsystem {in_words(texts)}"
