"""Annealing under shot noise: a fixed budget, spent on rounds of natural-gradient steps."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from plsos.arrays import Floats, Ints
from plsos.errors import InputError
from plsos.mmw.metric import Metric, logarithmic_mean
from plsos.mmw.oracle import Oracle
from plsos.mmw.reading import Reading, ceilings_after, read
from plsos.mmw.step import Proposal, natural_step
from plsos.relaxation.pencil import Pencil, flatten

import os
K=lambda n,d: float(os.environ.get(n,d))
STAGES = int(K("STAGES",10))
ROUNDS = int(K("ROUNDS",6))
SHOT_GROWTH = K("GROW",1.08)
LONGEST_STEP = K("STEP",1.0)
ROOM = K("ROOM",1.6)
BETA_TIMES_ERROR = K("BE",1.0)
DAMPING=K("SDAMP",1.0)


def anneal_sampled(pencil: Pencil, target: Floats, oracle: Oracle, shots: int) -> Iterator[Proposal]:
    least = oracle.least_shots(pencil)
    metric = Metric(pencil)
    plan = SHOT_GROWTH ** np.arange(STAGES * ROUNDS)
    plan = (plan / plan.sum() * shots).reshape(STAGES, ROUNDS)
    share = np.where(least > 0, np.square(pencil.sizes), 0.0)
    share /= share.sum()
    weights = np.eye(1, pencil.count).ravel()
    earlier = np.zeros(pencil.count)
    ceilings = None
    for stage, rounds in enumerate(plan):
        total, grams, centre = 0.0, 0.0, 0.0
        for number, budget in enumerate(rounds):
            allowance = np.maximum(least, (share * budget).astype(np.int64))
            reading = read(oracle, pencil, weights, ceilings, allowance)
            violation = target - pencil.traces(reading.gram)
            step = natural_step(metric, reading, violation, DAMPING*reading.errors.max())
            length = min(1, LONGEST_STEP / max(step.size, 1e-300))
            ceilings = ceilings_after(pencil, reading, reading.gram + length * step.rise, ROOM)
            ceilings += reading.saturated * 0.5
            weight = budget * length**4
            total += weight
            grams = grams + weight * (reading.gram + step.rise)
            centre = centre + weight * (weights - length * step.z)
            weights = weights - length * step.z
            error = reading.errors * np.sqrt(min(1,budget / total))
            mean = grams / total
            if os.environ.get("V"): print(f"beta {weights[0]:.3g} size {step.size:.2g} err {reading.errors.max():.2g} sat {reading.saturated.sum()} top {np.exp(ceilings.max()):.2g} acc {oracle.tally.accepted/oracle.tally.shots:.2g}")
            slope = (centre / total - earlier) / (weights[0] - earlier[0])
            yield Proposal((reading.gram + step.rise, mean, *_denoised(metric, target, mean, error)), slope, 0)
        if stage == STAGES - 1:
            return
        last_error = reading.errors.max() * np.sqrt(budget / plan[-1].sum())
        growth = (BETA_TIMES_ERROR / last_error / weights[0]) ** (1 / (STAGES - 1 - stage))
        growth = np.clip(growth, 1.05, 3)
        earlier = centre / total
        weights = earlier + slope * earlier[0] * (growth - 1)


def _denoised(metric, target, gram, errors):
    pencil = metric.pencil
    pairs = [np.linalg.eigh(s) for s in pencil.stacks(gram)]
    vectors = [u for _, u in pairs]
    for cut, floor in eval(os.environ.get("DN","[(2,0.03),(2,0.3),(0,0.1),(4,0.003)]")):
        ws = []
        for (w, u), e in zip(pairs, pencil.split(errors)):
            e = e[:, None]
            ws.append(np.where(w > max(cut, floor) * e, w, floor * e) + 1e-14)
        clean = flatten([(u * w[:, None, :]) @ u.mT for u, w in zip(vectors, ws)])
        mode = os.environ.get("MODE","a")
        means = [(w[:, :, None] * w[:, None, :])**0.5 if mode=="g" else (w[:, :, None] + w[:, None, :]) if mode=="a" else logarithmic_mean(-np.log(w)) for w in ws]
        z = metric.solve(vectors, means, target - pencil.traces(clean))
        yield clean + metric.response(vectors, means, z)
