//! Derivatives in physical space and time, as combinations of those along the parameters.

use std::ops::{Add, Mul, Sub};

use super::shapes::SQUARE;
use crate::quadrature::Lanes;

/// A jet is one of the [`DERIVATIVES`](super::shapes::DERIVATIVES). From this one on, the first four come again,
/// differentiated along the time of a slab.
pub const RATE: usize = SQUARE;
pub const JETS: usize = RATE + 4;

/// Σ coefficient·jet at a group of points, over the value, the first derivatives, and their rates.
#[derive(Clone, Copy, Default)]
pub struct Operator {
    /// The coefficients that occur.
    mask: u8,
    coefficients: [Lanes; 8],
}

impl Operator {
    /// The function itself.
    #[inline(always)]
    pub fn value() -> Self {
        let mut value = Self::default();
        value.put(0, Lanes::splat(1.0));
        value
    }

    /// Adds a term.
    #[inline(always)]
    pub fn put(&mut self, jet: usize, coefficient: Lanes) {
        let slot = if jet < RATE { jet } else { jet + 4 - RATE };
        self.mask |= 1 << slot;
        self.coefficients[slot] = self.coefficients[slot] + coefficient;
    }

    /// Each jet that occurs, with its coefficient.
    #[inline(always)]
    pub fn terms(&self) -> Terms<'_> {
        Terms(self.mask, &self.coefficients)
    }

    /// The same applied to v + s ∂ₜv, on a domain that does not move.
    #[inline(always)]
    pub fn tested(&self, s: f64) -> Self {
        let mut tested = *self;
        for (jet, coefficient) in self.terms() {
            if s != 0.0 {
                tested.put(RATE + jet, coefficient * s);
            }
        }
        tested
    }

    /// Its values for a function with these `jets`.
    #[inline(always)]
    pub fn of(&self, jets: &[Vec<f64>; JETS], group: usize) -> Lanes {
        let mut sum = Lanes::default();
        for (jet, coefficient) in self.terms() {
            sum = sum + coefficient * Lanes::load(&jets[jet], group);
        }
        sum
    }
}

pub struct Terms<'a>(u8, &'a [Lanes; 8]);

impl Iterator for Terms<'_> {
    type Item = (usize, Lanes);

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        let slot = self.0.trailing_zeros() as usize;
        self.0 &= self.0.wrapping_sub(1);
        Some((if slot < 4 { slot } else { slot + RATE - 4 }, *self.1.get(slot)?))
    }
}

impl Add for Operator {
    type Output = Self;

    #[inline(always)]
    fn add(mut self, other: Self) -> Self {
        for (jet, coefficient) in other.terms() {
            self.put(jet, coefficient);
        }
        self
    }
}

impl Sub for Operator {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.add(other.mul(Lanes::splat(-1.0)))
    }
}

impl Mul<Lanes> for Operator {
    type Output = Self;

    #[inline(always)]
    fn mul(mut self, factor: Lanes) -> Self {
        let mut mask = self.mask;
        while let Some(coefficient) = self.coefficients.get_mut(mask.trailing_zeros() as usize) {
            *coefficient = *coefficient * factor;
            mask &= mask.wrapping_sub(1);
        }
        self
    }
}

/// What multiplies each jet of a test function and each jet of a trial function, at all points of a brick.
#[derive(Default)]
pub struct Integrand {
    groups: usize,
    /// For each pair of jets; empty if it does not occur.
    fields: Vec<Vec<Lanes>>,
}

impl Integrand {
    /// Starts anew, on so many groups of points.
    pub fn clear(&mut self, groups: usize) {
        self.groups = groups;
        self.fields.resize_with(JETS * JETS, Vec::new);
        self.fields.iter_mut().for_each(Vec::clear);
    }

    #[inline(always)]
    pub fn put(&mut self, group: usize, [test, trial]: [usize; 2], value: Lanes) {
        let field = &mut self.fields[test * JETS + trial];
        if field.is_empty() {
            field.resize(self.groups, Lanes::default());
        }
        field[group] = field[group] + value;
    }

    /// Adds `weight`·(`test` v)·(`trial` u).
    #[inline(always)]
    pub fn add(&mut self, group: usize, weight: Lanes, test: &Operator, trial: &Operator) {
        for (i, left) in test.terms() {
            for (j, right) in trial.terms() {
                self.put(group, [i, j], weight * left * right);
            }
        }
    }

    /// Adds `weight`·(`test` v).
    #[inline(always)]
    pub fn load(&mut self, group: usize, weight: Lanes, test: &Operator) {
        for (i, left) in test.terms() {
            self.put(group, [i, 0], weight * left);
        }
    }

    /// The pairs of derivatives in space, with their factors, whose test and trial jets are `rates` or not.
    pub fn terms(
        &self,
        rates: [bool; 2],
        points: usize,
    ) -> impl Iterator<Item = ([usize; 2], &[f64])> + Clone {
        let used = self.fields.iter().enumerate().filter(|(_, field)| !field.is_empty());
        let used = used.map(move |(i, field)| ([i / JETS, i % JETS], &bytemuck::cast_slice(field)[..points]));
        used.filter(move |(jets, _)| jets.map(|jet| jet >= RATE) == rates)
            .map(|(jets, field)| (jets.map(|jet| jet % RATE), field))
    }
}
