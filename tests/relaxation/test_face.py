"""A face against dense linear algebra."""

import numpy as np
import pytest
from scipy.linalg import null_space

from plsos import Problem
from plsos.relaxation.face import Face, embedding
from tests.relaxation.examples import relaxed


@pytest.mark.parametrize(("size", "rank"), [(5, 0), (5, 1), (6, 3), (4, 4)])
def test_the_embedding_spans_what_is_not_removed(size, rank):
    rng = np.random.default_rng(size + rank)
    removed, scales = np.linalg.qr(rng.normal(size=(size, size)))[0][:, :rank], rng.random(size)
    q, rest = embedding(scales, removed) / scales[:, None], np.eye(size) - removed @ removed.T
    assert q.T @ q == pytest.approx(np.eye(size - rank))
    assert q @ q.T == pytest.approx(rest)


def test_each_point_is_removed_where_its_multiplier_is_not_zero():
    relaxation = relaxed(Problem("x^4 + x*y^2 + y", ["x^2 + y^2 <= 1"]), 2, split=False)
    points = [np.array([0.6, 0.8]), np.array([0.5, 0.0]), np.array([0.5, 0.0])]
    face = Face.of(relaxation, points)
    assert relaxation.pencil.sizes == (6, 3) and face.sizes == (4, 2)
    gram = relaxation.pencil.blocks(face.lift([np.eye(6)[None], np.eye(3)[None]]))[0]
    basis = np.array([[1, x, y, x * x, x * y, y * y] for x, y in points[:2]])
    assert basis @ gram == pytest.approx(0, abs=1e-12) and null_space(gram).shape[1] == 2


def test_the_weights_make_the_basis_round():
    relaxation = relaxed(Problem("x^4 + x*y^2 + y", ["x^2 + y^2 <= 1"]), 2, split=False)
    x, y = 0.3, -0.7
    weighted = Face.of(relaxation, []).block(0)[0] * [1, x, y, x * x, x * y, y * y]
    assert weighted @ weighted == pytest.approx((1 + x * x + y * y) ** 2)
