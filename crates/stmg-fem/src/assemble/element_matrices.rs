//! What one batch adds to Mx and Kx, and the two storage formats that it can be added to.

use std::array::from_fn;
use std::sync::Arc;

use stmg_kernels::{Buffer, IndexBox, SparsityPattern, SpatialMatrix, Stencil};

use crate::basis::batch_basis::{Basis, PairLayout};
use crate::basis::table::BasisTable;
use crate::evaluate::qdata::{QData, TimeDerivatives};
use crate::space::batch::CellBatch;
use crate::space::csr_layout::ScatterMap;

/// The pairs of functions of a batch, as places in the global matrices.
enum Places {
    /// The pairs are those of these tables, by diagonals.
    Stencil([Arc<BasisTable>; 3]),
    /// The entry of the sparsity pattern for each pair.
    Csr(Vec<usize>),
}

/// The element matrices of one batch.
pub struct ElementMatrices {
    places: Places,
    /// The matrices to which the batch adds, each with a value for each pair of functions.
    values: Vec<(SpatialMatrix, Vec<f64>)>,
}

impl ElementMatrices {
    /// No matrices yet, for a batch of cells. They are meant for CSR matrices with a `pattern`, or else for stencils.
    pub fn of_cells(batch: &CellBatch, pattern: Option<&SparsityPattern>, scatter: &mut ScatterMap) -> Self {
        let places = match (pattern, &batch.basis) {
            (Some(pattern), basis) => Places::Csr(scatter.of_cells(pattern, basis, &batch.dofs)),
            (None, Basis::Tensor(tables)) => Places::Stencil(tables.clone()),
            (None, Basis::Cells { .. }) => unreachable!("only a patch has the structured layout"),
        };
        Self { places, values: Vec::new() }
    }

    /// A `stiffness` matrix alone, whose pairs are these `entries` of a sparsity pattern.
    pub fn of_faces(entries: Vec<usize>, stiffness: Option<Vec<f64>>) -> Self {
        let values = Vec::from_iter(stiffness.map(|values| (SpatialMatrix::Stiffness, values)));
        Self { places: Places::Csr(entries), values }
    }

    /// Integrates a `form` over the cells, as their part of one `matrix`.
    pub fn integrate(
        &mut self,
        matrix: SpatialMatrix,
        basis: &Basis,
        form: &QData,
        scratch: &mut Buffer<f64>,
    ) {
        let layout = match self.places {
            Places::Stencil(_) => PairLayout::SymmetricStencil,
            Places::Csr(_) => PairLayout::Csr,
        };
        let values = basis.integrate_pairs(form.in_space(TimeDerivatives::NONE), layout, scratch);
        self.values.extend(values.map(|values| (matrix, values)));
    }

    /// Adds the matrices to the `values` of a CSR matrix, whose entries are `[mass, stiffness]`.
    pub fn add_to_csr(&self, values: &mut [[f64; 2]]) {
        let Places::Csr(entries) = &self.places else {
            unreachable!("the matrices were made for this format")
        };
        for (matrix, own) in &self.values {
            entries.iter().zip(own).for_each(|(&entry, value)| values[entry][*matrix as usize] += value);
        }
    }

    /// Adds the entries whose row and column both lie in the box of a `stencil`.
    pub fn add_to_stencil(&self, stencil: &mut Stencil<f64>) {
        let Places::Stencil(tables) = &self.places else {
            unreachable!("the matrices were made for this format")
        };
        let extent = stencil.index_box();
        let splines = Basis::spline_box(tables);
        if splines.intersect(&extent).is_empty() {
            return;
        }
        let orders = Basis::pair_orders(tables, PairLayout::SymmetricStencil);
        let pairs: [_; 3] = from_fn(|a| tables[a].pairs(orders[a]));
        let all_pairs = IndexBox::whole(pairs.map(|pairs| pairs.n_pairs()));
        for offset in stencil.stored_offsets() {
            let runs: [_; 3] =
                from_fn(|a| &pairs[a].runs[tables[a].half_bandwidth().wrapping_add_signed(offset[a])]);
            let own_rows = IndexBox::from_ranges(|a| {
                splines.lower[a] + runs[a].functions.start..splines.lower[a] + runs[a].functions.end
            });
            let rows = own_rows.intersect(&stencil.rows_with(offset));
            for (matrix, values) in &self.values {
                let diagonal = stencil.diagonal_mut(*matrix, offset);
                for row in rows.rows() {
                    let first_pair =
                        all_pairs.offset(from_fn(|a| runs[a].first_pair + row[a] - own_rows.lower[a]));
                    let sums = &mut diagonal[extent.offset(row)..][..rows.size()[0]];
                    sums.iter_mut().zip(&values[first_pair..]).for_each(|(sum, value)| *sum += value);
                }
            }
        }
    }
}
