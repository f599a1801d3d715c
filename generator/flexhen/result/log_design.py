"""Give a design for a log the yearly figures of its replay."""

from flexhen.methods.log_sizing import Fitted, LogGoal
from flexhen.problem.case import AT_NOMINAL, Case
from flexhen.problem.log import Log
from flexhen.result.benefit import payback_of, savings
from flexhen.result.record import AnnualCost, Benefit, ChosenRow, Record, ReplayRecord
from flexhen.result.replay import Series, envelope_of, replay_record
from flexhen.result.rounding import maybe, rounded, rounded_moves


def add_replay(
    result: Record, case: Case, log: Log, goal: LogGoal, fitted: Fitted, today: Series | None
) -> None:
    """Add a replay to the result of its network. `today` is that of the plant before a retrofit."""
    series = Series(case, case, fitted.network, fitted.runs)
    envelope = envelope_of(series, result.flexibility, result.proof == "proven")
    result.replay = replay = replay_record(series, log, goal.tolerance, envelope)
    replay.meet, replay.chosen_rows = goal.meet, _chosen_rows(result, fitted)
    if not (goal.flexibility or case.flowing):  # all that was asked is the log, which is checked
        result.proof, result.proof_points = "checked", len(fitted.runs)
    assert result.annual_cost and result.annual_cost.capital is not None
    capital, use = result.annual_cost.capital, replay.utility
    total = rounded(capital + (use.cost or 0.0))
    replay.annual_cost = AnnualCost(capital=capital, utilities=use.cost, total=total)
    use.peak = replay.peak.by_name
    if today:
        _against_today(result, replay, today)
    elif replay.benefit and result.benefit:
        replay.benefit.investment = result.benefit.investment
        replay.benefit.payback = payback_of(replay.benefit.investment, replay.benefit.saving)
    result.utility, result.annual_cost, result.benefit = use, replay.annual_cost, replay.benefit


def _against_today(result: Record, replay: ReplayRecord, today: Series) -> None:
    """Set a retrofit's saving and payback by the two plants' runs over the log."""
    retrofit = result.retrofit
    assert retrofit and retrofit.before
    retrofit.before.utility, retrofit.after.utility = today.use, replay.utility
    retrofit.saving, emissions = savings(today.use, replay.utility)
    retrofit.payback = payback_of(retrofit.investment, retrofit.saving) or None
    retrofit.running_saving = None  # both plants are at their best in every row
    replay.benefit = Benefit(
        against="today", utility=today.use, investment=retrofit.investment, saving=retrofit.saving,
        payback=retrofit.payback, emissions_saved=emissions,
    )  # fmt: skip
    if (share := today.share([run.on_target for run in today.runs])) < replay.on_target:
        result.notices.append(
            f"Today the plant is on target for {share:.1%} of the log. What it does not heat or "
            "cool then costs it nothing, which lowers the saving."
        )


def _chosen_rows(result: Record, fitted: Fitted) -> list[ChosenRow]:
    return [
        ChosenRow(
            time=row.time,
            share=rounded(share),
            shifts=rounded_moves((row.point or AT_NOMINAL).shifts),
            flows=rounded_moves((row.point or AT_NOMINAL).flows),
            duties=[maybe(operation.duties.get(x.unit)) for x in result.exchangers],
        )
        for (row, share), operation in zip(fitted.chosen, fitted.operations)
    ]
