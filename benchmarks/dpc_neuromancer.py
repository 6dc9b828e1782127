"""The paper's DPC in Neuromancer, for dpc_speed.py, which runs it in Neuromancer's own environment.

    python benchmarks/dpc_neuromancer.py UPDATES BATCH HORIZON WIDTH...

It prints the processor seconds of training as JSON: once fed by a DataLoader, as in Neuromancer's
examples, and once by batches made beforehand, which is faster.
"""

import contextlib
import json
import sys
import time

import torch
from neuromancer.constraint import variable
from neuromancer.dataset import DictDataset
from neuromancer.loss import PenaltyLoss
from neuromancer.modules.blocks import MLP_bounds
from neuromancer.problem import Problem
from neuromancer.system import Node, System
from neuromancer.trainer import Trainer

DT = 0.01
BATCHES_PER_EPOCH = 20


def problem(horizon: int, hidden: list[int]) -> Problem:
    network = MLP_bounds(4, 1, linear_map=torch.nn.Linear, nonlin=torch.nn.ReLU, hsizes=hidden)
    network.min, network.max = -2.0, 2.0
    policy = Node(lambda x, r, v: network(x, x - r, r, v), ["x", "r", "v"], ["u"], name="policy")
    policy.network = network  # so that its parameters are found
    plant = Node(lambda x, u: (1 + DT) * x + DT * u, ["x", "u"], ["x"], name="plant")
    x, u, r = variable("x"), variable("u"), variable("r")
    h = 0.2 - (x - r) ** 2
    objectives = [10.0 * (x == r) ^ 2, 0.0001 * (u == 0.0) ^ 2]
    barrier = h[:, 1:] - 0.5 * h[:, :-1] >= 0.001
    constraints = [100.0 * (x >= -4.0), 100.0 * (x <= 4.0), 100.0 * barrier]
    return Problem([System([policy, plant], nsteps=horizon)], PenaltyLoss(objectives, constraints))


def loader(batch: int, horizon: int) -> torch.utils.data.DataLoader:
    count = batch * BATCHES_PER_EPOCH
    times = 20 * torch.rand(count, 1, 1) + DT * torch.arange(horizon + 1)[:, None]
    r, v = 0.5 * torch.sin(times / 2), 0.25 * torch.cos(times / 2)
    x = r[:, :1] + 0.2**0.5 * (2 * torch.rand(count, 1, 1) - 1)
    data = DictDataset({"x": x, "r": r, "v": v}, name="train")
    return torch.utils.data.DataLoader(data, batch, shuffle=True, collate_fn=data.collate_fn)


def seconds(updates: int, batch: int, horizon: int, hidden: list[int], prepared: bool) -> float:
    torch.manual_seed(0)
    model, batches = problem(horizon, hidden), loader(batch, horizon)
    epochs = updates // BATCHES_PER_EPOCH
    trainer = Trainer(
        model,
        list(batches) if prepared else batches,
        optimizer=torch.optim.Adam(model.parameters(), 0.02),
        epochs=epochs,
        patience=epochs,
        eval_metric="train_loss",
    )
    started = time.process_time()
    with contextlib.redirect_stdout(sys.stderr):
        trainer.train()
    return time.process_time() - started


def main() -> None:
    updates, batch, horizon, *hidden = map(int, sys.argv[1:])
    if updates % BATCHES_PER_EPOCH:
        raise SystemExit(f"The updates must be a multiple of {BATCHES_PER_EPOCH}.")
    torch.set_num_threads(1)
    seconds(BATCHES_PER_EPOCH, batch, horizon, hidden, False)  # the first use imports more of torch
    loaded, prepared = (seconds(updates, batch, horizon, hidden, flag) for flag in (False, True))
    print(json.dumps({"loader": loaded, "prepared": prepared}))


if __name__ == "__main__":
    main()
