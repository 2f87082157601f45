//! Interval arithmetic (Moore, *Interval Analysis*): bounds on a formula over a box in space and time, and a measure of
//! how rough it is there. Sampling cannot tell that a short pulse lies between its points, but an enclosure can.
//!
//! The bounds may be too wide if a variable occurs more than once, and they tighten as the box shrinks. They are not
//! rounded outwards. One enclosure costs a few evaluations of the formula.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use crate::formula::Formula;
use crate::node::{Node, Variable};
use crate::operation::Op::{self, *};
use crate::table;

/// Below this exponent the exponential function counts as zero, and so as smooth.
const NEGLIGIBLE_EXPONENT: f64 = -25.0;
/// Beyond these arguments, tanh and erf count as constant.
const FLAT_TANH: f64 = 13.0;
const FLAT_ERF: f64 = 5.0;
/// Whole powers up to this one count as smooth.
const MAX_SMOOTH_POWER: f64 = 12.0;

/// The numbers between two bounds, which may be infinite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    /// The lower bound.
    pub lower: f64,
    /// The upper bound.
    pub upper: f64,
}

impl Interval {
    /// No number, which is the start of a [`hull`](Self::hull).
    pub const EMPTY: Self = Self { lower: f64::INFINITY, upper: f64::NEG_INFINITY };
    const ALL: Self = Self { lower: f64::NEG_INFINITY, upper: f64::INFINITY };

    /// The numbers between two ends, which may come in either order. It holds all numbers if an end is not a number.
    pub fn between(a: f64, b: f64) -> Self {
        if a.is_nan() || b.is_nan() { Self::ALL } else { Self { lower: a.min(b), upper: a.max(b) } }
    }

    /// One number.
    pub fn point(value: f64) -> Self {
        Self::between(value, value)
    }

    /// The least interval that holds both.
    pub fn hull(self, other: Self) -> Self {
        Self { lower: self.lower.min(other.lower), upper: self.upper.max(other.upper) }
    }

    /// The upper bound minus the lower.
    pub fn width(self) -> f64 {
        if self.is_point() { 0.0 } else { self.upper - self.lower }
    }

    /// The number that lies a `fraction` of the way through.
    pub fn at(self, fraction: f64) -> f64 {
        self.lower + fraction * (self.upper - self.lower)
    }

    /// The lower and the upper half.
    pub fn halves(self) -> [Self; 2] {
        [Self { upper: self.at(0.5), ..self }, Self { lower: self.at(0.5), ..self }]
    }

    fn is_point(self) -> bool {
        self.lower == self.upper
    }

    fn contains(self, value: f64) -> bool {
        self.lower <= value && value <= self.upper
    }

    /// The image under a monotone function.
    fn map(self, function: impl Fn(f64) -> f64) -> Self {
        Self::between(function(self.lower), function(self.upper))
    }

    fn clamped(self, lower: f64, upper: f64) -> Self {
        self.map(|x| x.clamp(lower, upper))
    }

    fn abs(self) -> Self {
        let ends = self.map(f64::abs);
        if self.contains(0.0) { Self { lower: 0.0, ..ends } } else { ends }
    }

    /// The hull of a function's values at the four pairs of ends.
    fn over_corners(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        other.map(|b| function(self.lower, b)).hull(other.map(|b| function(self.upper, b)))
    }

    fn times(self, other: Self) -> Self {
        self.over_corners(other, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b })
    }

    fn reciprocal(self) -> Self {
        match (self.lower < 0.0, self.upper > 0.0) {
            (true, true) => Self::ALL,
            (true, false) => self.abs().map(|x| -x.recip()),
            (false, _) => self.abs().map(f64::recip),
        }
    }

    /// Whether it holds `phase` plus some multiple of a `period`.
    fn meets(self, phase: f64, period: f64) -> bool {
        ((self.lower - phase) / period).ceil() * period + phase <= self.upper
    }

    /// The image under the sine or the cosine, which has a maximum at `peak`.
    fn wave(self, function: impl Fn(f64) -> f64, peak: f64) -> Self {
        let ends = self.map(function);
        Self {
            lower: if self.meets(peak + PI, TAU) { -1.0 } else { ends.lower },
            upper: if self.meets(peak, TAU) { 1.0 } else { ends.upper },
        }
    }

    /// The variation of a function that is singular at zero: twice the width of log |x|.
    fn nearness_to_zero(self) -> f64 {
        2.0 * self.abs().map(f64::ln).width()
    }

    /// Whether all its numbers count as true, or all as false.
    fn truth(self) -> Option<bool> {
        if self.contains(0.0) { self.is_point().then_some(false) } else { Some(true) }
    }
}

/// What is known of a formula over a box.
#[derive(Clone, Copy, Debug)]
pub struct Enclosure {
    /// Bounds on its values.
    pub range: Interval,
    /// Whether it may jump or have a kink.
    pub switches: bool,
    /// The largest change in the argument of any of its smooth functions, in units in which the sine's is in radians. A
    /// Gauss rule of q points integrates it well if this is at most q. Polynomials of low degree have none.
    pub variation: f64,
    /// Whether it may go to a bound and back, as a square does around zero. It then covers its range twice.
    turns: bool,
}

impl Enclosure {
    fn smooth(range: Interval) -> Self {
        Self::varying(range, 0.0)
    }

    fn varying(range: Interval, variation: f64) -> Self {
        Self { range, switches: false, variation, turns: false }
    }

    /// Whether the formula may switch, or varies by more than a `limit`.
    pub fn is_rough(&self, limit: f64) -> bool {
        self.switches || self.variation > limit
    }
}

impl Formula {
    /// What is known of the formula where x, y, z and t lie within some `bounds`.
    pub fn enclose(&self, bounds: &[Interval; 4]) -> Enclosure {
        let two = Enclosure::smooth(Interval::point(2.0));
        let mut enclosures: Vec<Enclosure> = Vec::with_capacity(self.nodes.len());
        for node in self.nodes.iter() {
            enclosures.push(match *node {
                Node::Constant(bits) => Enclosure::smooth(Interval::point(f64::from_bits(bits))),
                Node::Variable(variable) => Enclosure::smooth(bounds[variable as usize]),
                Node::Apply(Mul, [a, b, _]) if a == b => apply(Pow, [enclosures[a], two, two]),
                Node::Apply(op @ (Table(index) | TableSlope(index)), [a, ..]) => {
                    looked_up(op, self.tables.get(index), enclosures[a])
                }
                Node::Apply(op, operands) => apply(op, operands.map(|id| enclosures[id])),
            });
        }
        enclosures[enclosures.len() - 1]
    }

    /// The times within a `span` at which the argument of a table passes one of its rows, in no order. Only arguments of
    /// the form a·t + b are followed.
    pub fn table_times(&self, span: Interval) -> Vec<f64> {
        let mut times = Vec::new();
        for node in self.nodes.iter() {
            let Node::Apply(Table(index) | TableSlope(index), [argument, ..]) = *node else { continue };
            let argument = self.part(argument);
            let rate = argument.derivative(Variable::T).as_constant().filter(|rate| rate.is_normal());
            let enclosure = argument.enclose(&[Interval::ALL, Interval::ALL, Interval::ALL, span]);
            if let Some(rate) = rate.filter(|_| !enclosure.switches && enclosure.range.width().is_finite()) {
                let at_start = argument.evaluate([0.0; 3], span.lower);
                let kinks =
                    self.tables.get(index).kinks_between(enclosure.range.lower, enclosure.range.upper);
                times.extend(kinks.iter().map(|kink| span.lower + (kink - at_start) / rate));
            }
        }
        times
    }

    /// The largest parts of the formula that depend on t and on nothing else.
    pub fn parts_in_time(&self) -> Vec<Formula> {
        let mut has_space = Vec::with_capacity(self.nodes.len());
        let mut has_time = Vec::with_capacity(self.nodes.len());
        let mut roots = Vec::new();
        for node in self.nodes.iter() {
            let is_time = *node == Node::Variable(Variable::T);
            let operands = node.operands().iter().copied();
            let is_spatial =
                matches!(node, Node::Variable(_)) && !is_time || operands.clone().any(|id| has_space[id]);
            has_time.push(is_time || operands.clone().any(|id| has_time[id]));
            has_space.push(is_spatial);
            roots.extend(operands.filter(|&id| is_spatial && has_time[id] && !has_space[id]));
        }
        let last = self.nodes.len() - 1;
        roots.extend((has_time[last] && !has_space[last]).then_some(last));
        roots.sort_unstable();
        roots.dedup();
        roots.into_iter().map(|root| self.part(root)).collect()
    }
}

/// The enclosure of an operation's result. Operands beyond its arity are ignored.
fn apply(op: Op, operands: [Enclosure; 3]) -> Enclosure {
    let [a, b, c] = operands.map(|operand| operand.range);
    let used = &operands[..op.arity()];
    if used.iter().all(|operand| operand.range.is_point()) {
        return Enclosure::smooth(Interval::point(op.apply([a.lower, b.lower, c.lower])));
    }
    match op {
        If if a.truth().is_some() => return operands[if a.truth() == Some(true) { 1 } else { 2 }],
        Min | Max if a.upper <= b.lower => return operands[usize::from(op == Max)],
        Min | Max if b.upper <= a.lower => return operands[usize::from(op == Min)],
        _ => {}
    }
    let turns = used.iter().any(|operand| operand.turns);
    let mut own = if op.is_logical() { logical(op, a, b) } else { arithmetic(op, [a, b, c], turns) };
    let is_flat = match op {
        Exp => a.upper < NEGLIGIBLE_EXPONENT,
        Tanh => a.abs().lower > FLAT_TANH,
        Erf | Erfc => a.abs().lower > FLAT_ERF,
        _ => false,
    };
    if is_flat || own.range.is_point() {
        return Enclosure::smooth(own.range);
    }
    if turns {
        own.turns = true;
        own.variation *= 2.0;
    }
    for operand in used {
        own.switches |= operand.switches;
        own.variation = own.variation.max(operand.variation);
    }
    own
}

/// The enclosure of the value or of the slope of a `table`, as `op` says, at an `argument`.
fn looked_up(op: Op, table: &table::Table, argument: Enclosure) -> Enclosure {
    let Interval { lower, upper } = argument.range;
    let has_kinks = !table.kinks_between(lower, upper).is_empty();
    let range = match op {
        Table(_) => {
            let [least, greatest] = table.range(lower, upper);
            Interval::between(least, greatest)
        }
        _ if has_kinks => Interval::ALL,
        _ => argument.range.map(|x| table.slope(x)),
    };
    if range.is_point() {
        Enclosure::smooth(range)
    } else {
        Enclosure { range, switches: argument.switches || has_kinks, ..argument }
    }
}

/// The enclosure of an operation whose value is 0 or 1.
fn logical(op: Op, a: Interval, b: Interval) -> Enclosure {
    let decide = |is_true: bool, is_false: bool| (is_true || is_false).then_some(is_true);
    let are_apart = a.upper < b.lower || b.upper < a.lower;
    let verdict = match op {
        Less => decide(a.upper < b.lower, a.lower >= b.upper),
        LessEqual => decide(a.upper <= b.lower, a.lower > b.upper),
        Greater => return logical(Less, b, a),
        GreaterEqual => return logical(LessEqual, b, a),
        Equal => decide(false, are_apart),
        NotEqual => decide(are_apart, false),
        And => decide(
            a.truth() == Some(true) && b.truth() == Some(true),
            [a, b].iter().any(|x| x.truth() == Some(false)),
        ),
        Or => decide(
            [a, b].iter().any(|x| x.truth() == Some(true)),
            a.truth() == Some(false) && b.truth() == Some(false),
        ),
        _ => a.truth().map(|truth| !truth),
    };
    let range = verdict.map_or(Interval::between(0.0, 1.0), |truth| Interval::point(f64::from(truth)));
    Enclosure { switches: verdict.is_none(), ..Enclosure::smooth(range) }
}

/// The enclosure of any other operation, without the roughness of its operands. `turns` says whether one of them does.
fn arithmetic(op: Op, [a, b, c]: [Interval; 3], turns: bool) -> Enclosure {
    let varying = Enclosure::varying;
    let switching = |range: Interval| Enclosure { switches: true, ..Enclosure::smooth(range) };
    let function = |x: f64| op.apply([x, 0.0, 0.0]);
    match op {
        Add => Enclosure::smooth(Interval::between(a.lower + b.lower, a.upper + b.upper)),
        Sub => Enclosure::smooth(Interval::between(a.lower - b.upper, a.upper - b.lower)),
        Neg => Enclosure::smooth(a.map(function)),
        Mul => Enclosure::smooth(a.times(b)),
        Div => varying(a.times(b.reciprocal()), b.nearness_to_zero()),
        Pow => power(a, b),
        If => switching(b.hull(c)),
        Min => switching(Interval::between(a.lower.min(b.lower), a.upper.min(b.upper))),
        Max => switching(Interval::between(a.lower.max(b.lower), a.upper.max(b.upper))),
        Abs => Enclosure { switches: a.lower < 0.0 && a.upper > 0.0, ..Enclosure::smooth(a.abs()) },
        Floor => switching(a.map(function)),
        Sin => varying(a.wave(function, FRAC_PI_2), a.width()),
        Cos => varying(a.wave(function, 0.0), a.width()),
        Tan if a.meets(FRAC_PI_2, PI) => varying(Interval::ALL, f64::INFINITY),
        Tan | Sinh | Tanh => varying(a.map(function), a.width()),
        Erf | Erfc => varying(a.map(function), 2.0 * a.width()),
        Cosh => varying(a.abs().map(function), a.width()),
        Asin | Acos => Enclosure::smooth(a.clamped(-1.0, 1.0).map(function)),
        Atan => varying(a.map(function), a.map(f64::asinh).width()),
        Atan2 if a.contains(0.0) && b.lower <= 0.0 => switching(Interval::between(-PI, PI)),
        Atan2 => Enclosure::smooth(a.over_corners(b, f64::atan2)),
        Exp => exponential(a, turns),
        Log | Log10 | Sqrt => varying(a.clamped(0.0, f64::INFINITY).map(function), a.nearness_to_zero()),
        _ => unreachable!("{op:?} is a logical operation"),
    }
}

/// The variation of exp(g) is that of 2√|g|, so that a Gaussian counts by its widths, in its tail as in its middle. Where
/// g passes zero and never `turns`, it is that of g itself.
fn exponential(exponent: Interval, turns: bool) -> Enclosure {
    let offset = if turns { 0.0 } else { 1.0 };
    let warped = exponent.map(|g| 2.0 * ((offset + g.abs()).sqrt() - offset).copysign(g));
    Enclosure::varying(exponent.map(f64::exp), warped.width())
}

fn power(base: Interval, exponent: Interval) -> Enclosure {
    let n = exponent.lower;
    let is_whole = exponent.is_point() && n.fract() == 0.0;
    if !is_whole {
        let power = exponential(exponent.times(base.clamped(0.0, f64::INFINITY).map(f64::ln)), false);
        return Enclosure { variation: power.variation.max(base.nearness_to_zero()), ..power };
    }
    let monotone_part = if n % 2.0 == 0.0 { base.abs() } else { base };
    let range = monotone_part.map(|x| Pow.apply([x, n.abs(), 0.0]));
    if n < 0.0 {
        return Enclosure::varying(range.reciprocal(), range.nearness_to_zero());
    }
    let variation = if n <= MAX_SMOOTH_POWER { 0.0 } else { n * base.width() / base.abs().upper };
    let turns = n % 2.0 == 0.0 && base.lower < 0.0 && base.upper > 0.0;
    Enclosure { turns, ..Enclosure::varying(range, variation) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scope;

    fn parse(text: &str) -> Formula {
        Formula::parse(text, &Scope { dimension: 2, ..Scope::default() }).unwrap()
    }

    fn in_time(text: &str, from: f64, to: f64) -> Enclosure {
        let unit = Interval::between(0.0, 1.0);
        parse(text).enclose(&[unit, unit, unit, Interval::between(from, to)])
    }

    #[test]
    fn every_value_lies_within_the_bounds() {
        let unary =
            "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt abs floor erf erfc - !".split(' ');
        let binary = "+ - * / ^ < <= > >= == != && ||".split(' ');
        let others = "x^2 x^3 x^-1 x^-2 x^0.3 x*x min(x,y) max(x,y) atan2(x,y) if(x<y,x,t) if(floor(x),y,t)"
            .split(' ');
        let texts = (unary.map(|name| format!("{name}(x)")))
            .chain(binary.map(|sign| format!("x {sign} y")))
            .chain(others.map(String::from));
        let mut random = fastrand::Rng::with_seed(1);
        for text in texts {
            let formula = parse(&text);
            for _ in 0..500 {
                let bounds = [(); 4].map(|()| {
                    let lower = 8.0 * random.f64() - 4.0;
                    Interval::between(lower, lower + 5.0 * random.f64().powi(3))
                });
                let range = formula.enclose(&bounds).range;
                let [x, y, z, t] = bounds.map(|bound| bound.at(random.f64()));
                let value = formula.evaluate([x, y, z], t);
                let slack = 1e-12 * value.abs();
                let is_inside = range.lower - slack <= value && value <= range.upper + slack;
                assert!(is_inside || value.is_nan(), "{text} is {value} within {bounds:?}, not in {range:?}");
            }
        }
    }

    #[test]
    fn only_a_switch_that_may_act_counts() {
        let pulse = "if(t > 0.3 && t < 0.31, 5 + x, 0) * if(t < 2, 1, abs(y - 0.5))";
        assert!(in_time(pulse, 0.0, 1.0).switches);
        assert!(!in_time(pulse, 0.301, 0.309).switches);
        assert_eq!(in_time(pulse, 0.301, 0.309).range, Interval::between(5.0, 6.0));
        assert!(!in_time(pulse, 0.4, 3.0).switches);
    }

    #[test]
    fn a_gaussian_varies_only_where_it_matters() {
        let gaussian = "exp(-((t - 0.5)/0.001)^2)";
        assert!(in_time(gaussian, 0.0, 1.0).variation > 900.0);
        assert!(in_time(gaussian, 0.502, 0.503).variation < 2.0);
        assert!((in_time(gaussian, 0.499, 0.501).variation - 4.0).abs() < 1e-9);
        assert_eq!(in_time(gaussian, 0.0, 0.49).variation, 0.0);
    }

    #[test]
    fn the_parts_in_time_are_the_largest() {
        let parts = parse("exp(-x^2 - (t - 1)^2) * if(t < 2, 3, 0) + y").parts_in_time();
        let mut values: Vec<f64> = parts.iter().map(|part| part.evaluate([9.0; 3], -1.0).abs()).collect();
        values.sort_by(f64::total_cmp);
        assert_eq!(values, [3.0, 4.0]);
        assert_eq!(parse("sin(t) + 1").parts_in_time().len(), 1);
        assert!(parse("x + 1").parts_in_time().is_empty());
    }
}
