"""The steps of a report on solved designs.

Each finding is laid out as soon as it is worked out, so that its figures are saved on other cores
during the next step.
"""

from rrap_hpc.render.page import Page
from rrap_hpc.review.answer_table import stored_answers
from rrap_hpc.review.design_review import DesignReview, review_design
from rrap_hpc.review.differences import differences
from rrap_hpc.review.marginal_gains import marginal_gains
from rrap_hpc.review.report import sections
from rrap_hpc.review.report.instance_section import InstanceSection
from rrap_hpc.review.sensitivity import sensitivity
from rrap_hpc.review.solved_instance import solved_instances
from rrap_hpc.store.results import Results

_USUAL_SECONDS = 10.0


def _review_in_full(section: InstanceSection, review: DesignReview, seconds: float) -> None:
    problem, row, design = review.instance.problem, review.instance.row, review.design
    section.add_answer()
    if design and review.breakdown and seconds:
        if gains := marginal_gains(problem, row, design, seconds):
            section.add_gains(gains)
        order, is_proven = review.breakdown.worst_first, row["status"] == "optimal"
        section.add_sensitivity(sensitivity(problem, design, order, is_proven, seconds))
    section.add_assumptions()


def add_solves(page: Page, results: Results, seconds: float | None) -> None:
    """Review the stored solves, and add the findings to a page.

    `seconds` is the time for each design's marginal gains, and again for its sensitivity. With 0,
    both are left out and nothing is solved.
    """
    answers, instances = stored_answers(results), solved_instances(results)
    page.text(filter(None, [answers.attrs["warning"]]), "warning")
    if not instances:
        return
    sections.add_title(page, instances)
    if len(results.solves) > 1:
        sections.add_all_instances(page, answers, instances)
    compared = instances[: sections.MOST_COMPARED]
    sections.add_side_by_side(page, differences(compared))
    for number, instance in enumerate(compared, 1):
        in_full = number <= sections.MOST_REVIEWS
        review = review_design(instance, in_full)
        section = InstanceSection(page, review, number, is_alone=len(instances) == 1)
        section.add_sheets()
        if in_full:
            _review_in_full(section, review, _USUAL_SECONDS if seconds is None else seconds)
    sections.add_other_designs(page, instances[sections.MOST_REVIEWS :])
