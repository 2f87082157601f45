//! The unit of work of the assembler: some cells of one material, or their facets, with quadrature points on them.

use stmg_geometry::ReferenceCell;
use stmg_geometry::vector::Vector;
use stmg_kernels::{IndexBox, vector, vectorized};

use crate::basis::batch_basis::Basis;
use crate::basis::mapping::Mapping;
use crate::problem::physics::Attribute;

/// About how many points a batch has, so that a few dozen arrays over them stay in the second-level cache.
pub const POINTS_PER_BATCH: usize = 2048;

/// The points in each cell of a batch.
#[derive(Clone, Copy)]
pub enum CellRule {
    /// A Gauss rule with so many points per direction.
    Gauss(usize),
    /// A Gauss rule in the larger batches that suit matrices. Neighbouring batches of a patch both integrate the
    /// pairs of splines that they share, and larger batches share fewer.
    GaussForMatrices(usize),
    /// A Gauss rule in each of several equal parts of a cell. A cell of a mesh takes more points instead.
    CompositeGauss {
        /// The Gauss points per direction in each part.
        points: usize,
        /// The parts per direction.
        parts: usize,
    },
    /// The corners of equal parts of a cell, for pictures. They have no weights.
    Lattice {
        /// The parts per direction.
        parts: usize,
        /// On a patch, only one in so many points per direction is kept.
        stride: usize,
    },
}

/// Where the coefficients of a batch's functions lie in an array over a rank's DoFs.
///
/// The methods take the `extent` of that array: the box of splines over which it lies in a structured layout. A list
/// ignores it.
#[derive(Clone)]
pub enum BatchDofs {
    /// The functions are a box of splines. Those outside the extent count as zero, and what is added to them is dropped.
    Box(IndexBox),
    /// The local DoF of each function.
    List(Vec<u32>),
}

impl BatchDofs {
    /// The number of functions.
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Box(splines) => splines.len(),
            Self::List(dofs) => dofs.len(),
        }
    }

    /// Copies the coefficients of the functions from an `array` to `coefficients`.
    pub fn gather(&self, extent: &IndexBox, array: &[f64], coefficients: &mut [f64]) {
        match self {
            Self::Box(splines) => {
                if splines.intersect(extent) != *splines {
                    coefficients.fill(0.0);
                }
                extent.copy(array, splines, coefficients);
            }
            Self::List(dofs) => {
                coefficients.iter_mut().zip(dofs).for_each(|(value, &dof)| *value = array[dof as usize])
            }
        }
    }

    /// Adds one of the `values` for each function to its place in an `array`.
    pub fn scatter_add(&self, values: &[f64], extent: &IndexBox, array: &mut [f64]) {
        match self {
            Self::Box(splines) => vectorized(
                #[inline(always)]
                || {
                    splines.intersect(extent).pair_rows((splines, values), (extent, array), |from, to| {
                        vector::add_scaled(to, 1.0, from)
                    })
                },
            ),
            Self::List(dofs) => {
                dofs.iter().zip(values).for_each(|(&dof, value)| array[dof as usize] += value)
            }
        }
    }
}

/// Where the points of a batch lie among the parameters of the domain's patches or cells.
pub enum BatchPoints<'a> {
    /// A tensor grid in one patch, given by the parameters along each direction.
    Tensor([Vec<f64>; 3]),
    /// Points in the cells of a mesh. The function lists the cell of the file and the parameters of each.
    InCells(Box<dyn Fn() -> Vec<(usize, Vector)> + 'a>),
}

/// The functions and the geometry at the quadrature points of some cells.
pub struct CellBatch<'a> {
    /// The material of all cells, and the role of the side on which the points lie, if they do.
    pub attribute: Attribute,
    /// The shape of the cells.
    pub reference_cell: ReferenceCell,
    /// The facet of the cells on which the points lie, if they do.
    pub facet: Option<usize>,
    /// The patch that holds the cells, or for each cell the cell of the file that it was refined from.
    pub parts: Vec<usize>,
    /// The functions of the solution.
    pub basis: Basis,
    /// The DoFs of those functions.
    pub dofs: BatchDofs,
    /// The map to the geometry.
    pub mapping: Mapping,
    /// The quadrature weight of each point, in parameter space.
    pub weights: Vec<f64>,
    /// The parameters of the points.
    pub points: BatchPoints<'a>,
}

/// A function that makes a batch. Batches are made by the thread that integrates over them, and are not kept.
pub type BatchDescriptor<'a> = Box<dyn Fn() -> CellBatch<'a> + Send + Sync + 'a>;
