//! The operators and functions of formulas, and their values for plain numbers.

use crate::table::Tables;

/// An operator or function. As in C, any operand but 0 counts as true, and a true result is 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Op {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    Neg,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Equal,
    NotEqual,
    And,
    Or,
    Not,
    If,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Atan2,
    Sinh,
    Cosh,
    Tanh,
    Exp,
    Log,
    Log10,
    Sqrt,
    Abs,
    Min,
    Max,
    Floor,
    Erf,
    Erfc,
    /// The value of the table with this index.
    Table(u32),
    /// The slope of the table with this index.
    TableSlope(u32),
}

use Op::*;

/// The functions that a formula can call, by name.
pub(crate) const FUNCTIONS: [(&str, Op); 21] = [
    ("if", If),
    ("sin", Sin),
    ("cos", Cos),
    ("tan", Tan),
    ("asin", Asin),
    ("acos", Acos),
    ("atan", Atan),
    ("atan2", Atan2),
    ("sinh", Sinh),
    ("cosh", Cosh),
    ("tanh", Tanh),
    ("exp", Exp),
    ("log", Log),
    ("log10", Log10),
    ("sqrt", Sqrt),
    ("abs", Abs),
    ("min", Min),
    ("max", Max),
    ("floor", Floor),
    ("erf", Erf),
    ("erfc", Erfc),
];

impl Op {
    /// Returns the function called `name`, in any letter case.
    pub fn from_function_name(name: &str) -> Option<Op> {
        FUNCTIONS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, op)| op)
    }

    /// Whether the operation is one of `<`, `<=`, `>`, `>=`, `==` and `!=`.
    pub fn is_comparison(self) -> bool {
        matches!(self, Less | LessEqual | Greater | GreaterEqual | Equal | NotEqual)
    }

    /// Whether the operation's value is always 0 or 1.
    pub fn is_logical(self) -> bool {
        self.is_comparison() || matches!(self, And | Or | Not)
    }

    /// Returns the number of operands.
    pub fn arity(self) -> usize {
        match self {
            If => 3,
            Add | Sub | Mul | Div | Pow | And | Or | Atan2 | Min | Max => 2,
            _ if self.is_comparison() => 2,
            _ => 1,
        }
    }

    /// Computes the operation's value, which may be that of one of the `tables`.
    #[inline]
    pub fn apply_with(self, tables: &Tables, operands: [f64; 3]) -> f64 {
        match self {
            Table(index) => tables.get(index).value(operands[0]),
            TableSlope(index) => tables.get(index).slope(operands[0]),
            _ => self.apply(operands),
        }
    }

    /// Computes the value of an operation that needs no table. Operands beyond its arity are ignored.
    #[inline(always)]
    pub fn apply(self, [a, b, c]: [f64; 3]) -> f64 {
        let select = |condition, if_true, if_false| if condition { if_true } else { if_false };
        match self {
            Add => a + b,
            Sub => a - b,
            Mul => a * b,
            Div => a / b,
            Pow if b == 2.0 => a * a,
            Pow => a.powf(b),
            Neg => -a,
            Less => f64::from(a < b),
            LessEqual => f64::from(a <= b),
            Greater => f64::from(a > b),
            GreaterEqual => f64::from(a >= b),
            Equal => f64::from(a == b),
            NotEqual => f64::from(a != b),
            And => f64::from((a != 0.0) & (b != 0.0)),
            Or => f64::from((a != 0.0) | (b != 0.0)),
            Not => f64::from(a == 0.0),
            If => select(a != 0.0, b, c),
            Sin => a.sin(),
            Cos => a.cos(),
            Tan => a.tan(),
            Asin => a.asin(),
            Acos => a.acos(),
            Atan => a.atan(),
            Atan2 => a.atan2(b),
            Sinh => a.sinh(),
            Cosh => a.cosh(),
            Tanh => a.tanh(),
            Exp => a.exp(),
            Log => a.ln(),
            Log10 => a.log10(),
            Sqrt => a.sqrt(),
            Abs => a.abs(),
            // Unlike `f64::min` and `f64::max`, these propagate a NaN, so that it gets reported.
            Min => select((a < b) | a.is_nan(), a, b),
            Max => select((a > b) | a.is_nan(), a, b),
            Floor => a.floor(),
            Erf => libm::erf(a),
            Erfc => libm::erfc(a),
            Table(_) | TableSlope(_) => unreachable!("a table is looked up by `apply_with`"),
        }
    }
}
