//! The basis functions of a batch of cells at its quadrature points.
//!
//! On a patch, sums over functions or points are taken one direction at a time. This is sum factorisation (Orszag; for
//! the matrices of splines, Antolin, Buffa, Calabrò, Martinelli and Sangalli). In d dimensions and at degree p, it
//! evaluates a function in O(p) operations per point instead of O(pᵈ), and integrates a matrix in O(pᵈ⁺²) operations per
//! element instead of O(p³ᵈ). On a mesh, one dense table serves all cells of the batch, and vector lanes run over cells.

use std::array::from_fn;
use std::sync::Arc;

use stmg_kernels::{Buffer, IndexBox, Kronecker};

use crate::basis::derivative::Derivative;
use crate::basis::point_arrays::PointArrays;
use crate::basis::table::{BasisTable, PairOrder};

/// The matrix format for which the pairs of functions are listed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PairLayout {
    /// All pairs, row by row. [`Basis::for_each_partner`] tells which they are.
    Csr,
    /// The diagonals that a symmetric stencil stores. Only a tensor basis has this layout.
    SymmetricStencil,
}

/// One summand Σ_points `factor` · (`test` φᵢ) · (`trial` φⱼ) of an element matrix.
#[derive(Clone, Copy)]
pub struct PairIntegrand<'a> {
    /// The derivative of the test function.
    pub test: Derivative,
    /// The derivative of the trial function.
    pub trial: Derivative,
    /// The factor at each point, with the quadrature weight.
    pub factor: &'a [f64],
}

/// The functions of a batch at its points.
#[derive(Clone)]
pub enum Basis {
    /// A tensor product of B-splines on a tensor grid of points. Arrays over the functions, the points or the pairs have
    /// the first direction fastest.
    Tensor([Arc<BasisTable>; 3]),
    /// One table that serves each of several cells. Arrays have the cell fastest.
    Cells {
        /// The functions of one cell, with a quantity for each [`Derivative`].
        table: Arc<BasisTable>,
        /// The number of cells.
        n_cells: usize,
    },
}

impl Basis {
    /// The product of a count over the directions, or over the cells.
    fn count(&self, of_table: impl Fn(&BasisTable) -> usize) -> usize {
        match self {
            Self::Tensor(tables) => tables.iter().map(|table| of_table(table)).product(),
            Self::Cells { table, n_cells } => n_cells * of_table(table),
        }
    }

    /// The number of points.
    pub fn n_points(&self) -> usize {
        self.count(BasisTable::n_points)
    }

    /// The number of functions. A function that several cells share counts once for each.
    pub fn n_functions(&self) -> usize {
        self.count(BasisTable::n_functions)
    }

    /// The number of pairs in the layout [`PairLayout::Csr`].
    pub fn n_csr_pairs(&self) -> usize {
        self.count(|table| table.pairs(PairOrder::Rows).n_pairs())
    }

    /// The splines of a tensor basis.
    pub fn spline_box(tables: &[Arc<BasisTable>; 3]) -> IndexBox {
        IndexBox::from_ranges(|a| tables[a].functions.clone())
    }

    /// Writes a `derivative` of Σ cᵢ φᵢ at each point to `values`.
    pub fn evaluate(
        &self,
        derivative: Derivative,
        coefficients: &[f64],
        values: &mut [f64],
        scratch: &mut Buffer<f64>,
    ) {
        match self {
            Self::Tensor(tables) => {
                let bands = from_fn(|a| tables[a].by_point(derivative.order_along(a)));
                Kronecker(bands).apply(coefficients, values, false, scratch);
            }
            Self::Cells { table, n_cells } => {
                table.by_point(derivative.index()).apply(coefficients, values, [1, *n_cells], false)
            }
        }
    }

    /// Writes Σ cᵢ φᵢ to the array `first`, and its derivatives in so many `directions` to the arrays after it.
    pub fn evaluate_with_gradient(
        &self,
        directions: usize,
        coefficients: &[f64],
        arrays: &mut PointArrays,
        first: usize,
        scratch: &mut Buffer<f64>,
    ) {
        let Self::Tensor([x, y, z]) = self else {
            for derivative in Derivative::up_to(1, directions) {
                self.evaluate(derivative, coefficients, &mut arrays[first + derivative.index()], scratch);
            }
            return;
        };
        let layer_length = z.n_points() * x.n_functions() * y.n_functions();
        let line_length = z.n_points() * x.n_functions() * y.n_points();
        let (layers, lines) = scratch.scratch(layer_length + line_length).split_at_mut(layer_length);
        // Each derivative shares the sums in the later directions with the one before it, where those are the same.
        for derivative in Derivative::up_to(1, directions) {
            let order = |a: usize| derivative.order_along(a);
            if derivative == Derivative::VALUE || order(2) > 0 {
                z.by_point(order(2)).apply(
                    coefficients,
                    layers,
                    [1, x.n_functions() * y.n_functions()],
                    false,
                );
            }
            if order(0) == 0 {
                y.by_point(order(1)).apply(layers, lines, [z.n_points(), x.n_functions()], false);
            }
            let values = &mut arrays[first + derivative.index()];
            x.by_point(order(0)).apply(lines, values, [z.n_points() * y.n_points(), 1], false);
        }
    }

    /// Adds Σ_points `values` · (`derivative` φᵢ) to `sums[i]`.
    pub fn integrate(
        &self,
        derivative: Derivative,
        values: &[f64],
        sums: &mut [f64],
        scratch: &mut Buffer<f64>,
    ) {
        match self {
            Self::Tensor(tables) => {
                let bands = from_fn(|a| tables[a].by_function(derivative.order_along(a)));
                Kronecker(bands).apply(values, sums, true, scratch);
            }
            Self::Cells { table, n_cells } => {
                table.by_function(derivative.index()).apply(values, sums, [1, *n_cells], true)
            }
        }
    }

    /// Adds Σ_points `values` · φᵢ² to `sums[i]`.
    pub fn integrate_squares(&self, values: &[f64], sums: &mut [f64], scratch: &mut Buffer<f64>) {
        match self {
            Self::Tensor(tables) => {
                let bands = from_fn(|a| tables[a].by_function(tables[a].squares()));
                Kronecker(bands).apply(values, sums, true, scratch);
            }
            Self::Cells { table, n_cells } => {
                table.by_function(table.squares()).apply(values, sums, [1, *n_cells], true)
            }
        }
    }

    /// The order of the pairs in each direction of a tensor basis.
    pub fn pair_orders(tables: &[Arc<BasisTable>; 3], layout: PairLayout) -> [PairOrder; 3] {
        let last_direction = tables.iter().rposition(|table| table.half_bandwidth() > 0);
        from_fn(|a| match layout {
            PairLayout::Csr => PairOrder::Rows,
            PairLayout::SymmetricStencil if Some(a) == last_direction => PairOrder::UpperDiagonals,
            PairLayout::SymmetricStencil => PairOrder::Diagonals,
        })
    }

    /// The element matrix of the batch: for each pair of functions, the sum of all `integrands`. `None` if there is no
    /// integrand.
    pub fn integrate_pairs<'a>(
        &self,
        integrands: impl Iterator<Item = PairIntegrand<'a>>,
        layout: PairLayout,
        scratch: &mut Buffer<f64>,
    ) -> Option<Vec<f64>> {
        let integrands: Vec<PairIntegrand> = integrands.collect();
        if integrands.is_empty() {
            return None;
        }
        Some(match self {
            Self::Tensor(tables) => {
                tensor_pairs(tables, Self::pair_orders(tables, layout), integrands, scratch)
            }
            Self::Cells { table, n_cells } => {
                let mut entries = vec![0.0; self.n_csr_pairs()];
                for PairIntegrand { test, trial, factor } in integrands {
                    let band = table.by_pair(PairOrder::Rows, test.index(), trial.index());
                    band.apply(factor, &mut entries, [1, *n_cells], true);
                }
                entries
            }
        })
    }

    /// Calls `visit(pair, trial function)` for each function that overlaps a `test` function, with the place of the
    /// pair in the layout [`PairLayout::Csr`].
    #[inline]
    pub fn for_each_partner(&self, test: usize, mut visit: impl FnMut(usize, usize)) {
        let tables = match self {
            Self::Tensor(tables) => tables,
            Self::Cells { table, n_cells } => {
                let cell = test % n_cells;
                let first_pair = test / n_cells * table.n_functions();
                for trial in 0..table.n_functions() {
                    visit(cell + n_cells * (first_pair + trial), cell + n_cells * trial);
                }
                return;
            }
        };
        let [nx, ny, _] = tables.each_ref().map(|table| table.n_functions());
        let [x, y, z] = tables.each_ref().map(|table| table.pairs(PairOrder::Rows));
        let [along_x, along_y, along_z] =
            [&x.runs[test % nx], &y.runs[test / nx % ny], &z.runs[test / nx / ny]];
        for (pair_z, trial_z) in (along_z.first_pair..).zip(along_z.functions.clone()) {
            for (pair_y, trial_y) in (along_y.first_pair..).zip(along_y.functions.clone()) {
                let first_pair = x.n_pairs() * (pair_y + y.n_pairs() * pair_z) + along_x.first_pair;
                let first_trial = nx * (trial_y + ny * trial_z) + along_x.functions.start;
                (0..along_x.functions.len()).for_each(|i| visit(first_pair + i, first_trial + i));
            }
        }
    }
}

/// The element matrix of a tensor basis, by sum factorisation.
fn tensor_pairs(
    tables: &[Arc<BasisTable>; 3],
    orders: [PairOrder; 3],
    mut integrands: Vec<PairIntegrand>,
    scratch: &mut Buffer<f64>,
) -> Vec<f64> {
    let [pairs_x, pairs_y, pairs_z] = from_fn(|a| tables[a].pairs(orders[a]).n_pairs());
    let [_, points_y, points_z] = tables.each_ref().map(|table| table.n_points());
    let orders_along = |a: usize, term: &PairIntegrand| (term.test.order_along(a), term.trial.order_along(a));
    let band = |a: usize, term: &PairIntegrand| {
        let (test, trial) = orders_along(a, term);
        tables[a].by_pair(orders[a], test, trial)
    };
    let mut entries = vec![0.0; pairs_x * pairs_y * pairs_z];
    let line_length = points_z * points_y * pairs_x;
    let (lines, layers) =
        scratch.scratch(line_length + points_z * pairs_y * pairs_x).split_at_mut(line_length);
    // Integrands with the same derivatives in the later directions share those sums, which are the dearer ones.
    integrands.sort_by_key(|term| (orders_along(2, term), orders_along(1, term)));
    for same_z in integrands.chunk_by(|a, b| orders_along(2, a) == orders_along(2, b)) {
        for (i, same_y) in same_z.chunk_by(|a, b| orders_along(1, a) == orders_along(1, b)).enumerate() {
            for (j, term) in same_y.iter().enumerate() {
                band(0, term).apply(term.factor, lines, [points_z * points_y, 1], j > 0);
            }
            band(1, &same_y[0]).apply(lines, layers, [points_z, pairs_x], i > 0);
        }
        band(2, &same_z[0]).apply(layers, &mut entries, [1, pairs_x * pairs_y], true);
    }
    entries
}
