//! The range of an axis, and its ticks at round numbers.

use crate::table::grouped;

/// About so many intervals lie between the ticks of an axis.
const INTERVALS: f64 = 6.0;

/// How numbers are spread along an axis.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Scale {
    /// Evenly, over the range of the data.
    #[default]
    Linear,
    /// Evenly, with zero in the range.
    FromZero,
    /// By their logarithm, with ticks at powers of ten.
    Log10,
    /// By their logarithm, with ticks at powers of two, as for cores and mesh sizes.
    Log2,
}

/// A title and a scale.
#[derive(Clone, Debug, Default)]
pub struct Axis {
    pub(super) title: String,
    pub(super) scale: Scale,
}

impl Axis {
    /// The range comes from the data.
    pub fn new(title: impl Into<String>, scale: Scale) -> Self {
        Self { title: title.into(), scale }
    }
}

/// An axis fitted to data. Its ends are logarithms where the scale is.
pub(super) struct Ruler {
    scale: Scale,
    low: f64,
    high: f64,
}

impl Scale {
    /// `None` for a number that has no place on this scale.
    fn level(self, number: f64) -> Option<f64> {
        let level = match self {
            Self::Linear | Self::FromZero => number,
            Self::Log10 => number.log10(),
            Self::Log2 => number.log2(),
        };
        // Differences of levels must not overflow.
        (level.abs() < 1e300).then_some(level)
    }
}

impl Ruler {
    pub fn new(scale: Scale, numbers: impl Iterator<Item = f64>) -> Self {
        let zero = (scale == Scale::FromZero).then_some(0.0);
        let levels = numbers.chain(zero).filter_map(|number| scale.level(number));
        let (low, high) =
            levels.map(|x| (x, x)).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
        // What differs by rounding alone, such as a conserved integral, shows as constant.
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

    /// From 0 at the low end to 1 at the high one.
    pub fn place(&self, number: f64) -> Option<f64> {
        self.scale.level(number).map(|level| (level - self.low) / (self.high - self.low))
    }

    /// Places, and their labels.
    pub fn ticks(&self) -> Vec<(f64, String)> {
        let span = self.high - self.low;
        let multiples = |step: f64| {
            ((self.low / step).ceil() as i64..=(self.high / step).floor() as i64)
                .map(move |k| k as f64 * step)
        };
        let powers = multiples((span / (INTERVALS + 1.0)).ceil());
        let labelled: Vec<(f64, String)> = match self.scale {
            Scale::Log2 => powers.map(|power| (power.exp2(), power_of_two(power))).collect(),
            Scale::Log10 if span > 2.5 => {
                let is_plain = self.low > -4.0 && self.high < 5.0;
                let label =
                    |power: f64| if is_plain { short(10f64.powf(power)) } else { format!("1e{power}") };
                powers.map(|power| (10f64.powf(power), label(power))).collect()
            }
            Scale::Log10 => (self.low.floor() as i32..=self.high.floor() as i32)
                .flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)))
                .map(|number| (number, short(number)))
                .collect(),
            Scale::Linear | Scale::FromZero => {
                let unit = 10f64.powf((span / INTERVALS).log10().floor());
                let mut steps = [1.0, 2.0, 5.0].into_iter().map(|digit| digit * unit);
                let step = steps.find(|step| span / step <= INTERVALS + 1.0).unwrap_or(10.0 * unit);
                multiples(step).map(|number| (number, short(number))).collect()
            }
        };
        let placed = labelled.into_iter().filter_map(|(number, label)| Some((self.place(number)?, label)));
        placed.filter(|(place, _)| (0.0..=1.0).contains(place)).collect()
    }
}

fn power_of_two(power: f64) -> String {
    format!("{}{}", if power < 0.0 { "1/" } else { "" }, grouped(power.abs().exp2() as u64, " "))
}

/// Without the digits that rounding added, and with an exponent only where it helps.
fn short(number: f64) -> String {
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
        let ticks = Ruler::new(scale, numbers.iter().copied()).ticks();
        ticks.into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(", ")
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
                let count = Ruler::new(scale, numbers.iter().copied()).ticks().len();
                assert!((2..=9).contains(&count), "{scale:?} {numbers:?}: {count}");
            }
        }
    }
}
