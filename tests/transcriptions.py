"""The papers' recursions typed in literally, with explicit matrices. Each yields (x, y, λ) after every iteration."""

import itertools

import numpy as np
from helpers import soft
from numpy.linalg import norm, solve


def tas_adm(prox, c, A, B, b, tau, alpha, beta, adaptive, x, y, lam, sigma_B=1.0):
    """Algorithm 1.1 with g(y) = ½‖y − c‖²."""
    AH, BH, x_old, theta = A.conj().T, B.conj().T, x, 1.0
    while True:
        theta_old, theta = theta, (1 + np.sqrt(1 + 4 * theta**2)) / 2
        gamma = (theta_old - 1) / (2 * theta)
        sigma = 1.01 * beta * norm(AH @ A, 2)
        G = sigma * np.eye(len(x)) - beta * AH @ A
        x_md = x + gamma * (x - x_old)
        x_new = prox(x_md - (beta * AH @ (A @ x_md + B @ y - b) - AH @ lam) / sigma, 1 / sigma)
        lam_half = lam - tau * beta * (A @ x_new + B @ y - b)
        x_ad = alpha * A @ x_new + (1 - alpha) * (b - B @ y)
        y_new = solve(np.eye(len(y)) + beta * BH @ B, c + BH @ lam_half - beta * BH @ (x_ad - b))
        lam_new = lam_half - beta * (x_ad + B @ y_new - b)
        if adaptive:
            r = norm(A @ x_new + B @ y_new - b)
            s = norm(AH @ (lam_new - lam) + beta * AH @ (A @ x_new + B @ y - b) + G @ (x_new - x - gamma * (x - x_old)))
            beta = 2 * beta if r > 10 * s else beta / 2 if s > 10 * r else beta
            beta = min(beta, 1.01 / (sigma_B * np.sqrt(1 - tau - alpha)))
        x_old, x, y, lam = x, x_new, y_new, lam_new
        yield x, y, lam


def regularized_admm(prox, c, A, alpha, beta, x, y, lam):
    AH = A.conj().T
    G = alpha * np.eye(len(x)) - beta * AH @ A
    while True:
        x = prox((G @ x + beta * AH @ y + AH @ lam) / alpha, 1 / alpha)
        y = (c + beta * A @ x - lam) / (1 + beta)
        lam = lam - beta * (A @ x - y)
        yield x, y, lam


def bregman_admm(prox, c, A, beta, eta, x, y, lam):
    AH = A.conj().T
    while True:
        x = prox((lam + beta * y + eta * x) / (beta + eta), 1 / (beta + eta))
        y = solve(AH @ A + (beta + eta) * np.eye(len(x)), AH @ c - lam + beta * x + eta * y)
        lam = lam - beta * (x - y)
        yield x, y, lam


def symmetric_admm(prox, c, A, alpha, betas, x, y, lam):
    AH = A.conj().T
    for beta in betas:
        x = prox(y + lam / beta, 1 / beta)
        lam = lam - alpha * beta * (x - y)
        y = solve(AH @ A + beta * np.eye(len(x)), AH @ c - lam + beta * x)
        lam = lam - beta * (x - y)
        yield x, y, lam


def fista(C, target, beta, u, k):
    zeta, u_old, t = beta * norm(C, 2) ** 2, u, 1.0
    for _ in range(10):
        t_next = (1 + np.sqrt(1 + 4 * t**2)) / 2
        z = u + (t - 1) / t_next * (u - u_old)
        u_old, u, t = u, soft(z - beta / zeta * C.conj().T @ (C @ z - target), 1 / zeta), t_next
        if norm(u - u_old) <= 1e-3 / k**2:
            break
    return u


def alm(C, b, betas, u, lam):
    for k, beta in enumerate(betas, 1):
        u = fista(C, b + lam / beta, beta, u, k)
        lam = lam - beta * (C @ u - b)
        yield u, None, lam


def linearized_alm(C, b, betas, u, lam):
    gamma = 1 / norm(C, 2) ** 2
    for beta in betas:
        u = soft(u - gamma * C.conj().T @ (C @ u - b - lam / beta), gamma / beta)
        lam = lam - beta * (C @ u - b)
        yield u, None, lam


def primal_admm(C, b, betas, u, lam):
    CH = C.conj().T
    z, lam2 = u, CH @ lam
    for beta in betas:
        u = soft(z + lam2 / beta, 1 / beta)
        z = solve(beta * CH @ C + beta * np.eye(len(u)), CH @ (beta * b + lam) + beta * u - lam2)
        lam, lam2 = lam - beta * (C @ z - b), lam2 - beta * (u - z)
        yield u, None, lam


def dual_admm(C, b, betas, u, lam):
    CH = C.conj().T
    for beta in betas:
        v = CH @ lam + u / beta
        z = v / np.maximum(np.abs(v), 1)
        g = C @ u - b + beta * C @ (CH @ lam - z)
        lam = lam - np.vdot(g, g).real / np.vdot(g, beta * C @ CH @ g).real * g
        u = u - beta * (z - CH @ lam)
        yield u, None, lam


def refined_admm(A, B, b, betas, x, y, lam):
    for k, beta in enumerate(betas, 1):
        x = fista(A, b + lam / beta - B @ y, beta, x, k)
        y = fista(B, b + lam / beta - A @ x, beta, y, k)
        lam = lam - beta * (A @ x + B @ y - b)
        yield x, y, lam


def lr_admm(A, B, b, betas, x, y, lam, tau=1.3):
    gamma1, gamma2 = 1 / norm(A, 2) ** 2, 1 / norm(B, 2) ** 2
    for beta in betas:
        x = soft(x - gamma1 * A.conj().T @ (A @ x + B @ y - b - lam / beta), gamma1 / beta)
        y = soft(y - tau * gamma2 * B.conj().T @ (A @ x + B @ y - b - lam / beta), tau * gamma2 / beta)
        lam = lam - beta * (A @ x + B @ y - b)
        yield x, y, lam


def rm_ppa(A, b, r, s, theta, sigma, x, lam):
    """Algorithm 2.1 with ρ = 1."""
    for _ in itertools.count():
        x_tilde = soft(x + A.conj().T @ (lam - (2 - theta) / s * (A @ x - b)) / r, 1 / r)
        lam_tilde = lam - (theta * (A @ x_tilde - b) + (1 - theta) * (A @ x - b)) / s
        x, lam = x - sigma * (x - x_tilde), lam - sigma * (lam - lam_tilde)
        yield x, None, lam


# The three below minimise ½‖Ax − b‖² + μ‖Dx‖₁, and yield (x, the multiplier of Dx). Each dual prox is explicit.


def chambolle_pock(A, b, D, mu, sigma, tau, theta):
    x = x_bar = np.zeros(A.shape[1])
    p, q = np.zeros(len(A)), np.zeros(len(D))
    while True:
        p = (p + sigma * (A @ x_bar - b)) / (1 + sigma)
        q = np.clip(q + sigma * D @ x_bar, -mu, mu)
        x_new = x - tau * (A.T @ p + D.T @ q)
        x, x_bar = x_new, x_new + theta * (x_new - x)
        yield x, q


def condat_vu(A, b, D, mu, sigma, tau):
    x, q = np.zeros(A.shape[1]), np.zeros(len(D))
    while True:
        x_new = x - tau * A.T @ (A @ x - b) - tau * D.T @ q
        x, q = x_new, np.clip(q + sigma * D @ (2 * x_new - x), -mu, mu)
        yield x, q


def admm(A, b, D, mu, beta, alpha):
    z = u = np.zeros(len(D))
    while True:
        x = solve(A.T @ A + beta * D.T @ D, A.T @ b + beta * D.T @ (z - u))
        relaxed = alpha * D @ x + (1 - alpha) * z
        z = soft(relaxed + u, mu / beta)
        u = u + relaxed - z
        yield x, beta * u
