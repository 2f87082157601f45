//! The parser of formulas: Dijkstra's shunting-yard algorithm.
//!
//! Operands and pending operators are kept on explicit stacks, and an operator is applied as soon as one of
//! lower precedence follows it. Parsing takes linear time and does not recurse.

use crate::error::{Diagnostic, ParseError, quoted};
use crate::formula::Formula;
use crate::graph::{Graph, ZERO};
use crate::node::{Node, NodeId};
use crate::operation::Op;
use crate::scope::Scope;
use crate::token::{Token, TokenKind};

/// The largest length of a formula, in bytes.
pub const MAX_LENGTH: usize = 4_000_000;
/// The largest number of brackets that may be open at once.
pub const MAX_NESTING: usize = 2000;

impl Formula {
    /// Parses `text`, within the limits [`MAX_LENGTH`] and [`MAX_NESTING`].
    ///
    /// In order of increasing precedence, the operators are `||`, `&&`, comparisons, `+ -`, `* /`, the
    /// prefixes `- + !`, and `^` or `**`. Powers are right-associative, and comparisons cannot be chained.
    pub fn parse(text: &str, scope: &Scope) -> Result<Formula, ParseError> {
        let mut graph = Graph::new();
        graph.tables.adopt(&scope.tables);
        let parser = Parser { text, scope, graph, operands: vec![], operators: vec![], brackets: vec![] };
        parser.run().map_err(|diagnostic| diagnostic.into_error(text))
    }
}

/// Returns the precedence of an operator, from 1 for the loosest. Comparisons have 3.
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
    /// The function's name if the bracket belongs to a call, and otherwise the bracket itself.
    start: Token<'a>,
    function: Option<Op>,
    /// The height of the operand stack when the bracket opened.
    operand_base: usize,
    /// The height of the operator stack when the bracket opened.
    operator_base: usize,
}

struct Parser<'a> {
    text: &'a str,
    scope: &'a Scope,
    graph: Graph,
    /// The stack of finished subexpressions.
    operands: Vec<NodeId>,
    /// The stack of operators that wait for their right operand.
    operators: Vec<Op>,
    brackets: Vec<Bracket<'a>>,
}

impl<'a> Parser<'a> {
    /// Reads operands and the operators between them until the text ends.
    fn run(mut self) -> Result<Formula, Diagnostic> {
        if self.text.len() > MAX_LENGTH {
            let problem = format!("a formula longer than {MAX_LENGTH} bytes starts");
            return Err(Diagnostic::new(
                0,
                problem,
                "shorten it, for instance by naming numbers in `parameters`",
            ));
        }
        let mut position = 0;
        loop {
            let operand = self.read_operand(position)?;
            let mut token = self.token_after(operand)?;
            while token.kind == TokenKind::Close {
                self.close_bracket(token)?;
                token = self.token_after(token)?;
            }
            match token.kind {
                TokenKind::End => return self.finish(),
                TokenKind::Comma => self.end_argument(token)?,
                TokenKind::Operator(op) if op != Op::Not => self.push_infix(op, token)?,
                _ => {
                    let problem = format!("an operator is missing before {}", quoted(token.text));
                    let hint = match token.text {
                        "and" | "or" => "write `&&` for \"and\", and `||` for \"or\"",
                        _ => "to multiply, write `*`, as in 2*x",
                    };
                    return Err(Diagnostic::new(token.offset, problem, hint));
                }
            }
            position = token.end();
        }
    }

    fn token_after(&self, token: Token) -> Result<Token<'a>, Diagnostic> {
        Token::read(self.text, token.end())
    }

    /// Reads prefix operators and opening brackets from the byte `position` up to a number or name. Pushes
    /// that operand, and returns its token.
    fn read_operand(&mut self, position: usize) -> Result<Token<'a>, Diagnostic> {
        let mut token = Token::read(self.text, position)?;
        let value = loop {
            match token.kind {
                TokenKind::Number(value) => break self.graph.constant(value),
                TokenKind::Name if self.text[token.end()..].trim_start().starts_with('(') => {
                    self.open_bracket(token, Some(self.scope.resolve_function(token)?))?;
                    token = self.token_after(token)?;
                }
                TokenKind::Name => break self.graph.insert(self.scope.resolve_value(token)?),
                TokenKind::Open => self.open_bracket(token, None)?,
                TokenKind::Operator(Op::Add) => {}
                TokenKind::Operator(Op::Sub) => self.operators.push(Op::Neg),
                TokenKind::Operator(Op::Not) => self.operators.push(Op::Not),
                _ => {
                    let problem = match token.kind {
                        TokenKind::End if self.text.trim().is_empty() => "the formula is empty".to_owned(),
                        TokenKind::End => "the formula ends too early".to_owned(),
                        _ => format!("a value is missing before {}", quoted(token.text)),
                    };
                    return Err(Diagnostic::new(token.offset, problem, "put a number, a name or `(` here"));
                }
            }
            token = self.token_after(token)?;
        };
        self.operands.push(value);
        Ok(token)
    }

    /// Applies the pending operators that bind at least as tightly as `op`, and pushes `op`.
    fn push_infix(&mut self, op: Op, token: Token) -> Result<(), Diagnostic> {
        self.reduce(precedence(op));
        if op.is_comparison() && self.pending_operator().is_some_and(Op::is_comparison) {
            return Err(Diagnostic::new(token.offset, "comparisons are chained", "write a < b && b < c"));
        }
        // Operators of equal precedence associate to the left, except for powers.
        if op != Op::Pow {
            self.reduce(precedence(op) - 1);
        }
        self.operators.push(op);
        Ok(())
    }

    fn open_bracket(&mut self, start: Token<'a>, function: Option<Op>) -> Result<(), Diagnostic> {
        if self.brackets.len() == MAX_NESTING {
            let problem = format!("brackets are nested more than {MAX_NESTING} deep");
            return Err(Diagnostic::new(start.offset, problem, "write the formula with fewer levels"));
        }
        self.brackets.push(Bracket {
            start,
            function,
            operand_base: self.operands.len(),
            operator_base: self.operators.len(),
        });
        Ok(())
    }

    fn end_argument(&mut self, token: Token) -> Result<(), Diagnostic> {
        self.reduce(0);
        if self.brackets.last().is_some_and(|bracket| bracket.function.is_some()) {
            return Ok(());
        }
        let hint = "write decimals with a point, as in 1.5; commas only separate the arguments of a function";
        Err(Diagnostic::new(token.offset, "unexpected `,`", hint))
    }

    /// Closes the innermost bracket, and applies its function if it belongs to a call.
    fn close_bracket(&mut self, token: Token) -> Result<(), Diagnostic> {
        self.reduce(0);
        let Some(Bracket { start, function, operand_base, .. }) = self.brackets.pop() else {
            return Err(Diagnostic::new(
                token.offset,
                "`)` closes nothing",
                "remove it, or add the missing `(`",
            ));
        };
        let Some(op) = function else { return Ok(()) };
        let given = self.operands.len() - operand_base;
        let arity = op.arity();
        if given != arity {
            let (count, list) = match arity {
                1 => ("1 argument", "a"),
                2 => ("2 arguments", "a, b"),
                _ => ("3 arguments", "condition, a, b"),
            };
            let decimals = if given > arity { ", and decimals with a point, as in 1.5" } else { "" };
            let problem = format!("`{}` takes {count} but is given {given}", start.text);
            return Err(Diagnostic::new(
                start.offset,
                problem,
                format!("write {}({list}){decimals}", start.text),
            ));
        }
        self.apply(op);
        Ok(())
    }

    fn finish(mut self) -> Result<Formula, Diagnostic> {
        if let Some(bracket) = self.brackets.last() {
            return Err(Diagnostic::new(
                bracket.start.offset,
                "a bracket is left open",
                "add the missing `)`",
            ));
        }
        self.reduce(0);
        Ok(Formula::from_graph(&self.graph, self.operands[0]))
    }

    /// Returns the operator on top of the stack, unless it stands outside the innermost open bracket.
    fn pending_operator(&self) -> Option<Op> {
        self.operators[self.brackets.last().map_or(0, |bracket| bracket.operator_base)..].last().copied()
    }

    /// Applies the pending operators whose precedence is above `level`.
    fn reduce(&mut self, level: u8) {
        while let Some(op) = self.pending_operator().filter(|&op| precedence(op) > level) {
            self.operators.pop();
            self.apply(op);
        }
    }

    /// Replaces the operands of `op` on top of the stack by its result.
    fn apply(&mut self, op: Op) {
        let mut operands = [ZERO; 3];
        let first = self.operands.len() - op.arity();
        operands.iter_mut().zip(self.operands.drain(first..)).for_each(|(operand, value)| *operand = value);
        self.operands.push(self.graph.insert(Node::Apply(op, operands)));
    }
}
