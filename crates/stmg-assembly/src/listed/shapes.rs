//! Functions at points, as tables, and the sums over them that factorise.

use std::array::from_fn;
use std::ops::Range;
use std::sync::{Arc, LazyLock, OnceLock};

use stmg_geometry::ReferenceCell;
use stmg_geometry::vector::Vector;
use stmg_kernels::{BandMatrix, Buffer, Kronecker};
use stmg_spline::KnotVector;

/// The directions of each derivative along the parameters: the value, the first ones, and the second ones.
pub const DERIVATIVES: [&[usize]; 10] =
    [&[], &[0], &[1], &[2], &[0, 0], &[1, 1], &[2, 2], &[0, 1], &[0, 2], &[1, 2]];
/// In place of a derivative, the squares of the functions.
pub const SQUARE: usize = DERIVATIVES.len();

/// The derivative along two directions.
#[inline(always)]
pub const fn second(a: usize, b: usize) -> usize {
    if a == b { 4 + a } else { 6 + a + b }
}

/// The derivatives up to an `order` that a dimension has.
pub fn derivatives(dimension: usize, order: usize) -> impl Iterator<Item = usize> {
    (0..SQUARE)
        .filter(move |&d| DERIVATIVES[d].len() <= order && DERIVATIVES[d].iter().all(|&a| a < dimension))
}

/// Some functions at some points: the B-splines of one direction, or all functions of a cell.
pub struct Axis {
    points: usize,
    /// For each kind of derivative, and then for the squares: \[function\]\[point\].
    tables: Vec<Vec<f64>>,
    /// The functions that each one meets, and the number of its first pair.
    partners: Vec<(Range<usize>, usize)>,
    /// For each table, a row for each point, and for each function.
    bands: Vec<[OnceLock<BandMatrix<f64>>; 2]>,
    /// For each two tables, a row for each pair.
    products: Vec<OnceLock<BandMatrix<f64>>>,
}

static ONE: LazyLock<Arc<Axis>> = LazyLock::new(|| Axis::dense([1, 1, 1], |_, _, _| 1.0));

impl Axis {
    fn new(
        points: usize,
        mut tables: Vec<Vec<f64>>,
        partners: impl Iterator<Item = Range<usize>>,
    ) -> Arc<Self> {
        tables.push(tables[0].iter().map(|value| value * value).collect());
        let mut pairs = 0;
        let numbered = |range: Range<usize>| {
            pairs += range.len();
            (range.clone(), pairs - range.len())
        };
        let bands = tables.iter().map(|_| Default::default()).collect();
        let products = (0..tables.len().pow(2)).map(|_| OnceLock::new()).collect();
        Arc::new(Self { points, partners: partners.map(numbered).collect(), tables, bands, products })
    }

    /// So many derivatives of so many functions at so many points, where all functions meet.
    pub fn dense(
        [kinds, functions, points]: [usize; 3],
        value: impl Fn(usize, usize, usize) -> f64,
    ) -> Arc<Self> {
        let table = |kind| (0..functions * points).map(|i| value(kind, i / points, i % points)).collect();
        Self::new(points, (0..kinds).map(table).collect(), (0..functions).map(|_| 0..functions))
    }

    /// The Lagrange polynomials of a cell, with their derivatives up to an `order`.
    pub fn lagrange(kind: ReferenceCell, degree: u32, points: &[Vector], order: usize) -> Arc<Self> {
        let nodes: Vec<_> = kind.lattice(degree).collect();
        Self::dense([[1, 4, SQUARE][order], nodes.len(), points.len()], |d, node, point| {
            kind.lagrange(degree, nodes[node], points[point], DERIVATIVES[d])
        })
    }

    /// The B-splines of the element that is given for each point, with two derivatives, and which they are.
    pub fn splines(knots: &KnotVector, points: &[f64], elements: &[usize]) -> (Arc<Self>, Range<usize>) {
        let (width, firsts) =
            (knots.degree() + 1, elements.iter().map(|&element| knots.elements()[element].first));
        let all = firsts.clone().min().unwrap_or(0)..firsts.clone().max().unwrap_or(0) + width;
        let (mut tables, mut rows) =
            (vec![vec![0.0; all.len() * points.len()]; 3], [(); 3].map(|()| vec![0.0; width]));
        let mut partners: Vec<_> = (0..all.len()).map(|i| i..i + 1).collect();
        for (point, first) in firsts.map(|first| first - all.start).enumerate() {
            let [values, slopes, curvatures] = &mut rows;
            knots.evaluate(elements[point], points[point], values, slopes);
            knots.curvatures(elements[point], points[point], curvatures);
            for (i, range) in partners[first..first + width].iter_mut().enumerate() {
                (0..3).for_each(|order| tables[order][(first + i) * points.len() + point] = rows[order][i]);
                *range = range.start.min(first)..range.end.max(first + width);
            }
        }
        (Self::new(points.len(), tables, partners.into_iter()), all)
    }

    /// One derivative of one function at all points.
    #[inline(always)]
    pub fn row(&self, kind: usize, function: usize) -> &[f64] {
        &self.tables[kind][function * self.points..][..self.points]
    }

    pub fn points(&self) -> usize {
        self.points
    }

    fn functions(&self) -> usize {
        self.partners.len()
    }

    fn pairs(&self) -> usize {
        self.partners.last().map_or(0, |(range, first)| first + range.len())
    }

    fn band(&self, kind: usize, by_function: bool) -> &BandMatrix<f64> {
        self.bands[kind][usize::from(by_function)].get_or_init(|| match by_function {
            true => trimmed(self.points, (0..self.functions()).map(|i| self.row(kind, i).to_vec())),
            false => trimmed(
                self.functions(),
                (0..self.points)
                    .map(|q| self.tables[kind][q..].iter().step_by(self.points).copied().collect()),
            ),
        })
    }

    fn product(&self, [test, trial]: [usize; 2]) -> &BandMatrix<f64> {
        self.products[test * self.tables.len() + trial].get_or_init(|| {
            let pairs = self
                .partners
                .iter()
                .enumerate()
                .flat_map(|(i, (range, _))| range.clone().map(move |j| (i, j)));
            trimmed(
                self.points,
                pairs.map(|(i, j)| {
                    self.row(test, i).iter().zip(self.row(trial, j)).map(|(a, b)| a * b).collect()
                }),
            )
        })
    }
}

fn trimmed(columns: usize, rows: impl Iterator<Item = Vec<f64>>) -> BandMatrix<f64> {
    let trim = |mut row: Vec<f64>| {
        row.truncate(row.iter().rposition(|&value| value != 0.0).map_or(0, |last| last + 1));
        let first = row.iter().take_while(|&&value| value == 0.0).count();
        row.drain(..first);
        (first, row)
    };
    BandMatrix::new(columns, rows.map(trim))
}

/// The functions of a brick at its points: a tensor product of B-splines, or one table for each of several cells.
/// Arrays over the functions, the points or the pairs have the cell fastest, and then the first direction.
#[derive(Clone)]
pub struct Shapes {
    pub axes: [Arc<Axis>; 3],
    /// Unless it is a tensor product.
    cells: Option<usize>,
}

impl Shapes {
    pub fn tensor(axes: [Arc<Axis>; 3]) -> Self {
        Self { axes, cells: None }
    }

    pub fn repeated(axis: Arc<Axis>, cells: usize) -> Self {
        Self { axes: [axis, Arc::clone(&ONE), Arc::clone(&ONE)], cells: Some(cells) }
    }

    pub fn cells(&self) -> usize {
        self.cells.unwrap_or(1)
    }

    fn count(&self, of: impl Fn(&Axis) -> usize) -> usize {
        self.cells() * self.axes.iter().map(|axis| of(axis)).product::<usize>()
    }

    pub fn points(&self) -> usize {
        self.count(|axis| axis.points)
    }

    pub fn functions(&self) -> usize {
        self.count(Axis::functions)
    }

    pub fn pairs(&self) -> usize {
        self.count(Axis::pairs)
    }

    /// The table of each axis for a derivative.
    fn kinds(&self, derivative: usize) -> [usize; 3] {
        from_fn(|a| match (derivative, self.cells) {
            (SQUARE, _) => self.axes[a].tables.len() - 1,
            (_, Some(_)) => derivative * usize::from(a == 0),
            (_, None) => DERIVATIVES[derivative].iter().filter(|&&b| a == b).count(),
        })
    }

    fn apply(
        &self,
        derivative: usize,
        integrate: bool,
        source: &[f64],
        target: &mut [f64],
        scratch: &mut Buffer<f64>,
    ) {
        let band = |a: usize| self.axes[a].band(self.kinds(derivative)[a], integrate);
        match self.cells {
            Some(cells) => band(0).apply(source, target, [1, cells], integrate),
            None => Kronecker(from_fn(band)).apply(source, target, integrate, scratch),
        }
    }

    /// Writes a derivative of Σ cᵢ φᵢ at each point.
    pub fn evaluate(
        &self,
        derivative: usize,
        coefficients: &[f64],
        values: &mut [f64],
        scratch: &mut Buffer<f64>,
    ) {
        self.apply(derivative, false, coefficients, values, scratch);
    }

    /// Adds Σ `values`·∂φᵢ over the points to `sums`.
    pub fn integrate(&self, derivative: usize, values: &[f64], sums: &mut [f64], scratch: &mut Buffer<f64>) {
        self.apply(derivative, true, values, sums, scratch);
    }

    /// For each pair, Σ values·∂φᵢ·∂φⱼ over the points and over some terms.
    pub fn products<'a>(
        &self,
        terms: impl Iterator<Item = ([usize; 2], &'a [f64])>,
        scratch: &mut Buffer<f64>,
    ) -> Vec<f64> {
        let mut entries = vec![0.0; self.pairs()];
        let mut terms: Vec<([[usize; 2]; 3], _)> =
            terms.map(|(pair, values)| (from_fn(|a| pair.map(|d| self.kinds(d)[a])), values)).collect();
        let [x, y, z] = &self.axes;
        if let Some(cells) = self.cells {
            terms.iter().for_each(|(kinds, values)| {
                x.product(kinds[0]).apply(values, &mut entries, [1, cells], true)
            });
            return entries;
        }
        // Terms with the same factors in the later directions share those stages, which are the dearer ones.
        terms.sort_by_key(|(kinds, _)| (kinds[2], kinds[1]));
        let (nx, ny) = (x.pairs(), y.pairs());
        let (lines, layers) =
            scratch.scratch(z.points * nx * (y.points + ny)).split_at_mut(z.points * nx * y.points);
        for terms in terms.chunk_by(|a, b| a.0[2] == b.0[2]) {
            for (i, terms) in terms.chunk_by(|a, b| a.0[1] == b.0[1]).enumerate() {
                for (j, (kinds, values)) in terms.iter().enumerate() {
                    x.product(kinds[0]).apply(values, lines, [z.points * y.points, 1], j > 0);
                }
                y.product(terms[0].0[1]).apply(lines, layers, [z.points, nx], i > 0);
            }
            z.product(terms[0].0[2]).apply(layers, &mut entries, [1, nx * ny], true);
        }
        entries
    }

    /// Calls `visit(pair, partner)` for each function that one meets.
    #[inline]
    pub fn partners(&self, function: usize, mut visit: impl FnMut(usize, usize)) {
        let (cells, [x, y, z]) = (self.cells(), &self.axes);
        let (cell, place) = (function % cells, function / cells);
        let (nx, ny) = (x.functions(), y.functions());
        let [i, j, k] = [&x.partners[place % nx], &y.partners[place / nx % ny], &z.partners[place / nx / ny]];
        for (c, layer) in (k.1..).zip(k.0.clone()) {
            for (b, row) in (j.1..).zip(j.0.clone()) {
                let (pair, partner) =
                    (x.pairs() * (b + y.pairs() * c) + i.1, nx * (row + ny * layer) + i.0.start);
                (0..i.0.len()).for_each(|a| visit(cell + cells * (pair + a), cell + cells * (partner + a)));
            }
        }
    }
}
