//! Spline interpolation of a formula at the Greville points, of which each rank works out its own part.
//!
//! The interpolation matrix is a Kronecker product of band matrices, so it is solved one direction at a time, in O(p)
//! operations per coefficient. The entries of its inverse decay exponentially, so a rank needs only the values within a
//! margin around the coefficients that it wants.

use std::array::from_fn;
use std::sync::Arc;

use rayon::prelude::*;
use stmg_kernels::{Buffer, IndexBox};
use stmg_parallel::Failure;
use stmg_spline::{Interpolation, KnotVector, Patch};

use crate::basis::mapping::Mapping;
use crate::basis::point_arrays::PointArrays;
use crate::basis::table::BasisTable;
use crate::problem::coefficients::CompiledCoefficients;

/// The number of points that are evaluated at once, if whole rows of the grid allow it.
const POINTS_PER_BLOCK: usize = 4096;
/// The most times that one thread takes at once.
const MAX_TIMES_PER_TASK: usize = 256;

/// Interpolation by the splines of a box.
pub struct SplineInterpolation<'a> {
    /// The geometry.
    pub patch: &'a Patch,
    /// The knots of the splines.
    pub knots: &'a [KnotVector; 3],
    /// The splines that interpolate: the layer on one side, or all of the patch.
    pub splines: IndexBox,
}

impl SplineInterpolation<'_> {
    /// The `wanted` coefficients of the interpolant of a `function`, with one array for each of some `times`.
    pub fn coefficients(
        &self,
        function: &CompiledCoefficients,
        wanted: IndexBox,
        times: &[f64],
    ) -> Result<Vec<f64>, Failure> {
        let p = self.knots.iter().map(KnotVector::degree).max().unwrap_or(1);
        // The influence of a value falls by a factor with each spline: 0.17 for p = 2, and 0.63 for p = 10. Beyond this
        // margin it is below rounding.
        let solved = wanted.grown(if p == 1 { 0 } else { 8 * p + 8 }, &self.splines);
        let size = solved.size();
        let systems: [Option<Interpolation>; 3] =
            from_fn(|a| (p > 1 && size[a] > 1).then(|| Interpolation::new(&self.knots[a], solved.range(a))));
        let blocks = self.greville_blocks(solved);

        let mut coefficients = vec![0.0; times.len() * wanted.len()];
        let per_task = times.len().div_ceil(rayon::current_num_threads()).min(MAX_TIMES_PER_TASK);
        let tasks = coefficients.par_chunks_mut(per_task * wanted.len()).zip(times.par_chunks(per_task));
        let outcomes: Vec<Result<(), Failure>> = tasks
            .map(|(coefficients, times)| {
                let mut values = self.sample(function, &blocks, solved.len(), times)?;
                for (a, system) in systems.iter().enumerate() {
                    system.iter().for_each(|system| system.solve(&mut values, size[..a].iter().product()));
                }
                for (all, part) in values.chunks(solved.len()).zip(coefficients.chunks_mut(wanted.len())) {
                    solved.copy(all, &wanted, part);
                }
                Ok(())
            })
            .collect();
        outcomes.into_iter().collect::<Result<(), _>>().map(|()| coefficients)
    }

    /// The splines of the map at the Greville points of some `splines`, in blocks that follow each other in storage.
    fn greville_blocks(&self, splines: IndexBox) -> Vec<[Arc<BasisTable>; 3]> {
        let size = splines.size();
        let rows = (POINTS_PER_BLOCK / size[0]).clamp(1, size[1]);
        let layers = if rows == size[1] { (POINTS_PER_BLOCK / (size[0] * rows)).max(1) } else { 1 };
        let tables: [Vec<Arc<BasisTable>>; 3] = from_fn(|a| {
            let points = &self.knots[a].greville()[splines.range(a)];
            let per_block = [size[0], rows, layers][a];
            points.chunks(per_block).map(|points| BasisTable::splines(self.patch.knots(a), points)).collect()
        });
        let places = IndexBox::whole(tables.each_ref().map(Vec::len)).indices();
        places.map(|place| from_fn(|a| Arc::clone(&tables[a][place[a]]))).collect()
    }

    /// The values of a `function` at all `n_points` of some `blocks`, for one time after another.
    fn sample(
        &self,
        function: &CompiledCoefficients,
        blocks: &[[Arc<BasisTable>; 3]],
        n_points: usize,
        times: &[f64],
    ) -> Result<Vec<f64>, Failure> {
        let mut samples = vec![0.0; times.len() * n_points];
        let mut arrays = PointArrays::default();
        let mut scratch = Buffer::default();
        let mut first_point = 0;
        for tables in blocks {
            let mapping = Mapping::of_patch(self.patch, tables.clone());
            arrays.resize(Mapping::N_ARRAYS, mapping.basis.n_points());
            mapping.evaluate(self.patch.dimension(), 0, &mut arrays, &mut scratch);
            let mut values = function.at_points(Mapping::points(&arrays));
            for (at_time, &time) in samples.chunks_mut(n_points).zip(times) {
                values.set_time(time)?;
                at_time[first_point..][..arrays.n_points()].copy_from_slice(values.array(0));
            }
            first_point += arrays.n_points();
        }
        Ok(samples)
    }
}
