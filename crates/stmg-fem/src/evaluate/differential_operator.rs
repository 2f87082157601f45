//! First derivatives in physical space and time, as combinations of the derivatives along the parameters.

use std::ops::{Add, Mul, Sub};

use crate::basis::derivative::{Derivative, EvalMode};
use crate::basis::lanes::Lanes;
use crate::basis::point_arrays::PointArrays;

/// The number of modes that an operator may use: the value and the three first derivatives, each with ψ and with ψ′.
const N_SLOTS: usize = 8;

/// The linear operator u ↦ Σ coefficient · (mode of u), at a group of points.
#[derive(Clone, Copy, Default)]
pub struct DifferentialOperator {
    /// One bit for each slot whose mode occurs.
    used: u8,
    coefficients: [Lanes; N_SLOTS],
}

#[inline(always)]
fn slot_of(mode: EvalMode) -> usize {
    mode.in_space().index() + if mode.is_time_derivative() { 4 } else { 0 }
}

#[inline(always)]
fn mode_of(slot: usize) -> EvalMode {
    EvalMode::from_index(if slot < 4 { slot } else { Derivative::COUNT + slot - 4 })
}

impl DifferentialOperator {
    /// The operator u ↦ u.
    #[inline(always)]
    pub fn identity() -> Self {
        let mut identity = Self::default();
        identity.add_term(EvalMode::VALUE, Lanes::ONE);
        identity
    }

    /// Adds `coefficient` · (`mode` of u).
    #[inline(always)]
    pub fn add_term(&mut self, mode: EvalMode, coefficient: Lanes) {
        self.used |= 1 << slot_of(mode);
        self.coefficients[slot_of(mode)] += coefficient;
    }

    /// Each mode that occurs, with its coefficient.
    #[inline(always)]
    pub fn terms(&self) -> OperatorTerms<'_> {
        OperatorTerms { remaining: self.used, coefficients: &self.coefficients }
    }

    /// This operator in space, applied to v + s ∂ₜv on a domain at rest.
    #[inline(always)]
    pub fn upwinded(&self, s: f64) -> Self {
        let mut upwinded = *self;
        if s != 0.0 {
            for (mode, coefficient) in self.terms() {
                upwinded.add_term(mode.differentiated_in_time(), coefficient * s);
            }
        }
        upwinded
    }

    /// The values of the operator for a function whose `modes` are given, with one array for each [`EvalMode`].
    #[inline(always)]
    pub fn apply(&self, modes: &PointArrays, group: usize) -> Lanes {
        let mut sum = Lanes::ZERO;
        for (mode, coefficient) in self.terms() {
            sum += coefficient * modes.get(mode.index(), group);
        }
        sum
    }
}

/// The terms of a [`DifferentialOperator`].
pub struct OperatorTerms<'a> {
    remaining: u8,
    coefficients: &'a [Lanes; N_SLOTS],
}

impl Iterator for OperatorTerms<'_> {
    type Item = (EvalMode, Lanes);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let slot = self.remaining.trailing_zeros() as usize;
        let coefficient = *self.coefficients.get(slot)?;
        self.remaining &= self.remaining - 1;
        Some((mode_of(slot), coefficient))
    }
}

impl Add for DifferentialOperator {
    type Output = Self;

    #[inline(always)]
    fn add(mut self, other: Self) -> Self {
        for (mode, coefficient) in other.terms() {
            self.add_term(mode, coefficient);
        }
        self
    }
}

impl Sub for DifferentialOperator {
    type Output = Self;

    #[inline(always)]
    fn sub(mut self, other: Self) -> Self {
        for (mode, coefficient) in other.terms() {
            self.add_term(mode, -coefficient);
        }
        self
    }
}

impl Mul<Lanes> for DifferentialOperator {
    type Output = Self;

    #[inline(always)]
    fn mul(mut self, factor: Lanes) -> Self {
        let mut remaining = self.used;
        while let Some(coefficient) = self.coefficients.get_mut(remaining.trailing_zeros() as usize) {
            *coefficient = *coefficient * factor;
            remaining &= remaining.wrapping_sub(1);
        }
        self
    }
}
