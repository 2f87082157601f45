//! Some functions tabulated at some points: the B-splines of one direction, or all functions of a reference cell.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use stmg_kernels::BandMatrix;
use stmg_spline::KnotVector;

/// The order in which the pairs (test function, trial function) of a table are listed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PairOrder {
    /// For each test function, the trial functions that overlap it. This suits a CSR matrix.
    Rows,
    /// For each offset from −p to p, the test functions that have a trial function so far away. This suits a stencil.
    Diagonals,
    /// Like `Diagonals`, but the negative offsets have no pairs. A symmetric stencil stores only those.
    UpperDiagonals,
}

/// The pairs of one row or of one diagonal.
pub struct PairRun {
    /// The trial functions of a row, or the test functions of a diagonal, counted from the table's first function.
    pub functions: Range<usize>,
    /// The place of the run's first pair among all pairs.
    pub first_pair: usize,
}

/// The products of two functions at the points, for the pairs in one order.
pub struct PairTable {
    /// The rows or the diagonals.
    pub runs: Vec<PairRun>,
    /// The test and the trial function of each pair.
    pairs: Vec<(usize, usize)>,
    /// For each quantity of the test function and each of the trial function, a row for each pair.
    products: Vec<OnceLock<BandMatrix<f64>>>,
}

impl PairTable {
    /// The number of pairs.
    pub fn n_pairs(&self) -> usize {
        self.pairs.len()
    }
}

/// Functions at points. At each point, a fixed number of consecutive functions is active.
///
/// The table holds several *quantities* of each function: some of its derivatives, and last its square. The matrices
/// that sum factorisation applies are made when they are first used.
pub struct BasisTable {
    /// The indices of the functions: those of the B-splines in their knot vector, or from 0 on a reference cell.
    pub functions: Range<usize>,
    /// The number of functions that are active at a point.
    width: usize,
    /// The first active function at each point, counted from the table's first.
    first_active: Vec<usize>,
    /// The points at which each function is active.
    supports: Vec<Range<usize>>,
    /// For each quantity, the values in the layout \[point\]\[active function\].
    quantities: Vec<Vec<f64>>,
    by_point: Vec<OnceLock<BandMatrix<f64>>>,
    by_function: Vec<OnceLock<BandMatrix<f64>>>,
    /// One table for each [`PairOrder`].
    pair_tables: [OnceLock<PairTable>; 3],
}

impl BasisTable {
    fn new(functions: Range<usize>, first_active: Vec<usize>, mut quantities: Vec<Vec<f64>>) -> Arc<Self> {
        let width = quantities[0].len() / first_active.len();
        quantities.push(quantities[0].iter().map(|value| value * value).collect());
        let support = |function: usize| {
            first_active.partition_point(|&first| first + width <= function)
                ..first_active.partition_point(|&first| first <= function)
        };
        Arc::new(Self {
            supports: (0..functions.len()).map(support).collect(),
            by_point: quantities.iter().map(|_| OnceLock::new()).collect(),
            by_function: quantities.iter().map(|_| OnceLock::new()).collect(),
            pair_tables: Default::default(),
            functions,
            width,
            first_active,
            quantities,
        })
    }

    /// Functions that are all active at all points. `value(derivative, function, point)` gives the entries.
    pub fn dense(
        n_derivatives: usize,
        n_functions: usize,
        n_points: usize,
        value: impl Fn(usize, usize, usize) -> f64,
    ) -> Arc<Self> {
        let tabulate = |derivative| {
            (0..n_points * n_functions).map(|i| value(derivative, i % n_functions, i / n_functions)).collect()
        };
        Self::new(0..n_functions, vec![0; n_points], (0..n_derivatives).map(tabulate).collect())
    }

    /// B-splines with their first and second derivatives, at ascending `points`. Each point is taken to lie in the
    /// element that `elements` gives for it, which matters on the border between two.
    pub fn splines_in(knots: &KnotVector, points: &[f64], elements: &[usize]) -> Arc<Self> {
        let width = knots.degree() + 1;
        let [mut values, mut first, mut second] = [(); 3].map(|()| vec![0.0; points.len() * width]);
        for (index, (&point, &element)) in points.iter().zip(elements).enumerate() {
            let row = index * width..(index + 1) * width;
            knots.evaluate(element, point, &mut values[row.clone()], &mut first[row.clone()]);
            knots.curvatures(element, point, &mut second[row]);
        }
        let first_spline = |element: usize| knots.elements()[element].first;
        let splines = first_spline(elements[0])..first_spline(elements[elements.len() - 1]) + width;
        let first_active = elements.iter().map(|&element| first_spline(element) - splines.start).collect();
        Self::new(splines, first_active, vec![values, first, second])
    }

    /// B-splines with their first and second derivatives, at ascending `points`.
    pub fn splines(knots: &KnotVector, points: &[f64]) -> Arc<Self> {
        let elements: Vec<usize> = points.iter().map(|&point| knots.element_at(point)).collect();
        Self::splines_in(knots, points, &elements)
    }

    /// The number of points.
    pub fn n_points(&self) -> usize {
        self.first_active.len()
    }

    /// The number of functions.
    pub fn n_functions(&self) -> usize {
        self.functions.len()
    }

    /// The largest distance between the indices of two functions that overlap.
    pub fn half_bandwidth(&self) -> usize {
        self.width - 1
    }

    /// The index of the quantity that is the square of a function.
    pub fn squares(&self) -> usize {
        self.quantities.len() - 1
    }

    /// The function that is largest at the first point, as an index among all [`functions`](Self::functions).
    pub fn largest_at_first_point(&self) -> usize {
        let values = &self.quantities[0];
        let largest = (0..self.width).max_by(|&i, &j| values[i].total_cmp(&values[j])).unwrap_or(0);
        self.functions.start + self.first_active[0] + largest
    }

    /// One quantity of a function at a point of its support.
    fn entry(&self, quantity: usize, function: usize, point: usize) -> f64 {
        self.quantities[quantity][point * self.width + function - self.first_active[point]]
    }

    /// The matrix of one quantity with a row for each point, which evaluates a function from its coefficients.
    pub fn by_point(&self, quantity: usize) -> &BandMatrix<f64> {
        self.by_point[quantity].get_or_init(|| {
            let rows = self.first_active.iter().zip(self.quantities[quantity].chunks(self.width));
            BandMatrix::new(self.n_functions(), rows.map(|(&first, row)| trimmed(first, row.to_vec())))
        })
    }

    /// The matrix of one quantity with a row for each function, which integrates against the functions.
    pub fn by_function(&self, quantity: usize) -> &BandMatrix<f64> {
        self.by_function[quantity].get_or_init(|| {
            let row = |(function, points): (usize, &Range<usize>)| {
                trimmed(
                    points.start,
                    points.clone().map(|point| self.entry(quantity, function, point)).collect(),
                )
            };
            BandMatrix::new(self.n_points(), self.supports.iter().enumerate().map(row))
        })
    }

    /// The pairs of functions in an `order`.
    #[inline]
    pub fn pairs(&self, order: PairOrder) -> &PairTable {
        self.pair_tables[order as usize].get_or_init(|| self.list_pairs(order))
    }

    fn list_pairs(&self, order: PairOrder) -> PairTable {
        let mut runs = Vec::new();
        let mut pairs = Vec::new();
        if order == PairOrder::Rows {
            for (test, points) in self.supports.iter().enumerate() {
                let trials = match points.clone().last() {
                    Some(last) => self.first_active[points.start]..self.first_active[last] + self.width,
                    None => test..test + 1,
                };
                runs.push(PairRun { functions: trials.clone(), first_pair: pairs.len() });
                pairs.extend(trials.map(|trial| (test, trial)));
            }
        } else {
            let p = self.half_bandwidth() as isize;
            for offset in -p..=p {
                let tests = match (offset < 0, order) {
                    (true, PairOrder::UpperDiagonals) => 0..0,
                    (true, _) => offset.unsigned_abs()..self.n_functions(),
                    (false, _) => 0..self.n_functions() - offset.unsigned_abs(),
                };
                runs.push(PairRun { functions: tests.clone(), first_pair: pairs.len() });
                pairs.extend(tests.map(|test| (test, test.wrapping_add_signed(offset))));
            }
        }
        PairTable {
            runs,
            pairs,
            products: (0..self.quantities.len().pow(2)).map(|_| OnceLock::new()).collect(),
        }
    }

    /// The matrix with a row for each pair, which integrates against the product of a `test` quantity of its first
    /// function and a `trial` quantity of its second.
    pub fn by_pair(&self, order: PairOrder, test: usize, trial: usize) -> &BandMatrix<f64> {
        let table = self.pairs(order);
        table.products[test * self.quantities.len() + trial].get_or_init(|| {
            let row = |&(i, j): &(usize, usize)| {
                let start = self.supports[i].start.max(self.supports[j].start);
                let end = self.supports[i].end.min(self.supports[j].end);
                let product = |point| self.entry(test, i, point) * self.entry(trial, j, point);
                trimmed(start, (start..end).map(product).collect())
            };
            BandMatrix::new(self.n_points(), table.pairs.iter().map(row))
        })
    }
}

/// A row of a band matrix that starts at the column `first`, without the zeros at its ends.
fn trimmed(first: usize, mut row: Vec<f64>) -> (usize, Vec<f64>) {
    row.truncate(row.iter().rposition(|&value| value != 0.0).map_or(0, |last| last + 1));
    let zeros = row.iter().take_while(|&&value| value == 0.0).count();
    row.drain(..zeros);
    (first + zeros, row)
}
