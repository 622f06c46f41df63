"""lam="auto" and the adaptive penalty, from `docs/auto.md` alone. For even, complete data."""

import itertools
import math

import numpy as np
from scipy.fft import dct, next_fast_len
from scipy.signal import detrend
from scipy.special import logsumexp, softmax

KINDS = ("independent", "correlated", "wandering")


def bands(n):
    edges = [1]
    while edges[-1] < n:
        edges.append(min(n, edges[-1] + max(1, round(min(edges[-1] / 5, n / 12)))))
    return [np.arange(a, b) for a, b in itertools.pairwise(edges)]


def band_powers(z):
    n, cosines, parts = len(z), dct(z, norm="ortho"), bands(len(z))
    half = np.maximum(np.arange(n), 1) * np.pi / (2 * n)
    kink, rest = np.cos(half) / np.sin(half) ** 2, cosines
    for _ in range(3):
        weights = np.zeros(n)
        for k, band in enumerate(parts):
            weights[band] = 1 / np.mean(rest[np.concatenate(parts[max(k - 2, 0) : k + 3])] ** 2)
        rest = cosines.copy()
        for own in (slice(0, n, 2), slice(1, n, 2)):
            shape, w = kink[own], weights[own]
            rest[own] -= shape * (w * shape @ cosines[own]) / (w * shape @ shape)
    return np.array([np.mean(rest[band] ** 2) for band in parts])


def log_steady_shares(z):
    found = [0.0]
    for lag in (1, 2, 4, 8, 16):
        if len(z) < 16 * lag:
            found.append(found[-1])
            continue
        b = z
        for _ in range(4):
            b, z = b[lag:] - b[:-lag], z[lag:] + z[:-lag]
        found.append(np.log(b**2 / np.mean(b**2) + 1e-6).mean() + 1.27036)
    return np.array(found[1:])


def candidates(omega):
    """For each kind, the predicted spectra and their priors."""
    s, wave = 4 * np.sin(omega / 2) ** 2, np.exp(1j * omega)

    def ar(phi, angle=None):
        roots = [phi] if angle is None else phi * np.exp([1j * angle, -1j * angle])
        return np.prod([abs(1 - root * wave) ** -2 for root in roots], axis=0)

    def mean(k):
        return abs(sum(wave**j for j in range(k)) / k) ** 2

    tails = [(1, 0.25), (1, 0.5), *itertools.product((2, 4), (0.25, 0.5, 1, 2))]
    white = [1 + 0 * s, *(1 + np.minimum((4 * np.sin(c / 2) ** 2 / s) ** m, 1e4) for m, c in tails)]
    red = [ar(phi) for phi in (-0.8, -0.5, 0, 0.3, 0.5, 0.6, 0.7, 0.8, 0.9)]
    red += [ar(phi) ** 2 for phi in (0.5, 0.65)]
    red += [ar(*own) for own in itertools.product((0.7, 0.85), (0.4, 0.8, 1.2, 1.8))]
    red += [ar(0.75) + 1, ar(0.9) + 2, s + 0.1, mean(2) + 0.03]
    red += [mean(k) + 1e-4 for k in range(2, 9)] + [mean(k) ** 2 + 1e-4 for k in (2, 3)]
    walks = [own / s for own in (ar(0), ar(0.2), ar(0.4), ar(0.75) + 3, ar(0.9) + 15)]
    return (white, [0.5] + [0.05] * 10), (red, [0.04 / 32] * 32), (walks, [0.2] * 5)


def deviance(powers, predicted, nu, finest, wanders):
    """The least over the ways to part the bands, and the noise's level."""
    level = np.average((powers / predicted)[finest], weights=nu[finest])
    ratios = powers / predicted / level

    def cost(r, b):
        return nu[b] * (r - 1 - math.log(r))

    noise, signal = (0.0, []), (40.0 * wanders, [])
    for b, r in enumerate(ratios):
        quiet, loud = (
            min(signal, noise, key=lambda own: own[0]),
            min((noise[0] + 40, noise[1]), signal, key=lambda own: own[0]),
        )
        noise = quiet[0] + cost(r, b), [*quiet[1], b]
        signal = loud[0] + math.log(5 * nu[b]) + cost(min(r / 10, 1), b), loud[1]
    total, among = noise
    change = np.average(ratios[among], weights=nu[among])
    return total - sum(cost(change, b) for b in among), level * change


def noise_of(y):
    """Its kind, and its spectrum at the frequencies k pi / n from k = 1 on."""
    n = len(y)
    while n > 500 and next_fast_len(n) != n:
        n -= 2
    z = detrend(y[(len(y) - n) // 2 :][:n])
    parts, powers, shares = bands(n), band_powers(z), log_steady_shares(z)
    counts = np.array([len(band) for band in parts])
    omega = np.array([b[0] + (len(b) - 1) * (np.arange(8) + 0.5) / 8 for b in parts]) * np.pi / n
    octave = np.log2(np.pi / omega.mean(axis=1))
    first, second = (np.average(powers, weights=counts * (octave // 1 == k)) for k in (0, 1))
    jumps = second > 1.5 * first and shares[1] < shares[0] + math.log(2 / 3)
    jumps |= second > 2.5 * first and shares[0] < math.log(0.1)
    factors = np.minimum(shares - (0 if jumps else min(shares[0], 0)), 0)
    factors = np.exp(np.interp(octave, np.arange(5) + 0.5, factors))
    evidence, spectra = [], []
    for kind, (shapes, priors) in enumerate(candidates(omega)):
        shapes = np.mean(shapes, axis=2)
        rest = np.minimum(counts, 50), octave < 1, kind == 2
        fits = np.array([deviance(powers * factors, own, *rest) for own in shapes])
        logs = np.log(priors) - fits[:, 0] / 4
        evidence.append(logsumexp(logs) if kind < 2 or factors.min() >= 0.1 else -np.inf)
        spectra.append(np.exp(softmax(logs) @ np.log(fits[:, 1:] * shapes ** (kind > 0))))
    kind = int(np.argmax(evidence))
    if (
        kind == 1
        and evidence[0] > evidence[1] - math.log(30)
        and spectra[1][0] > 100 * spectra[0][0]
    ):
        kind = 0
    spectrum = spectra[kind]
    if kind == 2:
        spectrum = np.minimum(spectrum, spectrum[omega.mean(axis=1) > 4 / math.sqrt(n)][0])
    return KINDS[kind], spectrum.repeat(counts)


def kept_noise(spectrum, lam, order):
    """The mean of the spectrum over the waves that the fit keeps."""
    n = len(spectrum) + 1
    gains = 1 / (1 + lam * (2 * np.sin(np.arange(n) * np.pi / (2 * n))) ** (2 * order))
    return np.average(np.r_[spectrum[0], spectrum], weights=gains)


def check(model, lam, deviation):
    """No lam has a risk that is lower by more than the tables' interpolation explains."""
    spectrum = noise_of(model.y)[1]

    def risk(at):
        fit = model.fit(at)
        return fit.misfit + 2 * fit.edf * kept_noise(spectrum, at, model.order)

    others = np.r_[lam * np.exp([-1, -0.3, 0.3, 1]), np.geomspace(0.01, 1e6, 9)]
    assert risk(lam) < 1.02 * min(risk(at) for at in others if 0.004 < at < 1e7)
    assert abs(math.log(deviation**2 / kept_noise(spectrum, lam, model.order))) < 0.15


def adaptive(model, lam, noise):
    """The penalty weights, by dense algebra."""
    K, w, y = model.dense_rows, model.node_weights, model.y

    def fitted(q):
        inverse = np.linalg.inv(np.diag(w) + K.T @ (K / q[:, None]))
        u = inverse @ (w * y)
        return w @ (y - u) ** 2, 1 - np.einsum("ij,jk,ik->i", K, inverse, K) / q, K @ u

    q = np.full(len(K), 1 / lam)
    misfit, e, d = first = fitted(q)
    for _ in range(6):
        way = np.cumsum(np.log1p(2 * e)) - np.log1p(2 * e) / 2
        near = np.exp(-np.abs(way[:, None] - way))
        ratio = (near @ (d * d / q)) / (near @ e) / (1.5 * noise)
        q = np.exp((near @ (e * np.log(q))) / (near @ e)) * np.maximum(ratio, 1e-3) ** 1.5
        misfit, e, d = fitted(q)
    gain = (first[0] - misfit) / noise - 2 * (e.sum() - first[1].sum())
    return 1 / (lam * q) if gain > 10 + first[1].sum() / 5 else np.ones(len(K))
