//! Operator-precedence parsing with explicit stacks (Dijkstra's shunting yard).

use crate::error::{Fault, quoted};
use crate::graph::{Graph, Id, Node, ZERO};
use crate::operation::Op;
use crate::token::{Kind, Token};
use crate::{Formula, ParseError, Scope};

/// The longest formula, in bytes.
pub const MAX_LENGTH: usize = 4_000_000;
/// The most brackets that may be open at once.
pub const MAX_NESTING: usize = 2000;

impl Formula {
    /// Reads `text`, within the limits [`MAX_LENGTH`] and [`MAX_NESTING`].
    ///
    /// From the loosest to the tightest the operators are `||`, `&&`, comparisons, `+ -`, `* /`, the
    /// prefixes `- + !`, and `^` or `**`. Powers group from the right, and comparisons do not chain.
    pub fn parse(text: &str, scope: &Scope) -> Result<Formula, ParseError> {
        let parser =
            Parser { text, scope, graph: Graph::new(), values: vec![], operators: vec![], brackets: vec![] };
        parser.run().map_err(|fault| fault.within(text))
    }
}

fn precedence(op: Op) -> u8 {
    match op {
        Op::Or => 1,
        Op::And => 2,
        Op::Add | Op::Sub => 4,
        Op::Mul | Op::Div => 5,
        Op::Neg | Op::Not => 6,
        Op::Pow => 7,
        _ => 3,
    }
}

/// A bracket that is still open.
struct Bracket<'a> {
    /// The name of the function, or else the bracket itself.
    start: Token<'a>,
    function: Option<Op>,
    /// The heights of the two stacks when it opened.
    values: usize,
    operators: usize,
}

struct Parser<'a> {
    text: &'a str,
    scope: &'a Scope,
    graph: Graph,
    values: Vec<Id>,
    /// Operators that wait for their right operand.
    operators: Vec<Op>,
    brackets: Vec<Bracket<'a>>,
}

impl<'a> Parser<'a> {
    fn run(mut self) -> Result<Formula, Fault> {
        if self.text.len() > MAX_LENGTH {
            let problem = format!("a formula longer than {MAX_LENGTH} bytes starts");
            return Err(Fault::new(0, problem, "shorten it, for instance by naming numbers in `parameters`"));
        }
        let mut position = 0;
        loop {
            let operand = self.operand(position)?;
            let mut token = self.after(operand)?;
            while token.kind == Kind::Close {
                self.close(token)?;
                token = self.after(token)?;
            }
            match token.kind {
                Kind::End => return self.finish(),
                Kind::Comma => self.comma(token)?,
                Kind::Operator(op) if op != Op::Not => self.infix(op, token)?,
                _ => {
                    let problem = format!("an operator is missing before {}", quoted(token.text));
                    let mend = match token.text {
                        "and" | "or" => "write `&&` for \"and\", and `||` for \"or\"",
                        _ => "to multiply, write `*`, as in 2*x",
                    };
                    return Err(Fault::new(token.offset, problem, mend));
                }
            }
            position = token.end();
        }
    }

    fn after(&self, token: Token) -> Result<Token<'a>, Fault> {
        Token::read(self.text, token.end())
    }

    /// Reads prefixes and opening brackets up to a number or name, which it returns.
    fn operand(&mut self, position: usize) -> Result<Token<'a>, Fault> {
        let mut token = Token::read(self.text, position)?;
        let value = loop {
            match token.kind {
                Kind::Number(value) => break self.graph.constant(value),
                Kind::Name if self.text[token.end()..].trim_start().starts_with('(') => {
                    self.open(token, Some(self.scope.function(token)?))?;
                    token = self.after(token)?;
                }
                Kind::Name => break self.graph.insert(self.scope.value(token)?),
                Kind::Open => self.open(token, None)?,
                Kind::Operator(Op::Add) => {}
                Kind::Operator(Op::Sub) => self.operators.push(Op::Neg),
                Kind::Operator(Op::Not) => self.operators.push(Op::Not),
                _ => {
                    let problem = match token.kind {
                        Kind::End if self.text.trim().is_empty() => "the formula is empty".to_owned(),
                        Kind::End => "the formula ends too early".to_owned(),
                        _ => format!("a value is missing before {}", quoted(token.text)),
                    };
                    return Err(Fault::new(token.offset, problem, "put a number, a name or `(` here"));
                }
            }
            token = self.after(token)?;
        };
        self.values.push(value);
        Ok(token)
    }

    fn infix(&mut self, op: Op, token: Token) -> Result<(), Fault> {
        self.reduce(precedence(op));
        if op.is_comparison() && self.waiting().is_some_and(Op::is_comparison) {
            return Err(Fault::new(token.offset, "comparisons are chained", "write a < b && b < c"));
        }
        if op != Op::Pow {
            self.reduce(precedence(op) - 1);
        }
        self.operators.push(op);
        Ok(())
    }

    fn open(&mut self, start: Token<'a>, function: Option<Op>) -> Result<(), Fault> {
        if self.brackets.len() == MAX_NESTING {
            let problem = format!("brackets are nested more than {MAX_NESTING} deep");
            return Err(Fault::new(start.offset, problem, "write the formula with fewer levels"));
        }
        self.brackets.push(Bracket {
            start,
            function,
            values: self.values.len(),
            operators: self.operators.len(),
        });
        Ok(())
    }

    fn comma(&mut self, token: Token) -> Result<(), Fault> {
        self.reduce(0);
        if self.brackets.last().is_some_and(|bracket| bracket.function.is_some()) {
            return Ok(());
        }
        let mend = "write decimals with a point, as in 1.5; commas only separate the arguments of a function";
        Err(Fault::new(token.offset, "unexpected `,`", mend))
    }

    fn close(&mut self, token: Token) -> Result<(), Fault> {
        self.reduce(0);
        let Some(Bracket { start, function, values, .. }) = self.brackets.pop() else {
            return Err(Fault::new(token.offset, "`)` closes nothing", "remove it, or add the missing `(`"));
        };
        let Some(op) = function else { return Ok(()) };
        let (given, arity) = (self.values.len() - values, op.arity());
        if given != arity {
            let (count, list) =
                [("1 argument", "a"), ("2 arguments", "a, b"), ("3 arguments", "condition, a, b")][arity - 1];
            let decimals = if given > arity { ", and decimals with a point, as in 1.5" } else { "" };
            let problem = format!("`{}` takes {count} but is given {given}", start.text);
            return Err(Fault::new(start.offset, problem, format!("write {}({list}){decimals}", start.text)));
        }
        self.apply(op);
        Ok(())
    }

    fn finish(mut self) -> Result<Formula, Fault> {
        if let Some(bracket) = self.brackets.last() {
            return Err(Fault::new(bracket.start.offset, "a bracket is left open", "add the missing `)`"));
        }
        self.reduce(0);
        Ok(self.graph.export(self.values[0]))
    }

    /// The last operator inside the innermost bracket.
    fn waiting(&self) -> Option<Op> {
        self.operators[self.brackets.last().map_or(0, |bracket| bracket.operators)..].last().copied()
    }

    /// Applies the waiting operators whose precedence is above `level`.
    fn reduce(&mut self, level: u8) {
        while let Some(op) = self.waiting().filter(|&op| precedence(op) > level) {
            self.operators.pop();
            self.apply(op);
        }
    }

    fn apply(&mut self, op: Op) {
        let mut operands = [ZERO; 3];
        let first = self.values.len() - op.arity();
        operands.iter_mut().zip(self.values.drain(first..)).for_each(|(operand, value)| *operand = value);
        self.values.push(self.graph.insert(Node::Apply(op, operands)));
    }
}
