"""The training loop of one start."""

import copy
import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import torch

from .._execution.runnable import options_of, set_run_options
from .._utils.progress import progress_bar
from ..optim import SPSA, BoldDriver
from .checkpoints import History, load_checkpoint, save_checkpoint
from .network import qcnns_in
from .objective import Objective, batches
from .schedule import Schedule, compares_losses

SECONDS_BETWEEN_CHECKPOINTS = 20.0
# Weights of this size have overflowed, or will in the next step.
_ABSURD_WEIGHT = 1e12
_ROUNDING = 1e-6
# A sample's cross-entropy lies between 0 and about 10. Losses that scatter more have diverged.
_MOST_SCATTER = 5.0


class _NotFiniteError(ValueError):
    """A training loss is NaN or infinite."""


def train(
    network: torch.nn.Module,
    objective: Objective,
    validation: Objective | None,
    schedule: Schedule,
    seed: int,
    *,
    checkpoint: Path | None,
    progress: bool,
) -> tuple[torch.nn.Module, History]:
    """Fit ``network`` in place, and return it with its history.

    Everything random in a step follows from ``seed`` and the step's number, so a resumed run
    goes the same way as an unbroken one.
    """
    if schedule.max_iter and not any(weights.requires_grad for weights in network.parameters()):
        raise ValueError(
            "architecture must have weights to train, but all are frozen; set max_iter=0"
        )
    start = [weights.detach().clone() for weights in network.parameters()]
    optimizer = schedule.make_optimizer(network.parameters(), seed)
    history = History(lowest_weights=copy.deepcopy(start))
    if checkpoint and checkpoint.exists():
        history = load_checkpoint(checkpoint, network, optimizer)
    history.has_stopping_rule = isinstance(optimizer, BoldDriver)
    note = partial(_note, history, [weights.detach() for weights in network.parameters()])
    sampling = bool(options_of(qcnns_in(network)[0]).n_shots or objective.n_reads)
    needs_fixed_loss = compares_losses(schedule.optimizer)
    places = batches(len(objective), schedule.batch_size)
    rng = np.random.default_rng(seed)
    first, last_saved = len(history.losses), time.monotonic()

    with progress_bar(
        total=schedule.max_iter, initial=first, desc="training", disable=not progress
    ) as bar:
        for step in range(first, first if history.stopped else schedule.max_iter):
            epoch, number = divmod(step, len(places))
            rows = None
            if len(places) > 1:
                order = np.random.default_rng([seed, epoch]).permutation(len(objective))
                rows = order[places[number]]
            if sampling or objective.is_random:  # Making a generator is slow beside a small step.
                rng = np.random.default_rng([seed, step, 1])
            if sampling:
                set_run_options(network, None, rng)
            batch = objective.draw(rows, rng)
            if not needs_fixed_loss:
                batch = batch.at(step / schedule.max_iter)
            ends_epoch = number == len(places) - 1 or step == schedule.max_iter - 1
            try:
                history.losses.append(_step(network, optimizer, batch, schedule, note, step))
                if isinstance(optimizer, BoldDriver):
                    history.stopped = optimizer.converged
                if validation is not None and ends_epoch:
                    _validate(network, validation, schedule, history)
            except (ValueError, RuntimeError, OverflowError) as error:
                is_overflow = isinstance(error, _NotFiniteError) or "overflow" in str(error)
                if history.lowest_loss == math.inf or not (is_overflow or _has_overflowed(network)):
                    raise
                history.failure, history.stopped = f"was no longer finite at step {step}", True
                break
            if checkpoint and time.monotonic() - last_saved >= SECONDS_BETWEEN_CHECKPOINTS:
                save_checkpoint(checkpoint, network, optimizer, history)
                last_saved = time.monotonic()
            if progress:
                bar.set_postfix_str(f"loss {history.losses[-1]:.4g}", refresh=False)
                bar.update()
            if history.stopped:
                break

    if checkpoint:
        save_checkpoint(checkpoint, network, optimizer, history)
    _settle(network, start, objective, validation, schedule.batch_size, history)
    network.zero_grad()
    return network, history


def _settle(
    network: torch.nn.Module,
    start: list[torch.Tensor],
    objective: Objective,
    validation: Objective | None,
    batch_size: int,
    history: History,
) -> None:
    """Leave ``network`` with the weights to keep, and note their loss and any failure."""
    own = [weights.detach() for weights in network.parameters()]
    if not history.failure and _has_overflowed(network):
        history.failure = "was no longer finite after the last step"
    if history.best_weights:
        network.load_state_dict(history.best_weights)
    elif history.failure:
        _copy(history.lowest_weights, own)
    history.final_loss = last = (validation or objective).value(network, batch_size)
    if not history.losses:
        return

    def loss_at(weights: list[torch.Tensor]) -> float:
        _copy(weights, own)
        return objective.value(network, batch_size)

    first, kept = history.losses[0], copy.deepcopy(own)
    has_risen = not history.losses[-1] < first
    if _runs_on_a_device(network):
        # A device runs no circuit beyond those of `fit_cost`, so the steps' own losses decide.
        # The first batch may have been an easy one, so a rise must exceed the batches' scatter.
        last_epoch = history.losses[-len(batches(len(objective), batch_size)) :]
        scatter = min(float(np.std(last_epoch)), _MOST_SCATTER)
        if history.best_weights or not has_risen or last <= first * (1 + _ROUNDING) + 2 * scatter:
            return
        _copy(history.lowest_weights, own)
        history.final_loss = first
    else:
        # With augmented or scrambled states, the plain loss may rise as the training loss falls.
        if objective.is_random and not has_risen:
            return
        last, first = loss_at(kept) if validation else last, loss_at(start)
        if last <= first * (1 + _ROUNDING):
            _copy(kept, own)
            return
        if not loss_at(history.lowest_weights) < first:  # Its step had a lucky batch.
            _copy(start, own)
        history.final_loss = (validation or objective).value(network, batch_size)
    history.failure = history.failure or f"rose from {first:.3g} to {last:.3g}"


def _runs_on_a_device(network: torch.nn.Module) -> bool:
    options = options_of(qcnns_in(network)[0])
    is_named_engine = isinstance(options.backend, str) and options.backend.startswith("qcnn.")
    return bool(options.n_shots) or not (options.is_automatic or is_named_engine)


def _has_overflowed(network: torch.nn.Module) -> bool:
    return not all((weights.abs() < _ABSURD_WEIGHT).all() for weights in network.parameters())


def _copy(sources: list[torch.Tensor], targets: list[torch.Tensor]) -> None:
    for source, target in zip(sources, targets, strict=True):
        target.copy_(source)


def _note(history: History, weights: list[torch.Tensor], loss: float) -> None:
    """Keep a copy of the weights if their loss is the lowest so far."""
    if not math.isfinite(loss):
        raise _NotFiniteError(f"the loss must be finite, got {loss}")
    if loss < history.lowest_loss:
        history.lowest_loss = loss
        _copy(weights, history.lowest_weights)


def _step(
    network: torch.nn.Module,
    optimizer: torch.optim.Optimizer,
    batch: Objective,
    schedule: Schedule,
    note: Callable[[float], None],
    step: int,
) -> float:
    losses = []

    def measure() -> torch.Tensor:
        loss = batch(network)
        losses.append(loss.item())
        note(losses[-1])
        return loss

    def closure() -> torch.Tensor:
        for group in optimizer.param_groups:
            for weights in group["params"]:
                weights.grad = None
        loss = measure()
        loss.backward()
        return loss.detach()

    schedule.cool(optimizer, step)
    if isinstance(optimizer, SPSA):
        return float(optimizer.step(measure))
    optimizer.step(closure)  # type: ignore[arg-type]
    return losses[0]


def _validate(
    network: torch.nn.Module, validation: Objective, schedule: Schedule, history: History
) -> None:
    losses = history.validation_losses
    losses.append(validation.value(network, schedule.batch_size))
    if losses[-1] <= min(losses):
        history.best_weights = copy.deepcopy(network.state_dict())
    earlier, recent = losses[: -schedule.patience], losses[-schedule.patience :]
    if earlier and min(recent) > min(earlier) - schedule.tol:
        history.stopped = True
