"""A fit that fails says so, and a fitted estimator takes only what it was fitted for."""

import pickle
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pennylane as qp
import pytest
import torch

import qcnn_pl as qc
from qcnn_pl import datasets, export, nn

ANGLES = np.random.default_rng(0).uniform(0, 3, (12, 4))
LABELS, TARGETS = ANGLES[:, 0] > 1.5, np.cos(ANGLES[:, 0]) + ANGLES[:, 2]
STATES = nn.AngleEncoding()(ANGLES).numpy()
IMAGES = np.random.default_rng(0).uniform(0, 3, (12, 2, 4))
MOMENTUM = partial(torch.optim.SGD, momentum=0.9)
ESTIMATORS = {
    "phase": (partial(qc.PhaseClassifier, "brickwork"), LABELS),
    "classes": (qc.QCNNClassifier, LABELS),
    "head": (partial(qc.QCNNClassifier, head=True, n_filters=2), LABELS),
    "regressor": (qc.QCNNRegressor, TARGETS),
}


def first_loss(make, y, **options):
    return make(max_iter=0, **options).fit(STATES, y).restart_losses_[0]


@pytest.mark.filterwarnings("error:the fit diverged", "ignore:the loss still changed")
@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.parametrize(
    ("optimizer", "steps"),
    [
        ("adam", 40),
        ("bold-driver", 100),
        ("spsa", 200),
        (torch.optim.SGD, 100),
        (MOMENTUM, 60),
        (torch.optim.LBFGS, 2),
    ],
)
def test_every_optimiser_trains_every_estimator(kind, optimizer, steps):
    make, y = ESTIMATORS[kind]
    fitted = make(optimizer=optimizer, max_iter=steps).fit(STATES, y)
    assert fitted.restart_losses_[0] < 0.8 * first_loss(make, y, optimizer=optimizer)


def test_an_optimiser_for_sparse_gradients_is_refused():
    with pytest.raises(ValueError, match="SparseAdam"):
        qc.QCNNClassifier(optimizer=torch.optim.SparseAdam).fit(STATES, LABELS)


@pytest.mark.parametrize(
    "options",
    [
        {"learning_rate": 0.3, "max_iter": 4},
        {"learning_rate": 1e3, "max_iter": 40},
        {"learning_rate": 1e30, "max_iter": 1},
        {"learning_rate": 1e3, "max_iter": 40, "batch_size": 4},
        {"learning_rate": 1e3, "max_iter": 40, "early_stopping": True},
        {"learning_rate": 1, "max_iter": 3, "backend": "default.qubit"},
        {"learning_rate": 10, "optimizer": "bold-driver"},
    ],
)
def test_a_fit_that_diverges_says_so_and_keeps_its_best_weights(options, tmp_path):
    options = {"optimizer": MOMENTUM, "checkpoint_dir": tmp_path} | options
    for _ in "fresh", "resumed":
        with pytest.warns(qc.ConvergenceWarning, match="diverged.*learning_rate"):
            fitted = qc.QCNNRegressor(**options).fit(STATES, TARGETS)
        assert fitted.score(STATES, TARGETS) > -1e-4  # The fit starts by predicting the mean.


def grid_classifier(**options):
    grid = qc.QCNN.grid((2, 4), random_state=0)
    return qc.QCNNClassifier(grid, encoding="angle", max_iter=1, **options)


def test_images_may_have_one_channel():
    expected = grid_classifier().fit(IMAGES, LABELS).predict_proba(IMAGES)
    for images in IMAGES[:, None], IMAGES[..., None]:
        fitted = grid_classifier().fit(images, LABELS)
        for given in images, IMAGES, IMAGES.reshape(12, 8):
            np.testing.assert_array_equal(fitted.predict_proba(given), expected)
        assert export.to_qasm(fitted, sample=images[0]) == export.to_qasm(fitted, sample=IMAGES[0])
    with pytest.raises(ValueError, match="one channel"):
        fitted.predict(np.stack([IMAGES] * 3, 1))


def test_images_of_another_shape_are_refused(tmp_path):
    turned = IMAGES.transpose(0, 2, 1)
    qc.QCNNRegressor(encoding="angle", max_iter=0).fit(IMAGES, TARGETS).save(tmp_path / "chain.h5")
    for call in (
        lambda: grid_classifier().fit(turned, LABELS),
        lambda: grid_classifier().fit(IMAGES.reshape(12, 8), LABELS).predict(turned),
        lambda: grid_classifier(augment=lambda x: x.transpose(0, 2, 1)).fit(IMAGES, LABELS),
        lambda: qc.load(tmp_path / "chain.h5").predict(turned[:, None]),
    ):
        with pytest.raises(ValueError, match=r"2 × 4 .* got 4 × 2"):
            call()


@pytest.mark.parametrize("names", [list("abcdefgh"), range(8)])
def test_columns_in_another_order_are_refused(names):
    frame = pd.DataFrame(IMAGES.reshape(12, 8), columns=names)
    local = qc.QCNNClassifier(encoding="angle", read_out="local", depth=1, max_iter=0)
    states = frame / np.linalg.norm(frame, axis=1, keepdims=True)
    for estimator, X in (local, frame), (qc.PhaseClassifier("brickwork", max_iter=0), states):
        with pytest.raises(ValueError, match="feature names"):
            estimator.fit(X, LABELS).predict(X.iloc[:, ::-1])
    assert len(local.predict(frame.assign(i=1.0, j=2.0))) == 12


class Dropped(nn.Layer):
    def __init__(self):
        super().__init__()
        self.offsets = {}

    def weight_shape(self, n_wires):
        return (n_wires,)

    def circuit(self, weights, wires):
        for angle, wire in zip(weights, wires, strict=True):
            if not (self.training and torch.rand(()) < 0.5):
                qp.RY(angle + self.offsets.get(wire, 0), wire)


def with_own_layer(kind=qc.QCNN):
    return kind(4, [nn.Convolution(), nn.Pooling(), nn.FullyConnected(), Dropped()], random_state=0)


@pytest.mark.parametrize("kind", [qc.PhaseClassifier, qc.QCNNClassifier])
def test_prediction_is_in_evaluation_mode_and_leaves_the_model_alone(kind):
    fitted = kind(with_own_layer(), max_iter=0).fit(STATES, LABELS)
    before = repr(fitted.model_)
    found, program = fitted.predict_proba(STATES), export.to_qasm(fitted)
    assert not np.allclose(fitted.set_params(shots=7).predict_proba(STATES), found)
    assert repr(fitted.model_) == before and all(m.training for m in fitted.model_.modules())
    fitted.set_params(shots=None).model_.eval()
    np.testing.assert_array_equal(fitted.predict_proba(STATES), found)
    assert export.to_qasm(fitted) == program
    assert torch.equal(fitted.model_(STATES), fitted.model_(STATES))


class Halved(qc.QCNN):
    def forward(self, states, **options):
        return super().forward(states, **options) / 2


def test_save_refuses_what_a_file_would_lose(tmp_path):
    path, model = tmp_path / "saved.h5", with_own_layer()
    fitted = qc.QCNNClassifier(model, max_iter=0).fit(STATES, LABELS)
    fitted.save(path)
    loaded = qc.load(path, layers={"Dropped": Dropped})
    np.testing.assert_allclose(loaded.predict_proba(STATES), fitted.predict_proba(STATES))

    model.layers[-1].offsets[0] = 2.0  # The model's own output is on another wire.
    hooked = qc.QCNNClassifier(max_iter=0).fit(STATES, LABELS)
    hooked.model_.register_forward_hook(lambda module, inputs, scores: -scores)
    subclassed = qc.PhaseClassifier(with_own_layer(Halved), max_iter=0).fit(STATES, LABELS)
    for lossy in model, fitted.fit(STATES, LABELS), hooked, subclassed:
        with pytest.raises(ValueError, match="cannot save"):
            lossy.save(path)


def turned_by(angle):
    def gate(weights, wires):
        qp.CRY(angle * weights[0], wires)

    return qc.QCNN.brickwork(4, gate=gate, n_weights=1)


@pytest.mark.parametrize(
    ("name", "make", "other"),
    [
        ("encoding", nn.AngleEncoding, nn.ZFeatureMap()),
        ("encoding", lambda: lambda x: nn.AngleEncoding()(x), lambda x: nn.AngleEncoding()(2 * x)),
        ("architecture", partial(turned_by, 1), turned_by(2)),
        ("architecture", partial(qc.QCNN.brickwork, 4), qc.QCNN.brickwork(4, shared=False)),
    ],
)
def test_a_warm_start_takes_an_equal_part_and_refuses_another(name, make, other):
    options = {"encoding": "angle", "max_iter": 0, "warm_start": True, name: make()}
    fitted = qc.QCNNClassifier(**options).fit(ANGLES, LABELS)
    assert b"qcnn_pl" not in pickle.dumps(fitted._structure)
    fitted.set_params(**{name: make()}).fit(ANGLES, LABELS)
    with pytest.raises(ValueError, match=f"{name} must not change"):
        fitted.set_params(**{name: other}).fit(ANGLES, LABELS)


@pytest.mark.filterwarnings("ignore:the fit diverged")
@pytest.mark.parametrize("name", ["phase", "classifier", "regressor"])
def test_the_pickles_of_format_version_2_still_warm_start(name):
    old = joblib.load(Path(__file__).parents[1] / "fixtures" / "v2_results" / f"warm_{name}.pickle")
    X, steps = np.eye(4, 4 if name == "regressor" else 16), len(old.loss_history_)
    assert len(old.fit(X, [0, 1, 0, 1]).loss_history_) == 2 * steps
    with pytest.raises(ValueError, match="depth must not change"):
        old.set_params(depth=0).fit(X, [0, 1, 0, 1])


def test_checkpoints_refuse_code_that_reads_a_file(tmp_path):
    def jitter(samples):
        return samples + np.loadtxt(tmp_path / "jitter.txt")

    with pytest.raises(ValueError, match=r"checkpoint_dir must be None.*loadtxt"):
        qc.QCNNClassifier(augment=jitter, checkpoint_dir=tmp_path).fit(ANGLES, LABELS)


@pytest.mark.parametrize("kind", [qc.PhaseClassifier, qc.QCNNClassifier])
def test_a_subset_stands_for_its_data_set(kind):
    data, rows = datasets.make_transverse_ising(4, [0.1, 0.3, 1.7, 1.9]), [0, 2, 3]
    subset, classifier = torch.utils.data.Subset(data, rows), kind("brickwork", max_iter=5)
    expected = classifier.fit(data[rows]).predict_proba(data[rows])
    np.testing.assert_array_equal(classifier.fit(subset).predict_proba(subset), expected)
    assert classifier.score(subset) == classifier.score(data[rows])


@pytest.mark.filterwarnings("error")
def test_on_a_device_an_easy_first_batch_does_not_pass_for_a_divergence():
    options = {"shots": 200, "optimizer": "spsa", "batch_size": 1, "max_iter": 48}
    fits = [qc.QCNNClassifier(**options, random_state=k).fit(STATES, LABELS) for k in range(12)]
    assert any(fit.loss_history_[0] < fit.restart_losses_[0] for fit in fits)


@pytest.mark.parametrize("seed", range(3))
def test_on_a_device_a_divergence_is_found_among_minibatches(seed):
    options = {"backend": "default.qubit", "batch_size": 2, "max_iter": 12, "learning_rate": 10}
    with pytest.warns(qc.ConvergenceWarning, match="diverged"):
        qc.QCNNRegressor(**options, random_state=seed).fit(STATES, TARGETS)
