"""Pr{value >= floor} for a normal value, as CasADi expressions: (45), (46) and (49)."""

import math

import casadi

from nlpmodel.model.algebra import Value, where


def cdf(score: Value) -> Value:
    return 0.5 * (1 + casadi.erf(score / math.sqrt(2)))


def density(score: Value) -> Value:
    return casadi.exp(-(score**2) / 2) / math.sqrt(2 * math.pi)


def smooth_minimum(alpha: Value, epsilon: Value) -> Value:
    """The paper's phi_epsilon, a differentiable stand-in for min(alpha, 0)."""
    rounded = -(casadi.fmin(alpha - epsilon, 0) ** 2) / (4 * epsilon)
    return where(alpha < -epsilon, alpha, rounded)
