//! The range of an axis, and its ticks at round numbers.
//!
//! Linear ticks are multiples of 1, 2 or 5 times a power of ten, as in Heckbert's "nice numbers" (*Graphics
//! Gems*, 1990).

use crate::table::grouped;

/// The approximate number of intervals between the ticks of an axis.
const TICK_INTERVALS: f64 = 6.0;

/// The mapping of values to positions along an axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scale {
    /// Linear, over the range of the data.
    #[default]
    Linear,
    /// Linear, over a range that includes zero.
    FromZero,
    /// Logarithmic, with ticks at powers of ten.
    Log10,
    /// Logarithmic, with ticks at powers of two, as suits cores and mesh sizes.
    Log2,
}

impl Scale {
    /// Returns the value itself or its logarithm, or `None` if the scale cannot show the value.
    fn transform(self, value: f64) -> Option<f64> {
        let transformed = match self {
            Self::Linear | Self::FromZero => value,
            Self::Log10 => value.log10(),
            Self::Log2 => value.log2(),
        };
        // The bound keeps differences from overflowing.
        (transformed.abs() < 1e300).then_some(transformed)
    }
}

/// The title and the scale of an axis.
#[derive(Clone, Debug, Default)]
pub struct Axis {
    pub(super) title: String,
    pub(super) scale: Scale,
}

impl Axis {
    /// Creates an axis, whose range will be fitted to the data.
    pub fn new(title: impl Into<String>, scale: Scale) -> Self {
        Self { title: title.into(), scale }
    }
}

/// An axis whose range has been fitted to data.
pub(super) struct FittedAxis {
    scale: Scale,
    /// The lower end of the range, as a logarithm on a logarithmic scale.
    low: f64,
    /// The upper end of the range, as a logarithm on a logarithmic scale.
    high: f64,
}

/// A labelled mark on an axis.
pub(super) struct Tick {
    /// The position along the axis, from 0 to 1.
    pub fraction: f64,
    pub label: String,
}

impl FittedAxis {
    /// Chooses a range that holds all `values` that the scale can show, with a margin.
    pub fn new(scale: Scale, values: impl Iterator<Item = f64>) -> Self {
        let zero = (scale == Scale::FromZero).then_some(0.0);
        let (low, high) = values
            .chain(zero)
            .filter_map(|value| scale.transform(value))
            .map(|x| (x, x))
            .reduce(|(low, high), (x, _)| (low.min(x), high.max(x)))
            .unwrap_or((0.0, 1.0));
        // Data that differ only by rounding errors, such as a conserved integral, are shown as constant.
        let is_flat = high - low <= 1e-9 * high.abs() + 1e-290;
        let margin = match scale {
            Scale::Log10 => (0.04 * (high - low)).max(0.5 * (0.8 - (high - low))),
            Scale::Log2 if is_flat => 1.0,
            _ if is_flat && high.abs() > 1e-280 => 0.1 * high.abs(),
            _ if is_flat => 1.0,
            _ => 0.04 * (high - low),
        };
        Self { scale, low: if zero == Some(low) { low } else { low - margin }, high: high + margin }
    }

    /// Returns the position of a value along the axis, from 0 at the lower end to 1 at the upper end.
    pub fn fraction(&self, value: f64) -> Option<f64> {
        self.scale.transform(value).map(|transformed| (transformed - self.low) / (self.high - self.low))
    }

    /// Returns the ticks in ascending order.
    pub fn ticks(&self) -> Vec<Tick> {
        let span = self.high - self.low;
        let multiples = |step: f64| {
            ((self.low / step).ceil() as i64..=(self.high / step).floor() as i64)
                .map(move |k| k as f64 * step)
        };
        let tick = |value: f64, label: String| {
            let fraction = self.fraction(value).filter(|fraction| (0.0..=1.0).contains(fraction))?;
            Some(Tick { fraction, label })
        };
        let exponents = multiples((span / (TICK_INTERVALS + 1.0)).ceil());
        match self.scale {
            Scale::Log2 => exponents
                .filter_map(|exponent| tick(exponent.exp2(), format_power_of_two(exponent)))
                .collect(),
            Scale::Log10 if span > 2.5 => {
                let is_plain = self.low > -4.0 && self.high < 5.0;
                let label = |exponent: f64| {
                    if is_plain { format_tick(10f64.powf(exponent)) } else { format!("1e{exponent}") }
                };
                exponents.filter_map(|exponent| tick(10f64.powf(exponent), label(exponent))).collect()
            }
            Scale::Log10 => (self.low.floor() as i32..=self.high.floor() as i32)
                .flat_map(|exponent| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(exponent)))
                .filter_map(|value| tick(value, format_tick(value)))
                .collect(),
            Scale::Linear | Scale::FromZero => {
                let unit = 10f64.powf((span / TICK_INTERVALS).log10().floor());
                let mut steps = [1.0, 2.0, 5.0].into_iter().map(|digit| digit * unit);
                let step = steps.find(|step| span / step <= TICK_INTERVALS + 1.0).unwrap_or(10.0 * unit);
                multiples(step).filter_map(|value| tick(value, format_tick(value))).collect()
            }
        }
    }
}

/// Formats 2 to the power of an integer `exponent`, such as `1 024` or `1/8`.
fn format_power_of_two(exponent: f64) -> String {
    format!("{}{}", if exponent < 0.0 { "1/" } else { "" }, grouped(exponent.abs().exp2() as u64, " "))
}

/// Formats a round number without its rounding errors, and with an exponent only if it is very small or large.
fn format_tick(number: f64) -> String {
    let number: f64 = format!("{number:.11e}").parse().unwrap_or(number);
    if number == 0.0 || (1e-3..1e6).contains(&number.abs()) {
        number.to_string()
    } else {
        format!("{number:e}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(scale: Scale, numbers: &[f64]) -> String {
        let ticks = FittedAxis::new(scale, numbers.iter().copied()).ticks();
        ticks.into_iter().map(|tick| tick.label).collect::<Vec<_>>().join(", ")
    }

    #[test]
    fn ticks_are_round() {
        assert_eq!(labels(Scale::Linear, &[0.1, 0.52]), "0.1, 0.2, 0.3, 0.4, 0.5");
        assert_eq!(labels(Scale::FromZero, &[80.0, 100.0]), "0, 20, 40, 60, 80, 100");
        assert_eq!(labels(Scale::Log10, &[1e-6, 0.0, 2e-3]), "1e-6, 1e-5, 1e-4, 1e-3");
        assert_eq!(labels(Scale::Log10, &[0.9, 11.0]), "1, 2, 5, 10");
        assert_eq!(labels(Scale::Log2, &[0.25, 2.0]), "1/4, 1/2, 1, 2");
    }

    #[test]
    fn any_data_get_some_ticks() {
        let data: [&[f64]; 6] =
            [&[], &[0.0], &[3.0, 3.0 + 1e-15], &[f64::NAN, -1.0], &[1e-320, f64::MAX], &[-1e299, 1e299]];
        for scale in [Scale::Linear, Scale::FromZero, Scale::Log10, Scale::Log2] {
            for numbers in data {
                let count = FittedAxis::new(scale, numbers.iter().copied()).ticks().len();
                assert!((2..=9).contains(&count), "{scale:?} {numbers:?}: {count}");
            }
        }
    }
}
