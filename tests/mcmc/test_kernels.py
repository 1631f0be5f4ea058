"""The samplers on an exact target, written here by hand: they need nothing of a model."""

from functools import partial

import numpy as np
import pytest
from agreement import LIMIT, chain_error

from phmc.mcmc.chain import Chain, Target, leapfrog, new_point
from phmc.mcmc.hmc import hmc
from phmc.mcmc.nuts import nuts
from phmc.mcmc.runner import Runner
from phmc.mcmc.surrogate import corrected, tilted
from phmc.mcmc.walk import walk
from phmc.mcmc.warmup import WarmUp, estimated_factor
from phmc.native.lanes import total
from phmc.native.random import generator, normal_pair
from phmc.native.records import Matrix, Record, Vector, Words, zeros
from phmc.native.tasks import DONE, NOTHING, Routine
from phmc.native.threads import Stop

COVARIANCE = np.array([[1.0, 0.6, 0], [0.6, 2, -0.3], [0, -0.3, 0.25]])


class Normal(Record):
    target: Target
    precision: Matrix
    noise: float  # the sd of an unbiased density estimate's log, and of the gradient's error
    random: Words


@Routine
def evaluate(s: Normal):
    point, error = s.target.point, total(normal_pair(s.random)[0]) / 8**0.5
    point.log_density = s.noise * (error - s.noise / 2)
    for i in range(3):
        slope = -(
            s.precision[i, 0] * point.position[0]
            + s.precision[i, 1] * point.position[1]
            + s.precision[i, 2] * point.position[2]
        )
        point.log_density += slope * point.position[i] / 2
        point.gradient[i] = slope + s.noise * error
    return DONE


def normal(covariance, noise=0.0):
    target = Target(point=new_point(3), evaluate=NOTHING)
    target.evaluate = evaluate(
        Normal(target=target, precision=np.linalg.inv(covariance), noise=noise, random=generator(2))
    )
    return target


def started(kernel, target, step_size=0.3, factor=(1.0, 1.0, 1.0), draws=40_000, **options):
    runner = Runner(
        kernel,
        target,
        random=generator(1),
        stop=Stop(),
        step_size=step_size,
        factor=np.array(factor),
        draws=draws,
        **options,
    )
    runner.start(np.full(3, 0.1))
    return runner


def finished(*arguments, **options):
    runner = started(*arguments, **options)
    while runner.loop.done < runner.rows:
        runner.advance(runner.rows)
    return runner


def moment_error(runner, covariance):
    x = runner.kept(runner.rows)[0]
    return max(
        chain_error((x[:, i] * x[:, j]).reshape(4, -1), covariance[i, j])
        for i in range(3)
        for j in range(i + 1)
    )


KERNELS = {
    "walk": walk,
    "mala": partial(hmc, steps=1),
    "hmc": partial(hmc, steps=4),
    "jittered": partial(hmc, steps=None, jitter=True),
    "nuts": partial(nuts, max_depth=8),
}


@pytest.mark.parametrize("noise", [0, 0.8])
@pytest.mark.parametrize("name", KERNELS)
def test_each_kernel_is_exact_with_and_without_noise(name, noise):
    target = normal(COVARIANCE, noise)
    assert moment_error(finished(partial(KERNELS[name], target=target), target, 0.55), COVARIANCE) < LIMIT


@pytest.mark.parametrize("name", ["hmc", "nuts"])
def test_a_poor_surrogate_is_corrected(name):
    target, surrogate = normal(COVARIANCE, 0.5), normal(1.5 * np.diag(np.diag(COVARIANCE)))

    surrogate = tilted(surrogate, np.array([0.5, 0, -1]), np.zeros(3), limit=2)

    def move(chain):
        return KERNELS[name](chain, surrogate)

    assert (
        moment_error(
            finished(lambda c: corrected(c, move(c), target), target, 0.7, surrogate=surrogate), COVARIANCE
        )
        < LIMIT
    )
    assert moment_error(finished(move, surrogate, 0.7), COVARIANCE) > LIMIT


class Flight(Record):
    chain: Chain
    target: Target
    momentum: Vector
    step: float
    energy: float


@Routine
def fly(s: Flight):
    for _ in range(round(2 / s.step)):
        s.energy = leapfrog(s.chain, s.target, s.momentum, s.step)
    return DONE


@pytest.mark.parametrize("factor", [[1.0, 2.0, 0.5], np.linalg.cholesky(COVARIANCE)])
def test_leapfrog_is_reversible_and_of_second_order(factor):
    errors = []
    for step in (0.1, 0.01):
        target, momentum = normal(COVARIANCE), zeros(8)
        chain = started(partial(walk, target=target), target, factor=factor).chain
        momentum[:3] = 1, -0.5, 0.3
        energy = momentum @ momentum / 2 - target.point.log_density
        flight = Flight(chain=chain, target=target, momentum=momentum, step=step)
        fly(flight)()
        errors.append(abs(flight.energy - energy))
        assert abs(target.point.position[:3] - 0.1).max() > 0.3
        momentum *= -1
        fly(flight)()
        np.testing.assert_allclose(
            [target.point.position[:3], -momentum[:3]], [[0.1] * 3, [1, -0.5, 0.3]], atol=1e-12
        )
    assert errors[0] / errors[1] == pytest.approx(100, rel=0.1)


def test_jitter_breaks_a_resonance():
    target, period = normal(np.eye(3)), 2 * np.sin(np.pi / 20)  # twenty such steps are exactly one turn
    fixed, jittered = (
        finished(partial(hmc, target=target, steps=20, jitter=j), target, period) for j in (False, True)
    )
    assert fixed.kept(fixed.rows)[1]["accepted"].mean() > 0.99
    assert fixed.kept(fixed.rows)[0].var() < 0.01
    assert moment_error(jittered, np.eye(3)) < LIMIT


def test_the_step_size_survives_noise_that_caps_the_acceptance():
    def step_size(noisy):
        target = normal(np.eye(3), 1.2)
        warm_up = WarmUp(goal=0.8, noisy=noisy, smallest_step=0.0, tune_mass=False)
        runner = finished(
            partial(hmc, target=target, steps=3), target, draws=10, warmup=1000, adaptation=warm_up
        )
        assert len(set(runner.kept(10)[1]["step_size"])) == 1
        return runner.chain.step_size

    assert step_size(noisy=True) > 0.1
    assert step_size(noisy=False) < 1e-6


def test_the_mass_matrix_moves_to_the_draws_only_as_far_as_they_show():
    rng = np.random.default_rng(1)
    factor = estimated_factor(rng.multivariate_normal(np.zeros(3), 25 * COVARIANCE, 5000), np.eye(3))
    np.testing.assert_allclose(
        np.linalg.eigvals(np.linalg.solve(25 * COVARIANCE, factor @ factor.T)), 1, atol=0.15
    )
    assert np.linalg.cond(estimated_factor(rng.normal(size=(200, 100)), np.eye(100))) < 1.2
