"""The segmenting stage: each group's periods one after another, and its batches of patches."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, NamedTuple

from segmenter.analysis.market import Market
from segmenter.config.settings import Settings
from segmenter.pipeline.engine.runner import Runner, Setback, Step
from segmenter.pipeline.plan.assignments import BatchAssignment, PeriodAssignment, TaskAssigner
from segmenter.pipeline.plan.groups import Group
from segmenter.pipeline.plan.periods import Route, plan_route
from segmenter.pipeline.plan.symbols_to_redo import Plan
from segmenter.pipeline.read.intake import Intake
from segmenter.pipeline.segment.patches import cut_batch, cut_share, load_batch, write_batch
from segmenter.pipeline.segment.periods import (
    Begun,
    DamagedPast,
    Reached,
    begin_period,
    find_orders,
    load_period,
    search_for_orders,
    study_days,
    write_period,
)
from segmenter.pipeline.segment.written import Written
from segmenter.store.holding.claim import Claim
from segmenter.store.manifest import paths_of
from segmenter.store.table_files import damaged_part

# The most tasks among which the search for orders is divided. Each task repeats the grouping of all
# trades into slices, which is about a tenth of the whole search.
_MOST_SEARCHES = 8
# A task with fewer trades than this costs more to schedule than to do.
_LEAST_SHARE = 50_000


class _Job(NamedTuple):
    group: Group
    route: Route
    batches: list[BatchAssignment]


def segment_groups(
    plan: Plan, intake: Intake, held: Claim, settings: Settings, runner: Runner
) -> list[Written]:
    """Segment every group that must be redone.

    A group that hits a `Setback`, such as a damaged state, is run again from the start of its
    history.
    """
    if not plan.groups:
        return []
    assigner, has_patches = TaskAssigner(plan, intake, held, settings), settings.patches
    jobs = [
        _Job(group, plan_route(group, has_patches), assigner.batches(group) if has_patches else [])
        for group in plan.groups
        if group.calendar
    ]
    departures = [Step(cut_batch, (batch,)) for batch in assigner.departures() if has_patches]
    written: list[Written] = []
    with _compiling(settings, runner):
        while jobs or departures:
            total = sum(job.route.trades + _unshared_trades(job) for job in jobs)
            share = max(total / (4 * runner.threads), _LEAST_SHARE)
            steps = [_steps(job, assigner, share, runner.threads) for job in jobs]
            everything = [step for of_job in steps for step in of_job] + departures
            results = dict(zip(everything, runner.run("Segmenting", everything), strict=True))
            written += [result for result in results.values() if isinstance(result, Written)]
            jobs, departures = (
                [
                    _again(job.group, setback, held, has_patches)
                    for job, of_job in zip(jobs, steps, strict=True)
                    if isinstance(setback := results[of_job[-1]], Setback)
                ],
                [],
            )
    return written


def _compiling(settings: Settings, runner: Runner) -> AbstractContextManager[None]:
    if not (settings.orders and runner.has_spare_threads):
        return nullcontext()
    from segmenter.core.orders.warm_up import compiling_alongside

    return compiling_alongside()


def _again(group: Group, setback: Setback, held: Claim, has_patches: bool) -> _Job:
    """The job that redoes a group's whole history after a `Setback`.

    It has no batches of patches, since those never depend on a period that can raise one.
    """
    if not isinstance(setback, DamagedPast):
        return _Job(group, plan_route(group, has_patches, at_once=True), [])
    (path,) = setback.args
    if path not in paths_of(group.files):
        raise damaged_part(held.folder, path)
    held.notes.append(
        f"The stored state in {path} was damaged. It is rebuilt from the stored trades, and "
        "nothing is lost."
    )
    group = replace(group, files={})
    return _Job(group, plan_route(group, has_patches), [])


def _shares_market(job: _Job) -> bool:
    """Whether the group's one period and its one batch have the same trades."""
    return job.route.is_whole and len(job.batches) == 1 and not job.batches[0].batch.unchanged


def _unshared_trades(job: _Job) -> int:
    return 0 if _shares_market(job) else sum(one.batch.trades for one in job.batches)


def _steps(job: _Job, assigner: TaskAssigner, share: float, threads: int) -> list[Step]:
    """The steps of a group's job. The last step is that of the group's last period.

    `share` is the target number of trades for a task. A job with several times as many has its
    members divided among several tasks.
    """

    def splits(trades: int) -> int:
        return max(min(int(trades / share), threads), 1)

    periods, route = assigner.periods(job.group, job.route), job.route
    work = {"symbol": len(job.group.symbols), "trade": route.spans[-1].trades}
    if _shares_market(job) and splits(route.trades) == 1:
        return [Step(segment_whole, (periods[0], job.batches[0]), work)]
    steps, awaited = [], list[Step]()
    reached: Reached | Step = Reached(route.kept, route.start)
    for assignment in periods:
        if splits(route.trades) == 1:
            reached = Step(segment_period, (assignment, reached))
        else:
            # To bound memory, a period is loaded only once the period before has begun.
            loaded = Step(load_period, (assignment, *awaited))
            begun = Step(begin_period, (assignment, loaded, reached))
            reached = _shared_out(assignment, begun, splits(route.trades))
            awaited = [Step(note_done, (begun,))]
        # Report the period's progress through an empty step. Requesting the period's own result
        # would keep its data in memory until the stage ends.
        steps.append(Step(note_done, (reached,), {"symbol": 0, "trade": assignment.span.trades}))
    assert isinstance(reached, Step)
    steps[-1] = replace(reached, work=work)
    if _shares_market(job):
        market = Step(market_of, (begun,))
        return [_batch_step(job.batches[0], splits(route.trades), market), *steps]
    for batch in job.batches:
        step = _batch_step(batch, splits(batch.batch.trades))
        steps.insert(0, replace(step, work={"symbol": 0, "trade": batch.batch.trades}))
    return steps


def _shared_out(assignment: PeriodAssignment, begun: Step, splits: int) -> Step:
    count = min(splits, _MOST_SEARCHES) if assignment.settings.orders else 0
    searches = [Step(search_for_orders, (begun, share, count)) for share in range(count)]
    of_orders = Step(find_orders, (begun, *searches))
    of_days = Step(study_days, (assignment.settings, begun))
    return Step(write_period, (assignment, begun, of_orders, of_days))


def _batch_step(assignment: BatchAssignment, splits: int, market: Step | None = None) -> Step:
    if splits == 1:
        return Step(cut_batch, (assignment, market))
    studied, settings = Step(load_batch, (assignment, market)), assignment.settings
    shares = [Step(cut_share, (settings, studied, share, splits)) for share in range(splits)]
    return Step(write_batch, (assignment, studied, *shares))


def segment_period(assignment: PeriodAssignment, reached: Reached) -> Reached | Written:
    """All steps of a period, in one task."""
    return _finished(assignment, begin_period(assignment, load_period(assignment), reached))


def segment_whole(assignment: PeriodAssignment, batch: BatchAssignment) -> Written:
    """All steps of a group whose history is one period, in one task."""
    begun = begin_period(assignment, load_period(assignment), Reached({}, None))
    of_period, of_batch = _finished(assignment, begun), cut_batch(batch, market_of(begun))
    assert isinstance(of_period, Written)
    files, tables = of_period.files | of_batch.files, of_period.tables | of_batch.tables
    return Written(files, tables, of_batch.changes)


def _finished(assignment: PeriodAssignment, begun: Begun) -> Reached | Written:
    of_orders = find_orders(begun)
    return write_period(assignment, begun, of_orders, study_days(assignment.settings, begun))


def market_of(begun: Begun) -> Market:
    return begun.period.market


def note_done(_result: Any) -> None:
    """Do nothing. As a step, this signals that another has finished without keeping its result."""
